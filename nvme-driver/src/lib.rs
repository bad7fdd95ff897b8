//! A polling user-space NVMe driver over VFIO and vfio-user.
//!
//! A [`Controller`] brings a [`Device`] up and hands out [`QueuePair`]s, one for each polling
//! thread. The [`admin`] commands work on it and, through [`Passthrough`], on a drive that stays
//! with the kernel's driver. Every wait has a deadline, whatever the device returns is checked,
//! and memory stays mapped for as long as the device may reach it.
//!
//! ```no_run
//! use drivelab_nvme::{Controller, Op, Vfio};
//! use std::time::Duration;
//!
//! let mut controller = Controller::enable(Vfio::open("0000:01:00.0")?)?;
//! let namespace = controller.namespace(1)?;
//! let buffer = controller.allocate(4096)?;
//! let mut queue = controller.create_queue_pair(&namespace, 1, 4096, &buffer)?;
//! queue.submit(0, Op::Read, 0, 1, 0)?;
//! queue.drain(Duration::from_secs(30), |tag, status| println!("IO {tag}: {status}"))?;
//! # Ok::<(), drivelab_nvme::Error>(())
//! ```
//!
//! It speaks the NVM command set of NVMe 1.0 to 2.0 over PCIe, with PRPs. It has no interrupts,
//! SGLs, zones or fabrics.

#[cfg(not(all(
    target_os = "linux",
    target_endian = "little",
    any(target_arch = "x86_64", target_arch = "aarch64")
)))]
compile_error!("the driver's memory barriers are written for Linux on x86-64 and aarch64");

pub mod admin;
mod controller;
mod device;
mod dma;
mod error;
#[cfg(feature = "model")]
#[doc(hidden)]
pub mod model;
mod passthrough;
mod queue;
mod quirks;
mod spec;
mod vfio;
mod vfio_user;

pub use admin::Admin;
pub use controller::{Controller, Options};
pub use device::{Device, PciId};
pub use dma::DmaBuffer;
pub use error::{Error, Result};
pub use passthrough::Passthrough;
pub use queue::{Op, QueuePair};
pub use spec::{
    Command, ControllerInfo, LbaFormat, Namespace, OcpLog, PowerState, SanitizeState,
    SanitizeStatus, SmartLog, Status, Version,
};
pub use vfio::Vfio;
pub use vfio_user::VfioUser;

//! Simulated flash and disk drives in virtual time.
//!
//! The model holds no data and reads no clock. It answers one question: when would each command complete?
//! The same `Spec` and the same commands always give the same answer.
//!
//! ```
//! use drivelab_ssd_model::{Kind, Op, SimDrive, Spec};
//!
//! let mut drive = SimDrive::new(&Spec::new(Kind::Enterprise))?;
//! drive.submit(7, Op::Write, 0, 4096)?;
//! let mut completed = Vec::new();
//! drive.advance(1_000_000_000, |tag| completed.push(tag));
//! assert_eq!(completed, [7]);
//! assert!(drive.now_ns() < 1_000_000_000);
//! # Ok::<(), drivelab_ssd_model::Error>(())
//! ```
//!
//! This crate is a part of the `drivelab` command. Its items are hidden, and may change in any version.

mod command;
mod counters;
mod disk;
mod drive;
mod error;
mod flash;
mod noise;
mod spec;

#[doc(hidden)]
pub use command::Op;
#[doc(hidden)]
pub use counters::Counters;
#[doc(hidden)]
pub use drive::SimDrive;
#[doc(hidden)]
pub use error::Error;
#[doc(hidden)]
pub use spec::{Kind, Spec};

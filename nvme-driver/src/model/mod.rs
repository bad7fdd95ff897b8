//! An NVMe controller in software, for the real driver in this process or for a [`Server`]'s client.
//!
//! The model decodes registers and commands by itself, reaches memory only through an IOMMU of its
//! own, and records every broken rule as a [violation](Model::violations). Its clock is real time
//! plus every pause that the driver has asked for, so a timeout passes at once.
//!
//! ```
//! use drivelab_nvme::{Controller, admin, model::{Config, Model}};
//!
//! let model = Model::new(Config::default());
//! let mut controller = Controller::enable(model.clone())?;
//! assert_eq!(admin::set_write_cache(&mut controller, false)?, Some(false));
//! controller.shutdown()?;
//! assert!(model.violations().is_empty());
//! # Ok::<(), drivelab_nvme::Error>(())
//! ```

mod admin;
mod config;
mod damage;
mod faults;
mod features;
mod inspect;
mod instant;
mod io;
mod machine;
mod memory;
mod pages;
mod queues;
mod server;

use std::{
    ops::RangeInclusive,
    sync::{
        Arc, Mutex, MutexGuard,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

pub use config::{Config, Latency, Medium, NamespaceConfig, Shadow};
pub use damage::Damage;
use drivelab_hugepages::Region;
pub use faults::{CommandFaults, Faults, Hang, Nonsense};
pub use inspect::Counters;
use instant::InstantQueues;
use machine::Machine;
pub use server::{Server, ServerEvent};

use crate::{Device, Error, PciId, Result, device::Hardware, dma::lock};

/// The model number that it gives in Identify.
pub const MODEL_NAME: &str = "drivelab model controller";

/// A handle on a model drive. Give one to a [`Controller`](crate::Controller), and keep a clone to
/// look inside, or to open the drive again later.
pub struct Model {
    shared: Arc<Shared>,
    /// Present if IO is answered at once, outside the lock.
    instant: Option<InstantQueues>,
    /// Whether this handle has mapped memory: dropping it then closes the device, as with VFIO.
    opened: AtomicBool,
}

struct Shared {
    machine: Mutex<Machine>,
    started: Instant,
    skipped_ns: AtomicU64,
}

impl Model {
    /// A drive that has just been powered on.
    pub fn new(config: Config) -> Self {
        let instant = (config.medium == Medium::Instant).then(|| InstantQueues::new(&config));
        let machine = Mutex::new(Machine::new(config, instant.clone()));
        let shared = Shared { machine, started: Instant::now(), skipped_ns: AtomicU64::new(0) };
        Self { shared: Arc::new(shared), instant, opened: AtomicBool::new(false) }
    }

    fn machine(&self) -> MutexGuard<'_, Machine> {
        let mut machine = lock(&self.shared.machine);
        machine.now = self.now();
        machine
    }

    #[inline(never)]
    fn write_locked(&self, offset: usize, value: u32) {
        self.machine().write_register(offset, value);
    }

    #[inline(never)]
    fn poll_locked(&self, queue: u16) {
        self.machine().poll(queue);
    }
}

impl Clone for Model {
    fn clone(&self) -> Self {
        let (shared, instant) = (Arc::clone(&self.shared), self.instant.clone());
        Self { shared, instant, opened: AtomicBool::new(false) }
    }
}

impl Drop for Model {
    fn drop(&mut self) {
        if self.opened.load(Relaxed) {
            self.machine().close();
        }
    }
}

impl Device for Model {}

impl Hardware for Model {
    fn pci_id(&self) -> PciId {
        self.machine().config.pci_id
    }

    fn register_bytes(&self) -> usize {
        self.machine().config.register_bytes
    }

    fn read32(&self, offset: usize) -> u32 {
        let mut machine = self.machine();
        let value = machine.read_register(offset);
        machine.config.damage.dwords(damage::Reply::Register, [value])[0]
    }

    #[inline]
    fn write32(&self, offset: usize, value: u32) {
        if !self.instant.as_ref().is_some_and(|queues| queues.ring(offset, value)) {
            self.write_locked(offset, value);
        }
    }

    #[inline]
    fn poll(&self, queue: u16) {
        if self.instant.is_none() || queue == 0 {
            self.poll_locked(queue);
        }
    }

    fn allocate(&self, bytes: usize) -> Result<Region> {
        let timed = self.machine().config.medium != Medium::Stored;
        Ok(if timed { Region::allocate(bytes, None) } else { Region::on_demand(bytes) }?)
    }

    fn iova_ranges(&self) -> Vec<RangeInclusive<u64>> {
        self.machine().config.iova_ranges.clone()
    }

    fn map(&self, iova: u64, region: &Arc<Region>) -> Result<()> {
        self.opened.store(true, Relaxed);
        self.machine().map(iova, region)
    }

    fn unmap(&self, iova: u64) {
        self.machine().unmap(iova);
    }

    fn is_present(&self) -> bool {
        !self.machine().removed()
    }

    fn reset_function(&self) -> Result<()> {
        if self.machine().reset_function() {
            return Ok(());
        }
        Err(Error::system("reset the PCI function", std::io::ErrorKind::Unsupported.into()))
    }

    fn stop_bus_mastering(&self) -> bool {
        self.machine().stop_bus_mastering()
    }

    fn now(&self) -> Duration {
        self.shared.started.elapsed() + Duration::from_nanos(self.shared.skipped_ns.load(Relaxed))
    }

    fn pause(&self, duration: Duration) {
        self.shared.skipped_ns.fetch_add(duration.as_nanos() as u64, Relaxed);
    }
}

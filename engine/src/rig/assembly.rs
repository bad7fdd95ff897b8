//! Checks that a drive can do what is asked, and makes each polling core's parts for it.

use std::sync::{Arc, Mutex, PoisonError};

use crossbeam::channel::Sender;
use drivelab_hugepages::Region;
use drivelab_nvme::{Controller, Device, Namespace};

use super::crew::{Builder, Built};
use super::envelope::Needs;
use super::{EngineError, Envelope, Options};
use crate::backend::{Backend, Buffers, Clock, Null, Nvme, Sim, Uring, UringSettings};
use crate::data::{DataSource, Keystream, Ledger, Verifier};
use crate::drive::Medium;
use crate::io_log::LogTap;
use crate::poller::{Payload, Poller, Scribe};
use crate::recorder::Message;
use crate::units::format_capacity;

const MAX_SLOWEST_IOS: usize = 100_000;
/// The first Linux whose io_uring discards on a block device.
const URING_DISCARD_KERNEL: [u32; 2] = [6, 12];

/// What the pollers of one engine are made from.
pub(super) struct Kit {
    pub options: Options,
    pub changes_data: bool,
    pub trims: bool,
    pub block_bytes: u32,
    /// For each poller.
    pub needs: Vec<Needs>,
    pub nodes: Vec<Option<u32>>,
    pub log_taps: Mutex<Vec<LogTap>>,
    pub housekeeping_cpus: Vec<usize>,
    pub clock: Clock,
    pub keystream: Keystream,
    pub ledger: Option<Arc<Ledger>>,
    pub recorder: Sender<Message>,
}

/// What a kind of drive means for the spread of threads.
pub(super) struct Traits {
    /// `None` if each polling core makes one queue of its own.
    pub hardware_queues: Option<usize>,
    pub queue_name: &'static str,
    pub virtual_time: bool,
    pub has_buffers: bool,
}

impl Traits {
    pub fn of(medium: &Medium, envelope: &Envelope) -> Self {
        let per_core = |queue_name, has_buffers| Self {
            hardware_queues: None,
            queue_name,
            virtual_time: false,
            has_buffers,
        };
        match medium {
            Medium::Vfio { controller, .. } => Self::of_nvme(controller),
            #[cfg(feature = "nvme-model")]
            Medium::Model { controller, .. } => Self::of_nvme(controller),
            Medium::File { .. } => per_core("io_uring ring", true),
            Medium::Null => per_core("null queue", envelope.changes_data),
            Medium::Sim(_) => Self::simulated(),
        }
    }

    pub fn simulated() -> Self {
        Self {
            hardware_queues: Some(1),
            queue_name: "simulated queue",
            virtual_time: true,
            has_buffers: false,
        }
    }

    fn of_nvme<D: Device>(controller: &Mutex<Controller<D>>) -> Self {
        let granted =
            controller.lock().unwrap_or_else(PoisonError::into_inner).queue_pairs_granted();
        Self {
            hardware_queues: Some(granted.max(1)),
            queue_name: "hardware queue pair",
            virtual_time: false,
            has_buffers: true,
        }
    }
}

/// Refuses, before anything is written, what would fail later or would prove nothing.
pub(super) fn check(
    medium: &Medium,
    envelope: &Envelope,
    options: &Options,
) -> Result<(), EngineError> {
    let (direct, block_device) = match *medium {
        Medium::File { direct, block_device, .. } => (Some(direct), block_device),
        _ => (None, false),
    };
    let refusals = [
        (
            options.verify && matches!(medium, Medium::Null | Medium::Sim(_)),
            "this target stores no data, so --verify has nothing to check; use a file or a drive",
        ),
        (
            options.verify && envelope.duplicates,
            "--verify makes every block unique, so it cannot be used with a duplication ratio",
        ),
        (
            (options.io_poll || options.sq_poll) && direct.is_none(),
            "--iopoll and --sqpoll are modes of io_uring, which this target does not use",
        ),
        (
            options.io_poll && direct == Some(false),
            "--iopoll needs direct IO, which this target lacks",
        ),
        (
            options.io_poll && envelope.trims,
            "trims cannot be polled; leave out --iopoll or the trims",
        ),
        (
            block_device && envelope.trims && kernel_version() < URING_DISCARD_KERNEL,
            "io_uring can trim a block device only from Linux 6.12 on; use a newer kernel, or name \
             an NVMe drive by its PCI address",
        ),
        (
            options.slowest_ios > MAX_SLOWEST_IOS,
            "at most 100000 slowest IOs can be kept; --io-log keeps all",
        ),
        (options.io_timeout.as_millis() == 0, "the IO timeout must be at least 1 ms"),
    ];
    match refusals.into_iter().find(|&(applies, _)| applies) {
        Some((_, refusal)) => Err(EngineError::Unsupported(refusal.to_owned())),
        None => Ok(()),
    }
}

/// Buffers are touched as they are made, so too many would get the process killed, not refused.
pub(super) fn check_memory(buffer_bytes: u64) -> Result<(), EngineError> {
    let system = rustix::system::sysinfo();
    let memory_bytes = system.totalram.saturating_mul(system.mem_unit.into());
    if buffer_bytes <= memory_bytes / 4 * 3 {
        return Ok(());
    }
    Err(EngineError::Unsupported(format!(
        "thread count × queue depth × IO size needs {} of buffers, and this machine has {} of \
         memory; lower one of them",
        format_capacity(buffer_bytes),
        format_capacity(memory_bytes)
    )))
}

fn kernel_version() -> [u32; 2] {
    let system = rustix::system::uname();
    let release = system.release().to_string_lossy();
    let mut numbers = release.split(|c: char| !c.is_ascii_digit()).map(|n| n.parse().unwrap_or(0));
    [numbers.next().unwrap_or(0), numbers.next().unwrap_or(0)]
}

impl Kit {
    pub fn builder(self, medium: Medium) -> Builder {
        Arc::new(move |index| match &medium {
            Medium::Vfio { controller, namespace } => self.nvme(index, controller, namespace),
            #[cfg(feature = "nvme-model")]
            Medium::Model { controller, namespace } => self.nvme(index, controller, namespace),
            Medium::File { file, block_device, .. } => self.uring(index, file, *block_device),
            Medium::Sim(drive) => {
                Ok(self.poller(index, Sim::new(Arc::clone(drive), self.needs[index].ios), None))
            }
            Medium::Null => {
                let region = self.changes_data.then(|| self.region(index)).transpose()?;
                let backend = Null::new(self.clock, self.needs[index].ios);
                let memory_fallback = region.as_ref().and_then(|r| r.fallback()).map(str::to_owned);
                Ok(Built {
                    memory_fallback,
                    ..self.poller(index, backend, region.map(Buffers::in_region))
                })
            }
        })
    }

    pub fn poller<B: Backend + 'static>(
        &self,
        index: usize,
        backend: B,
        buffers: Option<Buffers>,
    ) -> Built {
        let payload = buffers.map(|buffers| Payload {
            source: DataSource::new(self.keystream.clone(), index as u64),
            verifier: self.ledger.clone().map(|ledger| Verifier::new(ledger, buffers.bytes())),
            buffers,
        });
        let log = self.log_taps.lock().unwrap_or_else(PoisonError::into_inner).pop();
        let scribe = Scribe::new(index, &self.options, self.recorder.clone(), log);
        let poller = Box::new(Poller::new(backend, payload, scribe, self.needs[index].ios));
        Built { poller, warnings: Vec::new(), memory_fallback: None }
    }

    fn region(&self, index: usize) -> Result<Arc<Region>, EngineError> {
        let region = Region::allocate(self.needs[index].buffer_bytes, self.nodes[index]);
        region.map(Arc::new).map_err(EngineError::driver)
    }

    fn uring(
        &self,
        index: usize,
        file: &Arc<std::fs::File>,
        block_device: bool,
    ) -> Result<Built, EngineError> {
        let settings = UringSettings {
            file: Arc::clone(file),
            block_device,
            io_poll: self.options.io_poll,
            sq_poll: self.options.sq_poll,
            max_ios: self.needs[index].ios,
            max_io_bytes: self.needs[index].max_io_bytes,
            worker_cpus: self.housekeeping_cpus.clone(),
        };
        let (region, mut warnings) = (self.region(index)?, Vec::new());
        let backend = Uring::new(&settings, Arc::clone(&region), self.clock, &mut warnings)?;
        let memory_fallback = region.fallback().map(str::to_owned);
        Ok(Built {
            warnings,
            memory_fallback,
            ..self.poller(index, backend, Some(Buffers::in_region(region)))
        })
    }

    fn nvme<D: Device>(
        &self,
        index: usize,
        shared: &Arc<Mutex<Controller<D>>>,
        namespace: &Namespace,
    ) -> Result<Built, EngineError> {
        let needs = &self.needs[index];
        let mut controller = shared.lock().unwrap_or_else(PoisonError::into_inner);
        if self.trims && !controller.info().deallocate {
            let refusal = "this drive does not support trim (Dataset Management); leave it out";
            return Err(EngineError::Unsupported(refusal.to_owned()));
        }
        let queue_holds = controller.queue_commands_max();
        if let Some(ios) = needs.queue_ios.iter().find(|&&ios| ios > queue_holds) {
            return Err(EngineError::Unsupported(format!(
                "{ios} IOs would be outstanding on one queue, and this drive's {} queues hold \
                 {queue_holds} each; lower the thread count or queue depth",
                controller.queue_pairs_granted()
            )));
        }
        let buffer = controller.allocate(needs.buffer_bytes).map_err(EngineError::driver)?;
        let create = |&ios: &usize| {
            controller.create_queue_pair(namespace, ios, needs.max_io_bytes, &buffer)
        };
        let queues: Result<Vec<_>, _> = needs.queue_ios.iter().map(create).collect();
        drop(controller);
        let queues = queues.map_err(EngineError::driver)?;
        let backend = Nvme::new(queues, Arc::clone(shared), self.block_bytes, self.clock);
        let memory_fallback = buffer.fallback().map(str::to_owned);
        Ok(Built { memory_fallback, ..self.poller(index, backend, Some(Buffers::in_dma(buffer))) })
    }
}

//! Makes each polling core's parts for the kind of drive that it is to run.

use std::sync::{Arc, Mutex};

use drivelab_hugepages::Region;
use drivelab_nvme::{Controller, Device, Namespace};

use super::Envelope;
use super::envelope::PollerResources;
use super::poller_threads::{Builder, Built};
use crate::backend::{Backend, Buffers, Clock, Null, Nvme, Sim, Uring, UringSettings};
use crate::data::{DataSource, Keystream, Verifier, WriteMap};
use crate::drive::Medium;
use crate::io_log::LogTap;
use crate::poller::{CompletionRecorder, Poller, StepState};
use crate::recorder::RecorderLink;
use crate::{EngineError, Options, lock};

/// What the pollers of one engine are made from.
pub(super) struct PollerBuilder {
    pub options: Options,
    pub changes_data: bool,
    pub trims: bool,
    pub block_bytes: u32,
    /// For each poller.
    pub resources: Vec<PollerResources>,
    pub nodes: Vec<Option<u32>>,
    pub log_tap: Option<LogTap>,
    pub housekeeping_cpus: Vec<usize>,
    pub clock: Clock,
    pub keystream: Keystream,
    pub write_map: Option<Arc<WriteMap>>,
    pub recorder: RecorderLink,
}

/// What a kind of drive means for the spread of threads.
pub(super) struct BackendCaps {
    /// `None` if each polling core makes one queue of its own.
    pub hardware_queues: Option<usize>,
    pub queue_name: &'static str,
    pub virtual_time: bool,
    pub has_buffers: bool,
}

impl BackendCaps {
    pub fn of(medium: &Medium, envelope: &Envelope) -> Self {
        let per_core = |queue_name, has_buffers| Self {
            hardware_queues: None,
            queue_name,
            virtual_time: false,
            has_buffers,
        };
        match medium {
            Medium::Vfio { controller, .. } => Self::of_nvme(controller),
            Medium::Model { controller, .. } => Self::of_nvme(controller),
            Medium::VfioUser { controller, .. } => Self::of_nvme(controller),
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
        let granted = lock(controller).queue_pairs_granted();
        Self {
            hardware_queues: Some(granted.max(1)),
            queue_name: "hardware queue pair",
            virtual_time: false,
            has_buffers: true,
        }
    }
}

impl PollerBuilder {
    pub fn builder(self, media: Vec<Medium>) -> Builder {
        Arc::new(move |index| match &media[0] {
            Medium::Vfio { controller, namespace } => self.nvme(index, controller, namespace),
            Medium::Model { controller, namespace } => self.nvme(index, controller, namespace),
            Medium::VfioUser { controller, namespace } => self.nvme(index, controller, namespace),
            Medium::File { .. } => self.uring(index, &media),
            Medium::Sim(drive) => {
                Ok(self.poller(index, Sim::new(Arc::clone(drive), self.resources[index].ios), None))
            }
            Medium::Null => {
                let region = self.changes_data.then(|| self.region(index)).transpose()?;
                let backend = Null::new(self.clock, self.resources[index].ios);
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
        let resources = &self.resources[index];
        let member = |member: usize| {
            let (recorder, log) = (self.recorder.clone(), self.log_tap.clone());
            let lane = (index * resources.histograms.len() + member) as u64;
            StepState::new(
                CompletionRecorder::new(
                    (index, member),
                    &self.options,
                    (resources.histogram_sets(), resources.histograms[member]),
                    recorder,
                    log,
                ),
                DataSource::new(self.keystream.clone(), lane),
            )
        };
        let buffer_bytes = buffers.as_ref().map_or(0, Buffers::bytes);
        let verifier = self.write_map.clone().map(|map| Verifier::new(map, buffer_bytes));
        let members = (0..resources.histograms.len()).map(member).collect();
        let buffer_nodes = buffers.as_ref().map(Buffers::numa_nodes).unwrap_or_default();
        let poller = Box::new(Poller::new(backend, buffers, verifier, members, resources.ios));
        Built { poller, warnings: Vec::new(), memory_fallback: None, buffer_nodes }
    }

    fn region(&self, index: usize) -> Result<Arc<Region>, EngineError> {
        let region = Region::allocate(self.resources[index].buffer_bytes, self.nodes[index]);
        region.map(Arc::new).map_err(EngineError::driver)
    }

    fn uring(&self, index: usize, media: &[Medium]) -> Result<Built, EngineError> {
        let files = media.iter().filter_map(|medium| match medium {
            Medium::File { file, block_device, .. } => Some((Arc::clone(file), *block_device)),
            _ => None,
        });
        let settings = UringSettings {
            files: files.collect(),
            io_poll: self.options.io_poll,
            sq_poll: self.options.sq_poll,
            max_ios: self.resources[index].ios,
            max_io_bytes: self.resources[index].max_io_bytes,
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
        let resources = &self.resources[index];
        let mut controller = lock(shared);
        if self.trims && !controller.info().deallocate {
            let refusal = "this drive does not support trim (Dataset Management); leave it out";
            return Err(EngineError::Unsupported(refusal.to_owned()));
        }
        let queue_holds = controller.queue_commands_max();
        if let Some(ios) = resources.queue_ios.iter().find(|&&ios| ios > queue_holds) {
            return Err(EngineError::Unsupported(format!(
                "{ios} IOs would be outstanding on one queue, and this drive's {} queues hold \
                 {queue_holds} each; lower the thread count or queue depth",
                controller.queue_pairs_granted()
            )));
        }
        let buffer = controller.allocate(resources.buffer_bytes).map_err(EngineError::driver)?;
        let create = |&ios: &usize| {
            controller.create_queue_pair(namespace, ios, resources.max_io_bytes, &buffer)
        };
        let queues: Result<Vec<_>, _> = resources.queue_ios.iter().map(create).collect();
        drop(controller);
        let queues = queues.map_err(EngineError::driver)?;
        let backend = Nvme::new(queues, Arc::clone(shared), self.block_bytes, self.clock);
        let memory_fallback = buffer.fallback().map(str::to_owned);
        Ok(Built { memory_fallback, ..self.poller(index, backend, Some(Buffers::in_dma(buffer))) })
    }
}

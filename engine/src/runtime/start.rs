//! Puts an engine together.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use super::assembly::{BackendCaps, PollerBuilder};
use super::engine::Plan;
use super::envelope::{PollerResources, Spread};
use super::history::History;
use super::placement::Placement;
use super::poller_threads::{Builder, PollerThreads};
use super::recording::Recording;
use super::{Engine, Envelope, Setup, refusals};
use crate::backend::Clock;
use crate::data::{Keystream, WriteMap};
use crate::drive::Medium;
use crate::generator::Geometry;
use crate::host::topology;
use crate::units::format_io_size;
use crate::{Drive, EngineError, Event, Identity, Options};

impl Engine {
    /// Makes queues and buffers for every step in `envelope`. It sends no IO.
    ///
    /// `observer` runs on a thread of its own, off the polling cores. If it falls several
    /// intervals behind, the load waits for it, and the step reports that as a pause.
    pub fn start(
        drive: &Drive,
        envelope: &Envelope,
        options: Options,
        observer: impl FnMut(Event) + Send + 'static,
    ) -> Result<Self, EngineError> {
        Self::start_on(std::slice::from_ref(drive), envelope, options, observer)
    }

    /// As [`start`](Self::start), for block devices or files that are one system. A step's `lun`
    /// is an index into `drives`. The polling cores are chosen near the first.
    #[doc(hidden)]
    pub fn start_on(
        drives: &[Drive],
        envelope: &Envelope,
        options: Options,
        observer: impl FnMut(Event) + Send + 'static,
    ) -> Result<Self, EngineError> {
        refusals::check(drives, envelope, &options)?;
        let media: Vec<Medium> = drives.iter().map(Drive::medium).collect();
        let identities: Vec<&Identity> = drives.iter().map(Drive::identity).collect();
        let mut caps = BackendCaps::of(&media[0], envelope);
        if options.spare_queue && !caps.virtual_time {
            caps.hardware_queues = caps.hardware_queues.map(refusals::but_one).transpose()?;
        }
        let merging = |drive: &Drive| drive.merging_warning(envelope.smallest_sequential_bytes?);
        let mut warnings: Vec<String> = drives.iter().filter_map(merging).collect();
        warnings.extend(identities.iter().find_map(|drive| small_writes_warning(drive, envelope)));
        // Of several drives, it is not known which one has stopped answering.
        let presence = matches!(media[..], [Medium::File { .. }]).then(|| drives[0].presence());
        let mut engine =
            Self::assemble(&identities, &caps, envelope, options, observer, |poller_builder| {
                drives[0].reserve_hugepages(
                    poller_builder.resources.iter().map(PollerResources::nvme_hugepages).sum(),
                );
                poller_builder.builder(media)
            })?;
        engine.plan.presence = presence;
        engine.plan.setup.warnings.extend(warnings);
        Ok(engine)
    }

    pub(super) fn assemble(
        identities: &[&Identity],
        caps: &BackendCaps,
        envelope: &Envelope,
        options: Options,
        observer: impl FnMut(Event) + Send + 'static,
        builder: impl FnOnce(PollerBuilder) -> Builder,
    ) -> Result<Self, EngineError> {
        let geometry_of = |drive: &&Identity| Geometry {
            capacity_bytes: drive.capacity_bytes,
            block_bytes: drive.block_bytes,
        };
        let geometries: Vec<Geometry> = identities.iter().map(geometry_of).collect();
        let block_bytes = Geometry::largest_block_bytes(&geometries);
        let most_queues = caps.hardware_queues.unwrap_or(usize::MAX).min(envelope.max_threads());
        let placement =
            Placement::choose(&topology(), &identities[0].local_cpus, &options.cores, most_queues)?;
        let pollers = placement.polling.len();
        let queues = if caps.hardware_queues.is_some() { most_queues } else { pollers };
        let spread = Spread { queues, pollers };
        let resources = envelope.resources(spread, block_bytes);
        let buffers = resources.iter().filter(|_| caps.has_buffers);
        let buffer_bytes =
            buffers.fold(0u64, |sum, resources| sum.saturating_add(resources.buffer_bytes as u64));
        refusals::check_memory(
            buffer_bytes,
            resources.iter().map(PollerResources::histogram_bytes).sum(),
        )?;

        let clock = Clock::start();
        let (recording, recorder) =
            Recording::start(&options, caps.virtual_time, &placement.housekeeping, observer)?;
        // From the system's randomness and not from any seed, so that a repeated or resumed run
        // never writes data that the drive has seen.
        let [data_key, run_id] = [0, 1].map(|index| RandomState::new().hash_one(index));
        let keystream = Keystream::new(data_key);
        let write_map = options.verify.then(|| Arc::new(WriteMap::new(geometries[0], run_id)));
        let cores: Vec<usize> = placement.polling.iter().map(|cpu| cpu.id).collect();
        let mut setup = Setup {
            mapping: Setup::describe_mapping(&cores, queues, caps.queue_name),
            cores,
            queues: queues as u32,
            buffer_bytes,
            memory: String::new(),
            buffer_nodes: Vec::new(),
            clock: if caps.virtual_time { "virtual time".to_owned() } else { clock.describe() },
            data_generator: if caps.has_buffers { keystream.method_name() } else { "none" }
                .to_owned(),
            verify: options.verify,
            // Where the host's threads run cannot change a result in virtual time.
            warnings: if caps.virtual_time { Vec::new() } else { placement.warnings.clone() },
        };
        let builder = builder(PollerBuilder {
            options: options.clone(),
            changes_data: envelope.changes_data,
            trims: envelope.trims,
            block_bytes,
            resources: resources.clone(),
            nodes: placement.polling.iter().map(|cpu| Some(cpu.node)).collect(),
            log_tap: recording.log_tap(),
            housekeeping_cpus: placement.housekeeping.cpus.clone(),
            clock,
            keystream,
            write_map: write_map.clone(),
            recorder,
        });
        let (poller_threads, notes) = PollerThreads::start(&setup.cores, &builder)?;
        let near =
            identities[0].numa_node.into_iter().chain(placement.polling.iter().map(|cpu| cpu.node));
        setup.add_notes(notes, caps.has_buffers, &near.collect::<Vec<_>>());
        let (envelope, virtual_time) = (envelope.clone(), caps.virtual_time);
        let plan = Plan {
            envelope,
            options,
            geometries,
            spread,
            resources,
            setup,
            virtual_time,
            write_map,
            presence: None,
        };
        Ok(Self { poller_threads, recording, placement, plan, history: History::default() })
    }
}

fn small_writes_warning(drive: &Identity, envelope: &Envelope) -> Option<String> {
    let smallest_bytes = envelope.smallest_write_bytes?.max(drive.block_bytes);
    let preferred_bytes = drive.preferred_write_bytes.filter(|&bytes| bytes > smallest_bytes)?;
    Some(format!(
        "the run has writes of {}, and the drive prefers multiples of {} (NPWG); smaller ones can be \
         much slower, since it must read before it writes",
        format_io_size(smallest_bytes.into()),
        format_io_size(preferred_bytes.into())
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Step, Stream, Until};

    #[test]
    fn only_writes_below_the_preferred_size_get_a_warning() {
        let drive = Identity { preferred_write_bytes: Some(16 << 10), ..Identity::default() };
        for (io_bytes, read_percent, warns) in
            [(4096, 70.0, true), (4096, 100.0, false), (16 << 10, 0.0, false)]
        {
            let mut envelope = Envelope::default();
            envelope.cover(&Step::new(
                Stream::random(io_bytes, read_percent),
                1,
                1,
                Until::default(),
            ));
            assert_eq!(small_writes_warning(&drive, &envelope).is_some(), warns);
        }
    }
}

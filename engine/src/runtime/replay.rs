//! Issues given requests, each at its own time and address.

use super::{Engine, Outcome};
use crate::generator::{Geometry, Io};
use crate::poller::{Fed, Feed};
use crate::{Direction, EngineError, IoFailure, Step, Stop};

/// One IO of a replay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    /// When it should start, from the start of the replay. If that has passed, it starts at once.
    pub due_ns: u64,
    /// Its byte address, a multiple of the drive's block size.
    pub offset_bytes: u64,
    /// Its size, in whole blocks.
    pub io_bytes: u32,
    /// Its direction.
    pub direction: Direction,
}

/// What a replay's step allows its requests.
struct Bounds {
    geometry: Geometry,
    lun: u8,
    max_io_bytes: u64,
    changes_data: bool,
    trims: bool,
}

impl Engine {
    /// Runs `requests` in their order, none before it is due. They are read on another thread.
    ///
    /// `step` has one thread and no rate. It bounds the replay: its queue depth is the most IOs
    /// outstanding, its workload gives the largest IO and the directions allowed, and its time is
    /// a limit. A request beyond those bounds or the drive's stops the replay as failed.
    #[doc(hidden)]
    pub fn replay(
        &mut self,
        step: &Step,
        requests: impl Iterator<Item = Request> + Send + 'static,
    ) -> Result<Outcome, EngineError> {
        if step.threads != 1 || step.pace.is_some() {
            return Err(EngineError::Unsupported("a replay has one thread and no rate".to_owned()));
        }
        let layouts = self.lay_out(std::slice::from_ref(step))?;
        let bounds = Bounds {
            geometry: self.plan.geometries[usize::from(step.lun)],
            lun: step.lun,
            max_io_bytes: layouts[0].max_io_bytes,
            changes_data: step.workload.changes_data(),
            trims: step.workload.trims(),
        };
        let requests = requests.map(move |request| bounds.admit(request));
        let feed = Feed::start(requests, self.housekeeping()).map_err(EngineError::Thread)?;
        let logical_threads = self.history.logical_threads(&layouts);
        let (mut measurements, _) = self.measure(&layouts, &logical_threads, Some(feed), false)?;
        if matches!(measurements[0].stop, Stop::Bytes | Stop::Passes) {
            measurements[0].stop = Stop::Replayed;
        }
        self.history.last = None;
        Ok(self.conclude(measurements)?.swap_remove(0))
    }
}

impl Bounds {
    fn admit(&self, Request { due_ns, offset_bytes, io_bytes, direction }: Request) -> Fed {
        let (bytes, block_bytes) = (u64::from(io_bytes), u64::from(self.geometry.block_bytes));
        let cause = if bytes == 0 || (offset_bytes | bytes) & (block_bytes - 1) != 0 {
            "it is not in whole blocks of the drive"
        } else if offset_bytes.saturating_add(bytes) > self.geometry.capacity_bytes {
            "it lies beyond the end of the drive"
        } else if bytes > self.max_io_bytes {
            "it is larger than the replay's step allows"
        } else if (direction != Direction::Read && !self.changes_data)
            || (direction == Direction::Trim && !self.trims)
        {
            "the replay's step does not allow its direction"
        } else {
            return Ok((due_ns, Io { offset_bytes, bytes: io_bytes, direction, lun: self.lun }));
        };
        Err(Box::new(IoFailure::of_io(cause.to_owned(), direction, offset_bytes, io_bytes)))
    }
}

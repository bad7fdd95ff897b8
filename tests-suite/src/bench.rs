//! The one seam between a procedure and whatever runs it.

use std::time::Duration;

use drivelab_engine::{Identity, Request, Step, Totals};
use drivelab_run_record::journal::{ActionRecord, Label, Note};

/// What a procedure may ask for. A procedure depends only on its settings and on the answers, so
/// the same code gives a real run, a plan, a resumed run and an exact test.
pub trait Bench {
    /// The drive's size and block.
    fn geometry(&self) -> Geometry;

    /// Purges the drive by the operator's method.
    fn purge(&mut self) -> Result<(), Halt>;

    /// Turns the volatile write cache on or off, where the drive allows it.
    fn set_write_cache(&mut self, enabled: bool) -> Result<(), Halt>;

    /// Runs `step` to its end. On a system of LUNs, each runs it, and the totals are of them all.
    fn run(&mut self, label: Label, step: &Step) -> Result<Totals, Halt>;

    /// Starts `steps` at one moment, each on its own LUN, and gives the totals of them all.
    fn run_together(&mut self, label: Label, steps: &[Step]) -> Result<Totals, Halt>;

    /// Has sequential streams start from their beginnings again.
    fn rewind(&mut self) {}

    /// Sets `action` going, to be carried out during the steps that follow.
    fn begin_action(&mut self, _action: &Action) -> Result<(), Halt> {
        Ok(())
    }

    /// What the action did, once it is over. On a bench that is not a drive it does nothing.
    fn action_result(&mut self) -> Result<Option<ActionRecord>, Halt> {
        Ok(Some(ActionRecord::default()))
    }

    /// Reads every address that the `chosen` of `steps`, which have just run, touched. A bench that is
    /// not a drive takes that as the same steps with reads.
    fn read_back(
        &mut self,
        label: Label,
        steps: &[Step],
        _chosen: &[bool],
    ) -> Result<Totals, Halt> {
        match steps {
            [only] => self.run(label, &as_reads(only)),
            _ => self.run_together(label, &steps.iter().map(as_reads).collect::<Vec<_>>()),
        }
    }

    /// Issues each request of `schedule` at its time, within the bounds of `step`.
    fn replay(&mut self, label: Label, step: &Step, schedule: Schedule) -> Result<Totals, Halt>;

    /// Sends the drive nothing at all for `duration`.
    fn idle(&mut self, label: Label, duration: Duration) -> Result<(), Halt>;

    /// Records what the procedure has begun or decided.
    fn note(&mut self, note: Note);

    /// Marks a place from which an interrupted run can go on.
    fn checkpoint(&mut self) -> Result<(), Halt>;
}

pub(crate) fn as_reads(step: &Step) -> Step {
    let mut reads = step.clone();
    reads.pace = None;
    for stream in &mut reads.workload.streams {
        (stream.read_percent, stream.trim_percent) = (100.0, 0.0);
    }
    reads
}

/// Requests with times and addresses of their own.
pub struct Schedule {
    pub(crate) requests: Box<dyn Iterator<Item = Request> + Send>,
    /// What they amount to, for a bench that issues none.
    pub(crate) expected: Totals,
}

/// Something that the operator does to a system under load.
#[derive(Clone, Debug)]
pub struct Action {
    pub(crate) number: u32,
    pub(crate) name: String,
    pub(crate) kind: &'static str,
    /// What causes it and then what undoes it, each with the wait before it.
    pub(crate) operator_steps: Vec<(Duration, OperatorStep)>,
    /// For each operator step.
    pub(crate) timeout: Duration,
}

#[derive(Clone, Debug)]
pub(crate) enum OperatorStep {
    Command(String),
    Prompt(String),
}

/// A test as code. It runs once to be planned and checked, and again for real.
pub type Procedure<'a> = &'a dyn Fn(&mut dyn Bench) -> Result<(), Halt>;

/// What a procedure needs to know of a drive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    /// The user capacity.
    pub capacity_bytes: u64,
    /// The logical block.
    pub block_bytes: u32,
}

/// Why a procedure cannot go on.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Halt {
    /// The operator asked it to stop.
    #[error("the run was interrupted")]
    Interrupted,
    /// An IO, the drive or the journal failed.
    #[error("{0}")]
    Failed(String),
}

impl From<&Identity> for Geometry {
    fn from(drive: &Identity) -> Self {
        Self { capacity_bytes: drive.capacity_bytes, block_bytes: drive.block_bytes }
    }
}

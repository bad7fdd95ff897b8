//! The procedure of `drivelab io`: one workload, or a sweep of its size, demand and rate.

use drivelab_engine::units::format_io_size;
use drivelab_engine::{ActiveRange, Arrivals, Pace, SizeShare, Step, Stream, Until, Workload};
use drivelab_run_record::Test;
use drivelab_run_record::journal::{Cycle, Label, Note, Phase, Reason};

use crate::{Bench, Halt};

const FILL_IO_BYTES: u32 = 128 << 10;
const FILL_QUEUE_DEPTH: u32 = 32;

/// Every combination of the lists is a step. They run in the order of the fields, with the last
/// changing fastest, and with no purge or preconditioning.
#[derive(Clone, Debug)]
pub struct Study {
    /// What the steps have in common. It has one stream.
    pub base: Step,
    /// The IO sizes.
    pub sizes_bytes: Vec<u32>,
    /// The thread counts.
    pub threads: Vec<u32>,
    /// The queue depths.
    pub queue_depths: Vec<u32>,
    /// The rates; empty for as fast as the drive goes.
    pub rates_iops: Vec<f64>,
    /// How the IOs of a rate are spaced.
    pub arrivals: Arrivals,
    /// Sets the write cache first; otherwise it stays as it is.
    pub write_cache: Option<bool>,
    /// Writes the range once first, so that reads find data.
    pub fill: bool,
    /// Follows each step with reads of what it wrote.
    pub read_back: bool,
}

impl Study {
    /// A study of `base` alone.
    pub fn new(base: Step) -> Self {
        Self {
            sizes_bytes: vec![base.workload.max_io_bytes()],
            threads: vec![base.threads],
            queue_depths: vec![base.queue_depth],
            rates_iops: Vec::new(),
            arrivals: Arrivals::Fixed,
            write_cache: None,
            fill: false,
            read_back: false,
            base,
        }
    }

    /// Runs every step.
    pub fn run(&self, bench: &mut dyn Bench) -> Result<(), Halt> {
        let block_bytes = bench.geometry().block_bytes;
        // The engine would round it up, and the figures would be those of another size.
        if let Some(bytes) =
            self.sizes_bytes.iter().find(|bytes| !bytes.is_multiple_of(block_bytes))
        {
            return Err(Halt::Failed(format!(
                "an IO of {} is not a whole number of this target's {block_bytes}-byte blocks; \
                 give --bs a multiple of {block_bytes}",
                format_io_size((*bytes).into())
            )));
        }
        bench.note(Note::Cycle(Cycle {
            range: self.base.workload.range,
            ..Cycle::new(1, Test::Io)
        }));
        if let Some(enabled) = self.write_cache {
            bench.set_write_cache(enabled)?;
        }
        if self.fill {
            bench.run(Label::new(Test::Io, 1, Phase::Precondition, 0), &self.fill_step())?;
        }
        for (number, step) in (1..).zip(self.steps()) {
            bench.run(Label::new(Test::Io, 1, Phase::Study, number), &step)?;
            if self.read_back {
                bench.read_back(
                    Label::new(Test::Io, 1, Phase::ReadBack, number),
                    std::slice::from_ref(&step),
                    &[true],
                )?;
            }
        }
        bench.note(Note::CycleEnd(Reason::SequenceDone));
        Ok(())
    }

    fn fill_step(&self) -> Step {
        let range = ActiveRange::new(self.base.workload.range.span, None);
        let writes = Workload::from(Stream::sequential(FILL_IO_BYTES, 0.0)).within(range);
        let mut step = Step::new(writes, 1, FILL_QUEUE_DEPTH, Until::passes(1));
        (step.data, step.interval_ns) = (self.base.data, self.base.interval_ns);
        step
    }

    fn steps(&self) -> Vec<Step> {
        let pace = |&iops: &f64| Some(Pace::new(iops, self.arrivals));
        let mut paces: Vec<Option<Pace>> = self.rates_iops.iter().map(pace).collect();
        paces.resize(paces.len().max(1), None);
        let mut steps = Vec::new();
        for &bytes in &self.sizes_bytes {
            for &threads in &self.threads {
                for &queue_depth in &self.queue_depths {
                    for &pace in &paces {
                        let mut step = self.base.clone();
                        for stream in &mut step.workload.streams {
                            stream.sizes = vec![SizeShare { bytes, weight: 1.0 }];
                        }
                        (step.threads, step.queue_depth, step.pace) = (threads, queue_depth, pace);
                        // In the upper half, so that the next seed does not repeat the next step.
                        step.seed ^= (steps.len() as u64) << 32;
                        steps.push(step);
                    }
                }
            }
        }
        steps
    }
}

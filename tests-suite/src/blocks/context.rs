//! A bench with the operator's settings: labels, seeds and scaled time.

use std::time::Duration;

use drivelab_engine::units::format_capacity;
use drivelab_engine::{ActiveRange, DataPattern, Span, Step, Stream, Totals, Until, Workload};
use drivelab_run_record::journal::{Cycle, Deviation, Label, Note, Phase, Reason};
use drivelab_run_record::labels::workload_name;
use drivelab_run_record::settings::Demand;
use drivelab_run_record::{Settings, Test};

use crate::{Bench, Geometry, Halt, Schedule};

pub(crate) const MINUTE: Duration = Duration::from_secs(60);

/// What every procedure works with.
pub(crate) struct TestContext<'a> {
    bench: &'a mut dyn Bench,
    pub(crate) settings: &'a Settings,
    /// Whether steps count failed IOs and go on.
    pub(crate) counts_errors: bool,
    cycle: Cycle,
    steps_made: u64,
}

/// A workload at a demand.
#[derive(Clone, Debug)]
pub(crate) struct Load {
    pub(crate) workload: Workload,
    pub(crate) demand: Demand,
}

impl<'a> TestContext<'a> {
    pub(crate) fn new(bench: &'a mut dyn Bench, settings: &'a Settings) -> Self {
        Self {
            bench,
            settings,
            counts_errors: false,
            cycle: Cycle::new(0, Test::Pts),
            steps_made: 0,
        }
    }

    pub(crate) fn bench(&mut self) -> &mut dyn Bench {
        self.bench
    }

    pub(crate) fn geometry(&self) -> Geometry {
        self.bench.geometry()
    }

    /// Purges, sets the cache unless that is `None`, and runs `body`, whose timed steps keep to `range`.
    pub(crate) fn cycle(
        &mut self,
        test: Test,
        variant: String,
        range: ActiveRange,
        write_cache: impl Into<Option<bool>>,
        body: impl FnOnce(&mut Self) -> Result<Reason, Halt>,
    ) -> Result<(), Halt> {
        self.cycle = Cycle { variant, range, ..Cycle::new(self.cycle.number + 1, test) };
        self.run_cycle(write_cache.into(), body)
    }

    /// A cycle on the drive and range that the cycle before it left.
    pub(crate) fn unpurged_cycle(
        &mut self,
        test: Test,
        write_cache: bool,
        body: impl FnOnce(&mut Self) -> Result<Reason, Halt>,
    ) -> Result<(), Halt> {
        self.cycle =
            Cycle { number: self.cycle.number + 1, test, is_unpurged: true, ..self.cycle.clone() };
        self.run_cycle(Some(write_cache), body)
    }

    fn run_cycle(
        &mut self,
        write_cache: Option<bool>,
        body: impl FnOnce(&mut Self) -> Result<Reason, Halt>,
    ) -> Result<(), Halt> {
        self.checkpoint()?;
        self.note(Note::Cycle(self.cycle.clone()));
        if !self.cycle.is_unpurged {
            self.bench.purge()?;
        }
        write_cache.map_or(Ok(()), |enabled| self.bench.set_write_cache(enabled))?;
        let reason = body(self)?;
        self.note(Note::CycleEnd(reason));
        Ok(())
    }

    pub(crate) fn range(&self) -> ActiveRange {
        self.cycle.range
    }

    pub(crate) fn label(&self, phase: Phase, round: u32) -> Label {
        Label::new(self.cycle.test, self.cycle.number, phase, round)
    }

    pub(crate) fn checkpoint(&mut self) -> Result<(), Halt> {
        self.bench.checkpoint()
    }

    pub(crate) fn note(&mut self, note: Note) {
        self.bench.note(note);
    }

    pub(crate) fn deviate(&mut self, kind: &str, text: String) {
        self.note(Note::Deviation(Deviation::new(kind, text)));
    }

    /// Runs `load` for the specification's `duration`, scaled.
    pub(crate) fn run_for(
        &mut self,
        label: Label,
        load: &Load,
        duration: Duration,
    ) -> Result<Totals, Halt> {
        self.run_unscaled(label, load, self.scaled(duration))
    }

    /// Runs `load` for `duration`, whatever the time scale.
    pub(crate) fn run_unscaled(
        &mut self,
        label: Label,
        load: &Load,
        duration: Duration,
    ) -> Result<Totals, Halt> {
        let workload = load.workload.clone().within(self.cycle.range);
        let step = self.step(workload, load.demand, Until::time(duration));
        self.bench.run(label, &step)
    }

    pub(crate) fn replay(
        &mut self,
        label: Label,
        step: &Step,
        schedule: Schedule,
    ) -> Result<Totals, Halt> {
        self.bench.replay(label, step, schedule)
    }

    /// Leaves the drive alone for the specification's `duration`, scaled.
    pub(crate) fn idle(&mut self, label: Label, duration: Duration) -> Result<(), Halt> {
        self.bench.idle(label, self.scaled(duration))
    }

    /// Runs `load` for `minutes`, one step each.
    pub(crate) fn run_minutes(
        &mut self,
        label: Label,
        load: &Load,
        minutes: u32,
    ) -> Result<(), Halt> {
        for round in 1..=minutes {
            self.checkpoint()?;
            self.run_for(Label { round, ..label }, load, MINUTE)?;
        }
        Ok(())
    }

    /// Writes twice the capacity sequentially, over all of the range whatever its amount.
    pub(crate) fn precondition(&mut self, io_bytes: u32, demand: Demand) -> Result<(), Halt> {
        let span = self.cycle.range.span;
        let due_bytes = self.geometry().capacity_bytes.saturating_mul(2);
        let mut until =
            if span == Span::WHOLE { Until::passes(2) } else { Until::bytes(due_bytes) };
        let limit = self.settings.precondition_limit;
        until.time_ns = limit.and_then(|limit| Until::time(limit.0).time_ns);
        let writes = Workload::from(Stream::sequential(io_bytes, 0.0));
        let step = self.step(writes.within(ActiveRange::new(span, None)), demand, until);
        let written_bytes = self.bench.run(self.label(Phase::Precondition, 0), &step)?.write.bytes;
        if limit.is_some() && written_bytes < due_bytes {
            let text = format!(
                "Sequential preconditioning for the {} test met its time limit after {} of the {} \
                 that are twice the capacity.",
                self.cycle.test.title(self.settings.spec),
                format_capacity(written_bytes),
                format_capacity(due_bytes),
            );
            self.deviate("short_preconditioning", text);
        }
        Ok(())
    }

    pub(crate) fn scaled(&self, duration: Duration) -> Duration {
        let ns = duration.as_nanos() as f64 * self.settings.time_scale();
        Duration::from_nanos((ns.round() as u64).max(1))
    }

    pub(crate) fn step(&mut self, workload: Workload, demand: Demand, until: Until) -> Step {
        self.steps_made += 1;
        let data = &self.settings.data;
        let mut step = Step::new(workload, demand.tc, demand.qd, until);
        step.seed = scramble(scramble(self.settings.seed).wrapping_add(self.steps_made));
        step.interval_ns = u64::try_from(self.settings.interval().as_nanos()).unwrap_or(u64::MAX);
        step.counts_errors = self.counts_errors;
        step.data = DataPattern::new(
            data.compression_ratio.unwrap_or(1.0),
            data.duplication_ratio.unwrap_or(1.0),
        );
        step
    }
}

/// SplitMix64's output function. It is one-to-one, so no two steps of a run share a seed, and runs
/// with neighbouring seeds are not shifted copies of each other.
fn scramble(value: u64) -> u64 {
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

impl Load {
    pub(crate) fn new(workload: impl Into<Workload>, demand: Demand) -> Self {
        Self { workload: workload.into(), demand }
    }

    /// The same accesses, all of them writes.
    pub(crate) fn writing_only(&self) -> Self {
        let mut load = self.clone();
        for stream in &mut load.workload.streams {
            stream.read_percent = 0.0;
        }
        load
    }

    /// Such as `RND 4 KiB 0/100`.
    pub(crate) fn name(&self) -> String {
        workload_name(&self.workload)
    }
}

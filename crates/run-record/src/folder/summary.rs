//! `summary.json`: what a script needs to know of a run.

use drivelab_engine::{Backend, Identity};
use drivelab_pages::Headline;
use jiff::Timestamp;
use serde::Serialize;

use crate::journal::{
    ChosenPoint, Cycle, Ending, FORMAT, Journal, JournalError, Note, Phase, Reason, Record,
    SteadyVerdict, Tracked, late_steady_state,
};
use crate::power::PowerSummary;
use crate::scan::{Entry, scan};
use crate::status::{RunStatus, TypedWarning};
use crate::{Spec, Test};

/// The outcome of a run, or of as much of it as the journal holds.
#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    /// The version of this file.
    pub format: u32,
    /// The test.
    pub test: Test,
    /// The specification; `None` for `io` and `job`, which follow none.
    pub spec: Option<Spec>,
    /// What a reader must know of that specification's source.
    pub spec_caveat: Option<&'static str>,
    /// The path that IO took.
    pub backend: Backend,
    /// Whether the figures come from a simulated drive.
    pub simulated: bool,
    /// Whether every test ran to its end.
    pub complete: bool,
    /// Whether it is complete and has no deviation from a specification.
    pub conforming: bool,
    /// `complete`, `interrupted`, `failed`, or `unfinished` if it is running or was killed.
    pub status: &'static str,
    /// The cause, if it failed.
    pub failure: Option<String>,
    /// Why the drive's settings or driver could not be put back at the end, if they could not.
    pub unrestored: Option<String>,
    /// Each departure from the specification, as a sentence.
    pub deviations: Vec<String>,
    /// The kind of each of those, in the same order.
    pub deviation_kinds: Vec<String>,
    /// Of the first verdict that is no, else of the last.
    pub steady_state: SteadySummary,
    /// The main figures.
    pub headlines: Vec<Headline>,
    /// The power data, if there is any.
    pub power: Option<PowerSummary>,
    /// Critical warnings and media errors that arose during the run.
    pub health_alarms: Vec<String>,
    /// Whether a drive reported thermal throttling during the run.
    pub throttled: bool,
    /// Each pass from a purge to results.
    pub cycles: Vec<CycleSummary>,
    /// The rows of `steps.csv`.
    pub steps: u64,
    /// Those in which the host, not the drive, set the rate.
    pub host_limited_steps: u64,
    /// IOs of a set rate that were due, and never sent.
    pub unsent_ios: u64,
    /// Read in all steps.
    pub bytes_read: u64,
    /// Written in all steps.
    pub bytes_written: u64,
    /// When the run began.
    pub started_at: Timestamp,
    /// When it ended.
    pub ended_at: Option<Timestamp>,
    /// The version of drivelab that ran it.
    pub tool_version: String,
    /// The drive.
    pub drive: Identity,
    /// The other LUNs or files, if the run has several.
    pub further_drives: Vec<Identity>,
    /// All that bears on whether the results can be trusted, as sentences, the gravest first.
    pub warnings: Vec<String>,
    /// The same, each with its kind and figures.
    pub run_warnings: Vec<TypedWarning>,
}

/// What a summary takes from the analysis of its run.
#[derive(Clone, Debug, Default)]
pub struct Highlights {
    /// The main figures.
    pub headlines: Vec<Headline>,
    /// What bears on whether they stand.
    pub cautions: Vec<String>,
}

/// A verdict on steady state. The rounds are those of the measurement window.
#[derive(Clone, Debug, Default, Serialize)]
pub struct SteadySummary {
    /// Whether it was reached.
    pub reached: bool,
    /// `None` with no verdict: the run is unfinished, or its test has no steady state.
    pub first_round: Option<u32>,
    /// As `first_round`.
    pub last_round: Option<u32>,
    /// The phase that was judged.
    pub phase: Option<Phase>,
    /// Why its rounds ended.
    pub stopped: Option<Reason>,
    /// The variables that decided it, with their value in each round.
    pub tracked: Vec<Tracked>,
    /// For a whole run: each test or stream that did not reach it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub not_reached: Vec<String>,
}

/// One pass from a purge to results.
#[derive(Clone, Debug, Serialize)]
pub struct CycleSummary {
    /// Its number, test, variant and range.
    #[serde(flatten)]
    pub cycle: Cycle,
    /// The purge method.
    pub purge: Option<String>,
    /// The state of the write cache.
    pub write_cache: Option<String>,
    /// Why it ended; `None` if it has not.
    pub stopped: Option<Reason>,
    /// Its verdicts, in order.
    pub steady_state: Vec<SteadySummary>,
    /// The operating points of its histograms.
    pub points: Vec<PointSummary>,
}

/// An operating point, flat and named as in the phases of `steps.csv`.
#[derive(Clone, Debug, Serialize)]
pub struct PointSummary {
    name: String,
    threads: u32,
    queue_depth: u32,
    iops: f64,
    mean_latency_ms: f64,
    by_operator: bool,
}

impl From<ChosenPoint> for PointSummary {
    fn from(ChosenPoint { part, demand, iops, mean_latency_ms, by_operator }: ChosenPoint) -> Self {
        let (name, threads, queue_depth) = (part.to_string(), demand.tc, demand.qd);
        Self { name, threads, queue_depth, iops, mean_latency_ms, by_operator }
    }
}

impl Summary {
    /// Sums up `journal`.
    pub fn of(journal: &Journal, highlights: Highlights) -> Result<Self, JournalError> {
        Self::visiting(journal, highlights, |_| Ok(()))
    }

    /// Shows `visit` each record on the way, so that a long journal is read once.
    pub(super) fn visiting<E: From<JournalError>>(
        journal: &Journal,
        Highlights { headlines, cautions }: Highlights,
        mut visit: impl FnMut(&Entry<'_>) -> Result<(), E>,
    ) -> Result<Self, E> {
        let header = journal.header();
        let spec = (header.test != Test::Io).then_some(header.settings.spec);
        let mut summary = Self {
            format: FORMAT,
            test: header.test,
            spec,
            spec_caveat: spec.and_then(Spec::caveat),
            backend: header.drive.backend,
            simulated: header.drive.is_modelled(),
            complete: false,
            conforming: false,
            status: "unfinished",
            failure: None,
            unrestored: None,
            deviations: Vec::new(),
            deviation_kinds: Vec::new(),
            steady_state: SteadySummary::default(),
            headlines,
            power: None,
            health_alarms: Vec::new(),
            throttled: false,
            cycles: Vec::new(),
            steps: 0,
            host_limited_steps: 0,
            unsent_ios: 0,
            bytes_read: 0,
            bytes_written: 0,
            started_at: header.started_at,
            ended_at: None,
            tool_version: header.tool_version.clone(),
            drive: header.drive.clone(),
            further_drives: header.further_drives.clone(),
            warnings: Vec::new(),
            run_warnings: Vec::new(),
        };
        let (mut status, meter) =
            scan(journal, |entry| visit(&entry).map(|()| summary.add(entry.record)))?;
        summary.power = meter.summary();
        status.caution(cautions);
        summary.conclude(status);
        Ok(summary)
    }

    fn add(&mut self, record: Record) {
        match (record, self.cycles.last_mut()) {
            (Record::Note(Note::Cycle(cycle)), _) => self.cycles.push(CycleSummary::new(cycle)),
            (Record::Note(Note::Steady(verdict)), Some(cycle)) => {
                let is_late =
                    cycle.cycle.test == Test::Emerald && late_steady_state(&verdict).is_some();
                let reached = verdict.reached() && !is_late;
                cycle.steady_state.push(SteadySummary { reached, ..verdict.into() });
            }
            (Record::Note(Note::Points(points)), Some(cycle)) => {
                cycle.points = points.into_iter().map(PointSummary::from).collect();
            }
            (Record::Note(Note::CycleEnd(reason)), Some(cycle)) => cycle.stopped = Some(reason),
            (Record::Purge(purge), Some(cycle)) => cycle.purge = Some(purge.method),
            (Record::WriteCache(cache), Some(cycle)) => cycle.write_cache = Some(cache.state),
            (Record::Step(step), _) => {
                let totals = step.measurement.totals;
                self.steps += 1;
                self.bytes_read = self.bytes_read.saturating_add(totals.read.bytes);
                self.bytes_written = self.bytes_written.saturating_add(totals.write.bytes);
            }
            _ => {}
        }
    }

    fn conclude(&mut self, status: RunStatus) {
        self.complete = status.is_complete();
        self.conforming = self.complete && self.spec.is_some() && status.deviations.is_empty();
        (self.status, self.failure) = match status.ending() {
            None => ("unfinished", None),
            Some(Ending::Complete) => ("complete", None),
            Some(Ending::Interrupted) => ("interrupted", None),
            Some(Ending::Failed(cause)) => ("failed", Some(cause.clone())),
        };
        self.run_warnings = status.warnings().into_iter().map(TypedWarning::from).collect();
        self.warnings = self.run_warnings.iter().map(|warning| warning.text.clone()).collect();
        (self.health_alarms, self.throttled) =
            (status.health.alarms(), status.health.has_throttled);
        (self.host_limited_steps, self.unsent_ios) =
            (status.steps.host_limited.count, status.steps.all_unsent_ios);
        (self.unrestored, self.ended_at) = (status.unrestored, status.end.map(|end| end.at));
        (self.deviations, self.deviation_kinds) =
            status.deviations.into_iter().map(|found| (found.text, found.kind)).unzip();
        self.steady_state = self.deciding_verdict().cloned().unwrap_or_default();
        self.steady_state.not_reached = status.unsteady;
    }

    fn deciding_verdict(&self) -> Option<&SteadySummary> {
        let verdicts = || {
            self.cycles
                .iter()
                .flat_map(|cycle| cycle.steady_state.iter().map(|it| (cycle.cycle.test, it)))
        };
        // Among other tests, a WSAT that ended at its own limits does not count against the run.
        let is_missed = |&(test, verdict): &(Test, &SteadySummary)| {
            let may_end_early = (self.test, test) == (Test::Pts, Test::Wsat)
                && verdict.stopped != Some(Reason::RoundLimit);
            !verdict.reached && !may_end_early
        };
        let last_reached = verdicts().rfind(|(_, verdict)| verdict.reached);
        // A run of many cycles that stopped early has reached nothing as a whole.
        let last = last_reached.or_else(|| verdicts().next_back()).filter(|_| self.complete);
        verdicts().find(is_missed).or(last).map(|(_, verdict)| verdict)
    }
}

impl CycleSummary {
    fn new(cycle: Cycle) -> Self {
        let (steady_state, points) = (Vec::new(), Vec::new());
        Self { cycle, purge: None, write_cache: None, stopped: None, steady_state, points }
    }
}

impl From<SteadyVerdict> for SteadySummary {
    fn from(verdict: SteadyVerdict) -> Self {
        Self {
            reached: verdict.reached(),
            first_round: Some(*verdict.rounds().start()),
            last_round: Some(*verdict.rounds().end()),
            phase: Some(verdict.phase),
            stopped: Some(verdict.reason),
            tracked: verdict.tracked,
            not_reached: Vec::new(),
        }
    }
}

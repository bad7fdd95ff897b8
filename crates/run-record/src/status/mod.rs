//! The one reading of how a run stands. Every output is a view of it, so that no command knows of
//! trouble that another misses.

mod health;
mod host_pauses;
mod running;
mod steps;
#[cfg(test)]
mod tests;
mod warning;
mod written;

use drivelab_engine::units::format_duration_ns;
use drivelab_engine::{Backend, IoFailure};

use self::health::HealthWatch;
use self::running::RunningStep;
use self::steps::StepTrouble;
pub use self::warning::{Severity, Steps, TypedWarning, Warning};
use self::written::WrittenBytes;
use crate::Test::{Dirth, Ecw, Hir, Iops, Latency, Throughput, Wsat, Xsr};
use crate::journal::{
    Cycle, Deviation, EndRecord, Ending, Header, Incident, Note, Record, SteadyVerdict, StepRecord,
    late_steady_state,
};
use crate::step_names::StepNames;
use crate::{Spec, Test, labels};

/// The shortest idle time of HIR, in which PTS expects that a drive may recover.
const STALL_NS_MIN: u64 = 5_000_000_000;
const STALL: &str = "stall";

/// How a run stands after the records read so far.
#[derive(Clone, Debug, Default)]
pub struct RunStatus {
    /// Each once, in the order in which they arose.
    pub deviations: Vec<Deviation>,
    /// `None` while the run goes on, or if it was killed.
    pub end: Option<EndRecord>,
    /// Why the drive was not put back at that end.
    pub unrestored: Option<String>,
    pub health: HealthWatch,
    pub steps: StepTrouble,
    pub names: StepNames,
    pub(crate) running: RunningStep,
    spec: Spec,
    cycle: Option<Cycle>,
    /// What did not reach steady state.
    pub unsteady: Vec<String>,
    /// Those that one record gives whole.
    single_warnings: Vec<Warning>,
}

impl RunStatus {
    /// That of a run of which only `header` has been read.
    pub fn new(header: &Header) -> Self {
        let mut status = Self::default();
        status.begin(header);
        status
    }

    /// Takes in the next record.
    pub fn read(&mut self, record: &Record) {
        self.names.read(record);
        self.running.read(record);
        match record {
            Record::Run(header) => self.begin(header),
            Record::Note(Note::Deviation(deviation)) => self.deviate([deviation.clone()]),
            Record::Note(Note::Cycle(cycle)) => self.cycle = Some(cycle.clone()),
            Record::Note(Note::Steady(verdict)) => self.judged(verdict),
            Record::Purge(purge) => self.steps.written.purge(purge),
            Record::Step(step) => {
                self.deviate(self.first_stall(step));
                self.steps.read(step, &self.names);
                if let Some(failure) = step.failure() {
                    self.fail(failure, Some(self.names.last_number()));
                }
            }
            Record::Health(reading) => {
                self.health.read(reading.lun, &reading.health);
                for detail in reading.health.reading_warnings.iter().cloned() {
                    self.warn_once(Warning::HealthReading { detail });
                }
            }
            Record::Incident(incident) => self.note(incident.clone()),
            Record::Resume(_) => (self.end, self.unrestored) = (None, None),
            Record::Unrestored(cause) => self.unrestored = Some(cause.clone()),
            Record::End(end) => self.end = Some(end.clone()),
            _ => {}
        }
    }

    /// Adds deviations that the journal alone does not show, such as those of the power data.
    pub fn deviate(&mut self, deviations: impl IntoIterator<Item = Deviation>) {
        for deviation in deviations {
            if !self.deviations.contains(&deviation) {
                self.deviations.push(deviation);
            }
        }
    }

    /// Adds what the analysis of its test has found.
    pub fn caution(&mut self, cautions: impl IntoIterator<Item = String>) {
        cautions.into_iter().for_each(|detail| self.warn_once(Warning::Caution { detail }));
    }

    /// `None` while the run goes on, or if it was killed.
    pub fn ending(&self) -> Option<&Ending> {
        self.end.as_ref().map(|end| &end.ending)
    }

    /// Whether every test ran to its end.
    pub fn is_complete(&self) -> bool {
        self.ending() == Some(&Ending::Complete)
    }

    /// All that bears on whether the results can be trusted, the gravest first.
    pub fn warnings(&self) -> Vec<Warning> {
        let alarms = self.health.alarms().into_iter().map(|alarm| Warning::HealthAlarm { alarm });
        let mut warnings: Vec<Warning> = alarms.chain(self.single_warnings.clone()).collect();
        let tests = self.unsteady.clone();
        warnings.extend((!tests.is_empty()).then_some(Warning::NotSteady { tests }));
        warnings.extend(self.health.has_throttled.then_some(Warning::Throttled));
        warnings.extend(self.steps.warnings());
        warnings.extend(self.running.totals().map(|totals| Warning::UnfinishedStep {
            step: self.names.last_number().saturating_add(1),
            seconds: totals.seconds(),
            ios: totals.all().ios,
        }));
        warnings.extend(self.unrestored.clone().map(|cause| Warning::Unrestored { cause }));
        warnings.sort_by_key(Warning::severity);
        warnings
    }

    fn begin(&mut self, header: &Header) {
        (self.spec, self.steps.has_drive) =
            (header.settings.spec, header.drive.backend != Backend::Null);
        self.steps.written = WrittenBytes::new(header);
        let texts = header.warnings.iter().chain(&header.setup.warnings);
        self.single_warnings.extend(texts.map(|text| Warning::Setup { detail: text.clone() }));
    }

    fn warn_once(&mut self, warning: Warning) {
        if !self.single_warnings.contains(&warning) {
            self.single_warnings.push(warning);
        }
    }

    fn judged(&mut self, verdict: &SteadyVerdict) {
        let Some(cycle) = &self.cycle else { return };
        let too_late = late_steady_state(verdict).filter(|_| cycle.test == Test::Emerald);
        if !verdict.reached() || too_late.is_some() {
            self.unsteady.push(labels::judged(cycle, verdict, self.spec));
        }
        self.deviate(too_late);
    }

    fn fail(&mut self, failure: &IoFailure, step: Option<u32>) {
        let cause = failure.to_string();
        self.single_warnings.push(if failure.is_wrong_data() {
            Warning::WrongData { step, cause }
        } else {
            Warning::FailedIo { step, cause }
        });
    }

    fn note(&mut self, incident: Incident) {
        match incident {
            Incident::LogCutShort { path, cause } => {
                self.single_warnings.push(Warning::LogCutShort { path, cause });
            }
            Incident::JournalRestored(folder) => {
                self.single_warnings.push(Warning::JournalRestored { folder });
            }
            Incident::FailureBeforeResume(failure) => self.fail(&failure, None),
        }
    }

    /// PTS allows no delay within a test. A suspended process or machine causes one.
    fn first_stall(&self, record: &StepRecord) -> Option<Deviation> {
        let (label, instrument) = (record.label, &record.measurement.instrument);
        let stall_ns = instrument.longest_pause_ns.max(instrument.gap_ns.unwrap_or(0));
        let counts = stall_ns >= STALL_NS_MIN
            && record.step.is_some()
            && matches!(label.test, Iops | Throughput | Latency | Wsat | Hir | Xsr | Ecw | Dirth)
            && self.deviations.iter().all(|known| known.kind != STALL);
        counts.then(|| {
            let text = format!(
                "The host stalled for {} in {}, {} round {}, so the drive rested. The instrument \
                 pages give each phase's longest pause and gap.",
                format_duration_ns(stall_ns as f64),
                label.test,
                label.phase_name(),
                label.round,
            );
            Deviation::new(STALL, text)
        })
    }
}

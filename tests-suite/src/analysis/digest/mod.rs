//! What the pages need from a journal, in memory that does not grow with the length of a test.

mod bins;
mod cycle;
mod health;
mod job;
mod phase_stats;
pub(crate) mod power;
mod rounds;
mod samples;
mod thinned;

pub(crate) use bins::{Additive, BandCounts, Bins};
pub(crate) use cycle::CycleDigest;
use drivelab_engine::Totals;
use drivelab_run_record::journal::{Cycle, Header, Label, Note, Record};
use drivelab_run_record::power::{MeteredStep, Source};
use drivelab_run_record::status::RunStatus;
pub(crate) use health::{HealthDigest, LAGS_PER_WINDOW, Throttling};
use jiff::Timestamp;
pub(crate) use job::JobDigest;
pub(crate) use phase_stats::{Column, PhaseStats};
pub(crate) use rounds::{Reading, Rounds, RoundsCell};
pub(crate) use samples::{FIVE_NINES, Sample, Samples};

const RATE_BINS: usize = 400;

/// What is true of a run as a whole.
pub(crate) struct RunDigest<'a> {
    pub(crate) header: &'a Header,
    pub(crate) report_date: Timestamp,
    /// Known once every record is read.
    pub(crate) status: RunStatus,
    pub(crate) last_record_at: Timestamp,
    /// All steps together. Its elapsed time is the clock of the health plots.
    pub(crate) totals: Totals,
    pub(crate) rate: Bins<Totals>,
    /// One for each LUN.
    pub(crate) health: Vec<HealthDigest>,
    /// How far the intervals read so far reach into the step that is running.
    into_step_ns: u64,
    cycle: Option<CycleDigest>,
}

impl<'a> RunDigest<'a> {
    pub(crate) fn new(header: &'a Header, report_date: Timestamp) -> Self {
        Self {
            header,
            report_date,
            status: RunStatus::default(),
            last_record_at: header.started_at,
            totals: Totals::default(),
            rate: Bins::new(RATE_BINS),
            health: header.drives().map(|drive| HealthDigest::new(drive.capacity_bytes)).collect(),
            into_step_ns: 0,
            cycle: None,
        }
    }

    /// Takes in a record, and gives back the cycle before it if it begins a new one.
    pub(crate) fn read(&mut self, record: Record, step_number: u32) -> Option<CycleDigest> {
        let clock_ns = self.totals.elapsed_ns;
        match record {
            Record::Note(Note::Cycle(cycle)) => return self.begin(cycle),
            Record::Note(note) => self.cycle.as_mut()?.note(note),
            Record::Purge(purge) => self.cycle.as_mut()?.purge = Some(purge),
            Record::WriteCache(cache) => self.cycle.as_mut()?.cache = Some(cache),
            Record::Interval(record) => {
                let interval = &record.interval;
                self.into_step_ns = interval.start_ns.saturating_add(interval.totals.elapsed_ns);
                let start_ns = clock_ns.saturating_add(interval.start_ns);
                self.rate.add(start_ns, interval.totals.elapsed_ns, interval.totals);
                self.health.iter_mut().for_each(|lun| lun.running(record.label));
                self.cycle_of(record.label).interval(&record);
            }
            Record::Step(record) => {
                let totals = record.measurement.totals;
                if std::mem::take(&mut self.into_step_ns) == 0 {
                    self.rate.add(clock_ns, totals.elapsed_ns, totals);
                }
                self.totals.append(&totals);
                self.last_record_at = record.ended_at;
                self.health.iter_mut().for_each(|lun| lun.running(record.label));
                self.cycle_of(record.label).step(*record, step_number);
            }
            Record::Health(record) => {
                let lun = self.health.get_mut(usize::from(record.lun))?;
                lun.add(clock_ns.saturating_add(self.into_step_ns), *record);
            }
            Record::Resume(_) => self.into_step_ns = 0,
            Record::End(end) => self.last_record_at = end.at,
            // A notice may hold a password, which has no place in a report.
            Record::Notice(_)
            | Record::Run(_)
            | Record::Incident(_)
            | Record::FirstFill(_)
            | Record::Checkpoint {}
            | Record::Unrestored(_) => {}
        }
        None
    }

    /// Takes in the power of the step that was read last.
    pub(crate) fn meter(&mut self, step: &MeteredStep, source: Option<&Source>) {
        let cycle = self.cycle_of(step.label);
        if cycle.power.source.is_none() {
            cycle.power.source = source.cloned();
        }
        if let Some(index) =
            cycle.phases.iter().rposition(|phase_stats| phase_stats.takes(&step.label))
        {
            cycle.power.add(step, index, cycle.totals.elapsed_ns);
        }
    }

    /// The last cycle, once every record is read.
    pub(crate) fn finish(&mut self) -> Option<CycleDigest> {
        self.cycle.take()
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.status.is_complete()
    }

    fn begin(&mut self, cycle: Cycle) -> Option<CycleDigest> {
        self.cycle.replace(CycleDigest::new(cycle, self.last_record_at, self.header))
    }

    fn cycle_of(&mut self, label: Label) -> &mut CycleDigest {
        let unannounced = || Cycle::new(label.cycle, label.test);
        self.cycle.get_or_insert_with(|| {
            CycleDigest::new(unannounced(), self.last_record_at, self.header)
        })
    }
}

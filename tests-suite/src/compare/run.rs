//! Run folders, read into cells.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use drivelab_engine::{Instrument, Measurement};

use super::CompareError;
use super::cells::{Gathering, MeasuredCell};
use super::efficiency::Efficiency;
use crate::Test;
use crate::analysis::words;
use crate::journal::{Cycle, Ending, Header, JOURNAL_FILE, Journal, JournalError, Note, Record};
use crate::power::{Meter, SourceKind};

/// One run folder.
pub(super) struct Run {
    pub(super) folder: PathBuf,
    pub(super) header: Header,
    pub(super) cells: Vec<MeasuredCell>,
    pub(super) efficiencies: Vec<Efficiency>,
    /// Where the power in those came from.
    pub(super) power_source: Option<SourceKind>,
    /// The kinds of its deviations.
    pub(super) deviations: BTreeSet<String>,
    /// Why it is not whole, if it is not.
    pub(super) cut_short: Option<String>,
    /// The tests in it that did not reach steady state.
    pub(super) unsteady: BTreeSet<String>,
    pub(super) purges: BTreeSet<String>,
    pub(super) caches: BTreeSet<String>,
    pub(super) resumed: bool,
    pub(super) failed_ios: u64,
    /// That a set rate was not kept, in the first step where that was so.
    pub(super) backlog: Option<String>,
}

/// The runs of one firmware version or drive.
pub struct Side {
    pub(super) name: String,
    /// At least one.
    pub(super) runs: Vec<Run>,
}

/// `folder` if it holds a run, or else the folders in it that do, by name.
pub fn runs_in(folder: &Path) -> Vec<PathBuf> {
    let holds_run = |folder: &Path| folder.join(JOURNAL_FILE).is_file();
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut inner: Vec<PathBuf> =
        entries.map(|entry| entry.path()).filter(|path| holds_run(path)).collect();
    inner.sort();
    if holds_run(folder) || inner.is_empty() { vec![folder.to_owned()] } else { inner }
}

impl Side {
    /// Reads `folders`, each a run folder or a folder of them.
    pub fn read(name: &str, folders: &[PathBuf]) -> Result<Self, CompareError> {
        let mut runs: Vec<Run> = Vec::new();
        for folder in folders.iter().flat_map(|folder| runs_in(folder)) {
            let run = Run::read(&folder)?;
            if let Some(twin) = runs.iter().find(|other| other.header == run.header) {
                return Err(CompareError::Twice(twin.folder.clone(), folder));
            }
            runs.push(run);
        }
        if runs.is_empty() {
            return Err(CompareError::TooFew);
        }
        Ok(Self { name: name.to_owned(), runs })
    }

    pub(super) fn header(&self) -> &Header {
        &self.runs[0].header
    }

    /// The cell that is named like `cell`, in each run that has it.
    pub(super) fn like(&self, cell: &MeasuredCell) -> Vec<&MeasuredCell> {
        self.runs.iter().filter_map(|run| run.like(cell)).collect()
    }
}

/// One cell of each name, in the order in which they first ran.
pub(super) fn distinct_cells<'a>(
    sides: impl IntoIterator<Item = &'a Side>,
) -> Vec<&'a MeasuredCell> {
    let mut seen = BTreeSet::new();
    let cells = sides.into_iter().flat_map(|side| &side.runs).flat_map(|run| &run.cells);
    cells.filter(|&cell| seen.insert((&cell.group, &cell.name))).collect()
}

/// Whether the test chose the same thread count and queue depth for `cell` in every run.
pub(super) fn has_one_demand<'a>(
    cell: &MeasuredCell,
    sides: impl IntoIterator<Item = &'a Side>,
) -> bool {
    let demand = |cell: &MeasuredCell| (cell.step.threads, cell.step.queue_depth);
    sides.into_iter().flat_map(|side| side.like(cell)).all(|run| demand(run) == demand(cell))
}

impl Run {
    pub(super) fn read(folder: &Path) -> Result<Self, JournalError> {
        const UNFINISHED: &str = "is still running, or was killed";
        let journal = Journal::open(folder)?;
        let header = journal.header().clone();
        let spec = header.settings.spec;
        let begin = |cycle: Cycle| {
            let title = words::short_title(cycle.test, spec);
            Gathering::new(cycle, &title)
        };
        let mut cycle = begin(Cycle::new(1, header.test));
        let mut run = Self {
            folder: folder.to_owned(),
            header,
            cells: Vec::new(),
            efficiencies: Vec::new(),
            power_source: None,
            deviations: BTreeSet::new(),
            cut_short: Some(UNFINISHED.to_owned()),
            unsteady: BTreeSet::new(),
            purges: BTreeSet::new(),
            caches: BTreeSet::new(),
            resumed: false,
            failed_ios: 0,
            backlog: None,
        };
        let is_emerald = run.header.test == Test::Emerald;
        let mut meter = is_emerald.then(|| Meter::open(&journal)).transpose()?;
        for record in journal.records()? {
            let record = record?;
            if let Some(meter) = &mut meter
                && let Some(step) = meter.read(&record)?
            {
                let capacity_bytes = run.header.drive.capacity_bytes;
                run.efficiencies.extend(Efficiency::of(&step, cycle.group(), capacity_bytes));
                run.power_source = meter.source().map(|source| source.kind);
            }
            match record {
                Record::Note(Note::Deviation(deviation)) => run.deviations.extend([deviation.kind]),
                Record::Note(Note::Cycle(next)) => {
                    run.cells.extend(std::mem::replace(&mut cycle, begin(next)).finish());
                }
                Record::Note(Note::Steady(verdict)) => {
                    run.unsteady.extend((!verdict.reached()).then(|| cycle.group().to_owned()));
                    cycle.judged(&verdict);
                }
                Record::Interval(record) => cycle.interval(&record),
                Record::Step(record) => {
                    let Measurement { totals, instrument, .. } = &record.measurement;
                    run.failed_ios = run.failed_ios.saturating_add(totals.failed_ios);
                    let backlog =
                        || Instrument::backlog_warning(instrument.unsent_ios, totals.all().ios);
                    run.backlog = run.backlog.take().or_else(backlog);
                    cycle.step(&record);
                }
                Record::Purge(purge) => run.purges.extend([purge.method]),
                Record::WriteCache(cache) => run.caches.extend([cache.state]),
                Record::Resume(_) => {
                    cycle.end_step();
                    (run.resumed, run.cut_short) = (true, Some(UNFINISHED.to_owned()));
                }
                Record::End(end) => {
                    run.cut_short = match end.ending {
                        Ending::Complete => None,
                        Ending::Interrupted => Some("was interrupted".to_owned()),
                        Ending::Failed(cause) => Some(format!("failed: {cause}")),
                    };
                }
                _ => {}
            }
        }
        run.cells.extend(cycle.finish());
        Ok(run)
    }

    pub(super) fn like(&self, cell: &MeasuredCell) -> Option<&MeasuredCell> {
        self.cells.iter().find(|own| own.name == cell.name && own.group == cell.group)
    }
}

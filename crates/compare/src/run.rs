//! Run folders, read into cells.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use drivelab_power::Reading;
use drivelab_run_record::journal::{
    Cycle, Header, JOURNAL_FILE, Journal, JournalError, Note, Phase, Record, StepRecord,
};
use drivelab_run_record::power::SourceKind;
use drivelab_run_record::scan::scan;
use drivelab_run_record::status::RunStatus;
use drivelab_run_record::{Test, labels};
use drivelab_suite::report;

use super::CompareError;
use super::cells::{CellBuilder, MeasuredCell};
use super::efficiency::Efficiency;

/// One run folder.
pub(super) struct Run {
    pub(super) folder: PathBuf,
    pub(super) header: Header,
    pub(super) cells: Vec<MeasuredCell>,
    /// Where the cell with each key is, once the run has been matched with others.
    pub(super) places: HashMap<usize, usize>,
    pub(super) efficiencies: Vec<Efficiency>,
    /// Where the power in those came from.
    pub(super) power_source: Option<SourceKind>,
    pub(super) status: RunStatus,
    pub(super) purges: BTreeSet<String>,
    pub(super) caches: BTreeSet<String>,
    /// The loads that readied the drive.
    pub(super) preconditioning: BTreeSet<String>,
    /// Over all steps in which the drive was left alone.
    pub(super) idle_power: Reading,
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
        let folders = folders.iter().flat_map(|folder| runs_in(folder));
        let runs: Vec<Run> = folders.map(|folder| Run::read(&folder)).collect::<Result<_, _>>()?;
        if let Some([first, second]) = twins(&runs).first() {
            return Err(CompareError::Twice(first.folder.clone(), second.folder.clone()));
        }
        if runs.is_empty() {
            return Err(CompareError::TooFew);
        }
        Ok(Self { name: name.to_owned(), runs })
    }

    pub(super) fn header(&self) -> &Header {
        &self.runs[0].header
    }

    /// The cell with the workload of `cell`, in each run that has it.
    pub(super) fn like(&self, cell: &MeasuredCell) -> Vec<&MeasuredCell> {
        self.runs.iter().filter_map(|run| run.like(cell)).collect()
    }
}

/// Each run that is a copy of an earlier one, after that one.
pub(super) fn twins<'a>(runs: impl IntoIterator<Item = &'a Run>) -> Vec<[&'a Run; 2]> {
    let mut by_start = HashMap::<_, Vec<&Run>>::new();
    let with_twin = |run: &'a Run| {
        let earlier = by_start.entry(run.header.started_at).or_default();
        let twin = earlier.iter().find(|other| other.header == run.header).copied();
        earlier.extend(twin.is_none().then_some(run));
        Some([twin?, run])
    };
    runs.into_iter().filter_map(with_twin).collect()
}

/// One cell of each workload, in the order in which they first ran.
pub(super) fn distinct_cells<'a>(
    sides: impl IntoIterator<Item = &'a Side>,
) -> Vec<&'a MeasuredCell> {
    let mut seen = BTreeSet::new();
    let cells = sides.into_iter().flat_map(|side| &side.runs).flat_map(|run| &run.cells);
    cells.filter(|&cell| seen.insert(cell.key)).collect()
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
        let journal = Journal::open(folder)?;
        let header = journal.header();
        let begin = |cycle: Cycle| {
            let title = cycle.test.short_title(header.settings.spec);
            CellBuilder::new(cycle, title)
        };
        let mut cycle = begin(Cycle::new(1, header.test));
        let (mut cells, mut efficiencies) = (Vec::new(), Vec::new());
        let (mut purges, mut caches) = (BTreeSet::new(), BTreeSet::new());
        let (mut preconditioning, mut idle_power) = (BTreeSet::new(), Reading::default());
        let is_emerald = header.test == Test::Emerald;
        let (mut status, meter) = scan::<JournalError>(&journal, |entry| {
            let power = entry.metered.as_ref().map(|step| step.whole.power).unwrap_or_default();
            if let Some(step) = entry.metered.filter(|_| is_emerald) {
                efficiencies.extend(Efficiency::of(
                    &step,
                    cycle.group(),
                    header.drive.capacity_bytes,
                ));
            }
            match entry.record {
                Record::Note(Note::Cycle(next)) => {
                    cells.extend(std::mem::replace(&mut cycle, begin(next)).finish())
                }
                Record::Note(Note::Steady(verdict)) => cycle.judged(&verdict),
                Record::Interval(record) => cycle.interval(&record),
                Record::Step(record) => {
                    cycle.step(&record, entry.names, power);
                    preconditioning.extend(preconditioning_of(&record));
                    if record.step.is_none() && record.is_whole() {
                        idle_power.add(&power);
                    }
                }
                Record::Purge(purge) => purges.extend([purge.method]),
                Record::WriteCache(cache) => caches.extend([cache.state]),
                Record::Resume(_) => cycle.abandon_step(),
                _ => {}
            }
            Ok(())
        })?;
        cells.extend(cycle.finish());
        status.caution(report::cautions(&journal)?);
        let power_source = meter.source().filter(|_| is_emerald).map(|source| source.kind);
        let (folder, header) = (folder.to_owned(), header.clone());
        Ok(Self {
            folder,
            header,
            cells,
            places: HashMap::new(),
            efficiencies,
            power_source,
            status,
            purges,
            caches,
            preconditioning,
            idle_power,
        })
    }

    pub(super) fn is_steady(&self) -> bool {
        self.status.unsteady.is_empty()
    }

    pub(super) fn like(&self, cell: &MeasuredCell) -> Option<&MeasuredCell> {
        self.places.get(&cell.key).map(|&place| &self.cells[place])
    }
}

fn preconditioning_of(record: &StepRecord) -> Option<String> {
    let step = record.step.as_ref()?;
    let passes = step.until.passes.map(|passes| format!(" × {passes}")).unwrap_or_default();
    let prepares = matches!(
        record.label.phase,
        Phase::Precondition | Phase::Conditioning | Phase::ConditioningRun
    );
    prepares.then(|| labels::workload_name(&step.workload) + &passes)
}

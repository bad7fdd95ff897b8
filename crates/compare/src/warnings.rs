//! What stands between a comparison and a plain answer.

use std::collections::{BTreeMap, BTreeSet};

use drivelab_run_record::journal::{Deviation, Ending};
use drivelab_run_record::status::Severity;
use drivelab_run_record::{Test, labels};
use serde_json::{Value, json};

use super::efficiency::Efficiency;
use super::run::{Run, Side, distinct_cells};
use crate::contrast::Contrast;

/// Settings that do not bear on any figure, or are meant to differ between runs.
const UNIMPORTANT: [&str; 3] = ["setting report.", "setting seed", "host primary_storage"];
/// What is named beside the verdict if it differs, with the facts that it covers.
const CONDITIONS: [(&str, &[&str]); 4] = [
    ("back end", &["back end"]),
    ("host", &["host "]),
    ("preconditioning", &["preconditioning", "purge", "setting precondition_limit"]),
    ("write cache", &["write cache"]),
];
const LISTED_MAX: usize = 4;

/// Runs that did not end, and cells that a run lacks.
pub(super) fn gaps(sides: &[Side]) -> Vec<String> {
    let cells = distinct_cells(sides);
    let of_run = |run: &Run| {
        let lacking = cells.iter().filter(|cell| run.like(cell).is_none());
        let lacking: Vec<_> =
            lacking.map(|cell| format!("{}: {}", cell.group, cell.name)).collect();
        let count = labels::counted(lacking.len() as u64, "cell");
        let folder = run.folder.display();
        let lacks = format!("{folder} lacks {count} that another run has ({})", listed(&lacking));
        [cut_short(run), (!lacking.is_empty()).then_some(lacks)]
    };
    sides.iter().flat_map(|side| &side.runs).flat_map(of_run).flatten().collect()
}

pub(super) fn cut_short(run: &Run) -> Option<String> {
    let why = match run.status.ending() {
        Some(Ending::Complete) => return None,
        Some(Ending::Interrupted) => "was interrupted".to_owned(),
        Some(Ending::Failed(cause)) => format!("failed: {cause}"),
        None => "is still running, or was killed".to_owned(),
    };
    Some(format!("{} is partial: it {why}", run.folder.display()))
}

/// The warnings of `run` that have `severity`.
pub(super) fn of_severity(run: &Run, severity: Severity) -> Vec<String> {
    let found = run.status.warnings().into_iter().filter(|it| it.severity() == severity);
    found.map(|warning| format!("{}: {warning}", run.folder.display())).collect()
}

/// What limits the meaning of one run's figures.
pub(super) fn of_run(run: &Run) -> Vec<String> {
    let mut found = of_severity(run, Severity::Warning);
    if run.status.deviations.iter().any(|it| it.kind == Deviation::INTERRUPTED) {
        found.push(format!(
            "{} was interrupted and resumed, which let the drive rest",
            run.folder.display()
        ));
    }
    found
}

/// A data sheet's promise is for the specification's test.
pub(super) fn deviations(run: &Run) -> Option<String> {
    let kinds: BTreeSet<&str> = run.status.deviations.iter().map(|it| it.kind.as_str()).collect();
    let kinds = Vec::from_iter(kinds).join(", ");
    let verb = match run.header.test {
        Test::Io => "ran under conditions that bear on its figures",
        _ => "departs from its specification",
    };
    let text = format!("{} {verb} ({kinds})", run.folder.display());
    (!kinds.is_empty()).then_some(text)
}

/// Where a run's efficiency is missing or from a part of the time, if any run has power data.
fn of_power(runs: &[&Run]) -> Vec<String> {
    let is_metered = |one: &Efficiency| one.sampled.is_some();
    let of_run = |run: &&Run| {
        let lack = |text: &str, holds: fn(&Efficiency) -> bool| {
            let cells = run.efficiencies.iter().filter(|one| holds(one));
            let cells: Vec<String> = cells.map(|one| one.cell.clone()).collect();
            (!cells.is_empty())
                .then(|| format!("{} {text}: {}", run.folder.display(), listed(&cells)))
        };
        [
            lack("needs `drivelab power merge` for its efficiency to be judged in", |one| {
                one.sampled.is_none()
            }),
            lack("has gaps in its power data in", |one| one.has_gap),
        ]
    };
    let has_power = runs.iter().flat_map(|run| &run.efficiencies).any(is_metered);
    runs.iter().filter(|_| has_power).flat_map(of_run).flatten().collect()
}

/// Those of [`CONDITIONS`] that are not the same in every run, and each way in which the runs differ.
pub(super) fn differences(sides: &[Side]) -> (Vec<&'static str>, Vec<String>) {
    let runs: Vec<&Run> = sides.iter().flat_map(|side| &side.runs).collect();
    let facts: Vec<BTreeMap<String, String>> = runs.iter().map(|run| facts(run)).collect();
    let names: BTreeSet<&String> = facts.iter().flat_map(BTreeMap::keys).collect();
    let difference = |name: &String| {
        let value = |run: usize| facts[run].get(name).map_or("not set", String::as_str);
        let other = (1..runs.len()).find(|&run| value(run) != value(0))?;
        // A verdict is passed around, and a command may hold a password.
        let is_private = [name, value(0), value(other)].iter().any(|text| text.contains("command"));
        let [a, b] = [(0, "one"), (other, "another")].map(|(run, hidden)| {
            let shown = if is_private { hidden } else { value(run) };
            format!("{shown} in {}", runs[run].folder.display())
        });
        Some(format!("{name} differs: {a}, {b}"))
    };
    let matters = |name: &&String| !UNIMPORTANT.iter().any(|start| name.starts_with(start));
    let mut found: Vec<String> = names.into_iter().filter(matters).filter_map(difference).collect();
    let differs =
        |facts: &[&str]| found.iter().any(|text| facts.iter().any(|fact| text.starts_with(fact)));
    let conditions = CONDITIONS.iter().filter(|it| differs(it.1)).map(|it| it.0).collect();
    found.extend(other_steps(sides));
    found.extend(of_power(&runs));
    found.extend(sides.iter().filter_map(mixed_drives));
    found.extend(twins(sides));
    (conditions, found)
}

/// The drives that pairing has left out.
pub(super) fn unmatched(contrast: &Contrast) -> Option<String> {
    let alone =
        contrast.drives.iter().filter(|it| it.base_runs.is_empty() || it.new_runs.is_empty());
    let side = |is_new| if is_new { &contrast.new } else { &contrast.base };
    let alone: Vec<String> = alone
        .map(|it| format!("{} only in {}", it.serial, side(it.base_runs.is_empty())))
        .collect();
    (contrast.paired_drives > 0 && !alone.is_empty())
        .then(|| format!("drives without a match are left out of the figures: {}", listed(&alone)))
}

/// Runs that stand on two sides, and so can show no change.
pub(super) fn twins(sides: &[Side]) -> Vec<String> {
    let pairs = super::run::twins(sides.iter().flat_map(|side| &side.runs));
    pairs
        .iter()
        .map(|[a, b]| format!("{} and {} are the same run", a.folder.display(), b.folder.display()))
        .collect()
}

fn mixed_drives(side: &Side) -> Option<String> {
    let drives = side.runs.iter().map(|run| &run.header.drive);
    let kinds: BTreeSet<_> = drives.map(|drive| (&drive.model, &drive.firmware)).collect();
    (kinds.len() > 1)
        .then(|| format!("the runs of {} are of more than one model or firmware", side.name))
}

/// Cells of one workload whose steps differ in what its definition leaves out.
fn other_steps(sides: &[Side]) -> Option<String> {
    let shape = |step: &drivelab_engine::Step| {
        let range = step.workload.range;
        let amount = range.amount.map(|amount| (amount.bytes, amount.segments));
        (crate::identity::definition(step), range.window_bytes, amount, step.until)
    };
    let differing = distinct_cells(sides).into_iter().filter(|cell| {
        let mut runs = sides.iter().flat_map(|side| side.like(cell));
        cell.within.is_none() && runs.any(|run| shape(&run.step) != shape(&cell.step))
    });
    let names: Vec<String> = differing.map(|cell| cell.name.clone()).collect();
    let text =
        format!("the length, range, streams or data of the load differ in {}", listed(&names));
    (!names.is_empty()).then_some(text)
}

fn facts(run: &Run) -> BTreeMap<String, String> {
    let (header, mut facts) = (&run.header, BTreeMap::new());
    let drive = &header.drive;
    let mut host = header.host.clone();
    // The kernel's count moves by a few pages from boot to boot.
    host.memory_bytes = host.memory_bytes.map(|bytes| bytes >> 30 << 30);
    let joined = |all: &BTreeSet<String>| all.iter().cloned().collect::<Vec<_>>().join("; ");
    flatten("host ", &json!(host), &mut facts);
    flatten("setting ", &json!(header.settings), &mut facts);
    let others = json!({
        "back end": drive.backend,
        "drivelab's version": header.tool_version,
        "capacity in bytes": drive.capacity_bytes,
        "block size": drive.block_bytes,
        "link": drive.link,
        "use of the page cache": drive.page_cached,
        "source of power data": run.power_source,
        "purge": joined(&run.purges),
        "write cache": joined(&run.caches),
        "preconditioning": joined(&run.preconditioning),
    });
    flatten("", &others, &mut facts);
    let settings = drive.settings.iter();
    facts.extend(settings.map(|one| (format!("drive setting {}", one.name), one.value.clone())));
    facts
}

fn flatten(prefix: &str, value: &Value, facts: &mut BTreeMap<String, String>) {
    for (key, value) in value.as_object().into_iter().flatten() {
        let name = format!("{prefix}{key}");
        match value {
            Value::Object(_) => flatten(&format!("{name}."), value, facts),
            Value::Null => {}
            Value::String(text) if text.is_empty() => {}
            Value::String(text) => facts.extend([(name, text.clone())]),
            other => facts.extend([(name, other.to_string())]),
        }
    }
}

fn listed(names: &[String]) -> String {
    let shown = names[..names.len().min(LISTED_MAX)].join("; ");
    match names.len().saturating_sub(LISTED_MAX) {
        0 => shown,
        more => format!("{shown}; and {more} more"),
    }
}

//! The tables of a comparison.

use drivelab_pages::{Cell, Table, Tone};
use drivelab_run_record::labels;

use crate::Verdict;
use crate::change::{Change, CommonChange};
use crate::contrast::Contrast;
use crate::drives::{DriveOutcome, DriveVerdict};
use crate::metric::{Ios, Metric};

pub(super) const LARGEST_CHANGES: usize = 12;

pub(super) fn title(contrast: &Contrast) -> String {
    format!("{} against {}", contrast.new, contrast.base)
}

pub(super) fn signed(percent: f64) -> String {
    match percent.abs() {
        ..0.05 => "0.0%".to_owned(),
        ..99.95 => format!("{percent:+.1}%"),
        ..1e5 => format!("{percent:+.0}%"),
        _ => "+∞".to_owned(),
    }
}

pub(super) fn interval(change: &Change) -> Option<String> {
    change.interval_percent.map(|[low, high]| format!("{} to {}", signed(low), signed(high)))
}

pub(super) fn figure_name(change: &Change) -> String {
    let ios =
        if change.ios == Ios::All { String::new() } else { format!(", {}", change.ios.text()) };
    format!("{}{ios} ({})", change.metric, change.unit)
}

pub(super) fn toned(text: String, verdict: Verdict) -> Cell {
    let tone = match verdict {
        Verdict::Worse => Tone::Alarm,
        Verdict::Better => Tone::Good,
        Verdict::TooNoisy => Tone::Warning,
        _ => Tone::Info,
    };
    Cell::Toned(text, tone)
}

pub(super) fn largest_changes(contrast: &Contrast) -> Option<Table> {
    let mut changed: Vec<&Change> =
        contrast.changes.iter().filter(|change| change.verdict <= Verdict::Better).collect();
    changed.sort_by(|a, b| a.verdict.cmp(&b.verdict).then(b.size().total_cmp(&a.size())));
    let name = format!("Largest changes: {}", title(contrast));
    let table = changes_table(name, changed.iter().copied().take(LARGEST_CHANGES));
    (!changed.is_empty()).then_some(table)
}

pub(super) fn changes_table<'a>(title: String, changes: impl Iterator<Item = &'a Change>) -> Table {
    let columns = ["Test", "Cell", "Figure", "Base", "New", "Change", "Interval", "Verdict"];
    let mut table = Table::new(title, columns).grouped_by(2);
    for change in changes {
        table.push([
            Cell::text(&change.test),
            Cell::text(&change.title),
            Cell::text(figure_name(change)),
            Cell::measured(change.base),
            Cell::measured(change.new),
            plain(change.change_percent.map(signed)),
            plain(interval(change)),
            toned(change.verdict.text().to_owned(), change.verdict),
        ]);
    }
    table
}

/// A row for each kind of IO in each cell, and a column for each metric that has any verdict.
pub(super) fn map(contrast: &Contrast) -> Table {
    let is_judged = |name: &String| {
        let has_interval = |one: &Change| one.metric == *name && one.interval_percent.is_some();
        ["rate", "mean"].contains(&name.as_str()) || contrast.changes.iter().any(has_interval)
    };
    let metrics: Vec<String> = (Metric::all().chain([Metric::Efficiency]))
        .map(|one| one.to_string())
        .filter(is_judged)
        .collect();
    let names = ["Test", "Cell", "IOs"].map(String::from).into_iter();
    let columns = names.chain(metrics.iter().map(|name| labels::capitalised(name)));
    let mut table = Table::new(format!("Changes: {}", title(contrast)), columns).grouped_by(2);
    for row in contrast.cells().flat_map(|cell| cell.chunk_by(|a, b| a.ios == b.ios)) {
        let entry = |name: &String| {
            let Some(change) = row.iter().find(|one| one.metric == *name) else {
                return Cell::Blank;
            };
            let (Some(percent), Some([low, high])) =
                (change.change_percent, change.interval_percent)
            else {
                return Cell::Missing;
            };
            let mark = match change.verdict {
                Verdict::Worse | Verdict::Better => format!(" {}", change.verdict.text()),
                Verdict::TooNoisy => " ?".to_owned(),
                _ => format!(" ±{:.1}", (high - percent).max(percent - low)),
            };
            toned(signed(percent) + &mark, change.verdict)
        };
        let names =
            [row[0].test.as_str(), row[0].title.as_str(), row[0].ios.text()].map(Cell::text);
        table.push(names.into_iter().chain(metrics.iter().map(entry)));
    }
    table.note(
        "±: the same, within that interval. ?: too noisy to tell. –, or no column: no verdict, for \
         too few samples or another load.",
    )
}

pub(super) fn drives_table(drives: &[DriveVerdict]) -> Table {
    let mut table =
        Table::new("Drives", ["Serial", "Base runs", "New runs", "Rate", "Mean", "P99", "Outcome"]);
    for drive in drives {
        let tone = match drive.outcome {
            DriveOutcome::NoRegression => Tone::Info,
            DriveOutcome::Unmatched | DriveOutcome::Inconclusive => Tone::Warning,
            _ => Tone::Alarm,
        };
        let runs = [&drive.base_runs, &drive.new_runs].map(|runs| Cell::count(runs.len() as u64));
        let changes =
            [drive.rate_change_percent, drive.mean_change_percent, drive.p99_change_percent]
                .map(|it| plain(it.map(signed)));
        let outcome = Cell::Toned(drive.outcome.text().to_owned(), tone);
        table.push(
            [Cell::text(&drive.serial)].into_iter().chain(runs).chain(changes).chain([outcome]),
        );
    }
    table.note("Each change is the geometric mean over the drive's workloads.")
}

pub(super) fn common_changes(contrast: &Contrast) -> Option<Table> {
    let mut table = Table::new(
        format!("All workloads together: {}", title(contrast)),
        ["Figure", "Change", "Interval", "Verdict"],
    );
    let is_shown =
        |it: &&CommonChange| (!it.of_parts && it.ios == Ios::All) || it.verdict == Verdict::Worse;
    for change in contrast.common_changes.iter().filter(is_shown) {
        let name = labels::capitalised(&change.kind.words(change.ios, contrast.counts_bytes()));
        let [low, high] = change.interval_percent.map(signed);
        table.push([
            Cell::text(if change.of_parts {
                format!("{name} of single jobs or LUNs")
            } else {
                name
            }),
            plain(Some(signed(change.change_percent))),
            plain(Some(format!("{low} to {high}"))),
            toned(change.verdict.text().to_owned(), change.verdict),
        ]);
    }
    (contrast.cells().count() > 1 && !table.rows.is_empty()).then_some(table)
}

pub(super) fn plain(text: Option<String>) -> Cell {
    text.map_or(Cell::Missing, |text| Cell::Toned(text, Tone::Info))
}

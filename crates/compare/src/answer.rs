//! A comparison in one plain sentence, and what a reader must know beside it.

use drivelab_run_record::labels::{capitalised, counted};

use super::change::{Change, moved};
use super::contrast::Contrast;
use super::drives::DriveOutcome;
use super::metric::Metric;
use super::statistics::Verdict;

const NAMED_DRIVES_MAX: usize = 3;

/// What is worse in `contrast`.
pub(super) fn of_regression(contrast: &Contrast) -> String {
    let is_overall = contrast.common_changes.iter().any(|it| it.verdict == Verdict::Worse);
    let bad: Vec<_> =
        contrast.drives.iter().filter(|it| it.outcome == DriveOutcome::Regression).collect();
    if let [first, ..] = bad[..]
        && !first.worse.is_empty()
        && bad.len() * 2 <= contrast.paired_drives
    {
        let serials: Vec<&str> =
            bad.iter().take(NAMED_DRIVES_MAX).map(|it| it.serial.as_str()).collect();
        let more = if bad.len() > serials.len() { " and others" } else { "" };
        let (what, fleet) = (
            first.worse[..first.worse.len().min(2)].join(" and "),
            counted(contrast.paired_drives as u64, "drive"),
        );
        return match serials[..] {
            [only] => format!("{what} on drive {only}, alone of {fleet}"),
            _ => format!(
                "{} of {fleet} are worse ({}{more}); on {}, {what}",
                bad.len(),
                serials.join(", "),
                first.serial
            ),
        };
    }
    let worse_cells: Vec<&[Change]> = contrast
        .cells()
        .filter(|cell| cell.iter().any(|it| it.verdict == Verdict::Worse))
        .collect();
    // A rate ranks workloads better than a tail, which moves far more for less.
    let weight = |cell: &&&[Change]| {
        cell.iter()
            .filter(|it| it.verdict == Verdict::Worse)
            .map(|it| (is_main(it.kind), it.size()))
            .fold((false, 0.0), |a, b| if b > a { b } else { a })
    };
    let worst = worse_cells
        .iter()
        .max_by(|a, b| weight(a).partial_cmp(&weight(b)).unwrap_or(std::cmp::Ordering::Equal));
    let Some(worst) = worst else { return overall(contrast, Verdict::Worse) };
    let workload = &worst[0].workload;
    if is_overall && worse_cells.len() > 1 {
        return format!("{}; worst on {workload}", overall(contrast, Verdict::Worse));
    }
    let figures = worst.iter().filter(|it| it.verdict == Verdict::Worse);
    let what =
        moves(figures.filter_map(|it| Some((it.kind, it.name(), it.change_percent?))).collect());
    match worse_cells.len() as u64 - 1 {
        0 => format!("{what} on {workload}"),
        others => {
            format!("{what} on {workload}; also worse: {}", counted(others, "other workload"))
        }
    }
}

fn is_main(metric: Metric) -> bool {
    !matches!(metric, Metric::Percentile(_))
}

/// The first two main metrics among `changes`, or else the percentile that moved most.
fn moves(mut changes: Vec<(Metric, String, f64)>) -> String {
    changes.dedup_by_key(|change| change.0);
    if changes.iter().any(|change| is_main(change.0)) {
        changes.retain(|change| is_main(change.0));
        changes.truncate(2);
    } else {
        changes =
            Vec::from_iter(changes.into_iter().max_by(|a, b| a.2.abs().total_cmp(&b.2.abs())));
    }
    changes.iter().map(|(_, name, percent)| moved(name, *percent)).collect::<Vec<_>>().join(" and ")
}

fn overall(contrast: &Contrast, verdict: Verdict) -> String {
    let changes = contrast.common_changes.iter().filter(|it| it.verdict == verdict);
    moves(
        changes
            .map(|it| (it.kind, it.kind.words(it.ios, contrast.counts_bytes()), it.change_percent))
            .collect(),
    )
}

/// For a `contrast` in which nothing is surely worse.
pub(super) fn of_no_regression(contrast: &Contrast, threshold_percent: f64) -> String {
    let better = overall(contrast, Verdict::Better);
    let found = match contrast.count(Verdict::TooNoisy) {
        _ if !better.is_empty() => better,
        0 => format!("nothing is worse by more than {threshold_percent}%"),
        _ => "nothing is surely worse".to_owned(),
    };
    weakness(contrast, threshold_percent)
        .map_or(found.clone(), |weakness| format!("{found}, but {weakness}"))
}

pub(super) fn of_inconclusive(contrast: &Contrast, threshold_percent: f64) -> String {
    let lacking = "there are too few samples; run longer or with a shorter --interval, or give several runs a side";
    weakness(contrast, threshold_percent)
        .map_or(lacking.to_owned(), |weakness| format!("nothing is surely worse, but {weakness}"))
}

/// What could have been seen, and how many runs would settle it, if the evidence is too weak.
fn weakness(contrast: &Contrast, threshold_percent: f64) -> Option<String> {
    let (leading, visible) = (contrast.common_changes.first()?, contrast.visible_change_percent?);
    let is_blunt = visible > threshold_percent * 1.001;
    if !is_blunt && !contrast.is_inconclusive() {
        return None;
    }
    let name = leading.kind.words(leading.ios, contrast.counts_bytes());
    let seen = format!(
        "a {} of {visible:.0}% or more in {name}",
        if leading.kind.sign() < 0.0 { "fall" } else { "rise" }
    );
    let seen = if is_blunt {
        format!("only {seen} could have been seen")
    } else {
        format!("most single figures are too noisy, though {seen} overall would have been seen")
    };
    let least = if contrast.has_one_run_a_side { "at least" } else { "about" };
    let each = if contrast.paired_drives > 1 { " of each drive" } else { "" };
    Some(match contrast.runs_to_settle {
        Some(runs) => format!(
            "{seen}; {least} {runs} runs a side{each} would settle a change of {threshold_percent}%"
        ),
        None => format!(
            "{seen}; no likely number of runs would settle a change of {threshold_percent}%"
        ),
    })
}

/// What the verdict on `contrast` rests on, and cannot see.
pub(super) fn notes(contrast: &Contrast) -> Vec<String> {
    let one_run = "one run a side cannot see variation between runs, so repeat each side before you blame the firmware for a small change";
    let paired = format!(
        "each of {} is set against itself",
        counted(contrast.paired_drives as u64, "drive")
    );
    let notes = [
        contrast.has_one_run_a_side.then(|| one_run.to_owned()),
        (contrast.paired_drives > 1).then_some(paired),
    ];
    notes.into_iter().flatten().map(|note| capitalised(&note) + ".").collect()
}

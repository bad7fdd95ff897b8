//! Each bound against what a run measured.

use std::collections::HashSet;

use drivelab_engine::Distribution;
use drivelab_engine::units::format_duration_ns;
use drivelab_power::Reading;
use drivelab_run_record::efficiency::mib_per_s;
use serde::Serialize;

use super::file::{Limit, Quantity};
use crate::cells::MeasuredCell;
use crate::metric::Ios;
use crate::run::Run;

pub(super) const PASS: &str = "pass";

/// One bound in one cell.
#[derive(Clone, Debug, Serialize)]
pub struct LimitResult {
    /// The run folder.
    pub run: String,
    /// The limit's name.
    pub limit: String,
    /// The test and the cell; `None` if the limit chooses none in this run.
    pub cell: Option<String>,
    /// What is bounded, with its unit.
    pub quantity: String,
    /// The least rate, or the most of anything else.
    pub bound: f64,
    /// What was measured.
    pub measured: Option<f64>,
    /// `pass`, `fail`, `too_few_samples` or `not_measured`. Only the first passes.
    pub verdict: &'static str,
    /// For a latency at a set rate: whether it ran from each IO's intended start, and not from its
    /// submission.
    pub corrected_for_coordinated_omission: Option<bool>,
    /// For such a latency that is not corrected, the value that is.
    pub corrected: Option<f64>,
}

/// A value, and whether it rests on enough IOs or samples of power.
type Found = Option<(f64, bool)>;

pub(super) fn results_of(limit: &Limit, run: &Run) -> Vec<LimitResult> {
    let fitting: Vec<_> = run.cells.iter().filter(|cell| limit.chooses(cell)).collect();
    // What is promised of a whole system is not promised of each of its LUNs.
    let names: HashSet<&String> = fitting.iter().map(|cell| &cell.name).collect();
    let is_covered =
        |part: &MeasuredCell| part.within.as_ref().is_some_and(|it| names.contains(it));
    let mut cells: Vec<_> =
        fitting.iter().filter(|cell| !is_covered(cell)).copied().map(Some).collect();
    cells.resize(cells.len().max(1), None);
    let result =
        |cell: Option<String>, (quantity, bound): (Quantity, f64), found: Found| LimitResult {
            run: run.folder.display().to_string(),
            limit: limit.name.clone(),
            cell,
            quantity: describe(
                quantity,
                if quantity.is_latency() { limit.timed_ios() } else { limit.ios() },
            ),
            bound,
            measured: found.map(|found| found.0),
            verdict: match found {
                None => "not_measured",
                Some((_, false)) => "too_few_samples",
                Some((value, _)) if quantity.is_least() && value >= bound => PASS,
                Some((value, _)) if !quantity.is_least() && value <= bound => PASS,
                Some(_) => "fail",
            },
            corrected_for_coordinated_omission: None,
            corrected: None,
        };
    let (idle, loaded): (Vec<_>, Vec<_>) =
        limit.bounds().into_iter().partition(|bound| bound.0.is_idle());
    let mut results = Vec::new();
    for cell in cells {
        let latency_of = |ios: Ios| cell.map(|cell| ios.latency(&cell.stats)).unwrap_or_default();
        let [latency, corrected] = [limit.timed_ios(), Ios::FromIntendedStart].map(latency_of);
        for &bound in &loaded {
            let found = cell.and_then(|cell| measure(bound.0, limit, cell, &latency));
            let mut result = result(
                cell.map(|cell| format!("{}: {}", cell.group, cell.short_name)),
                bound,
                found,
            );
            if bound.0.is_latency() && !corrected.tally().is_empty() {
                let is_corrected = limit.timed_ios() == Ios::FromIntendedStart;
                result.corrected_for_coordinated_omission = Some(is_corrected);
                result.corrected =
                    of_latency(bound.0, &corrected).map(|it| it.0).filter(|_| !is_corrected);
            }
            results.push(result);
        }
    }
    let capacity_gb = run.header.drive.capacity_bytes as f64 / 1e9;
    results.extend(idle.into_iter().map(|bound| {
        let work = (bound.0 == Quantity::IdleGbPerWatt).then_some(capacity_gb);
        result(Some("Idle".to_owned()), bound, of_power(&run.idle_power, work))
    }));
    results
}

fn measure(
    quantity: Quantity,
    limit: &Limit,
    cell: &MeasuredCell,
    latency: &Distribution,
) -> Found {
    let (totals, power) = (limit.ios().totals(&cell.stats.totals)?, &cell.stats.power);
    let exact =
        |ns| cell.stats.over_thresholds.get(&ns).map(|counts| counts.map(|count| count as f64));
    let value = match (quantity, limit.timed_ios()) {
        (Quantity::Iops, _) => totals.iops(),
        (Quantity::MbPerS, _) => totals.mb_per_s(),
        (Quantity::Watts, _) => return of_power(power, None),
        (Quantity::IopsPerWatt, _) => return of_power(power, Some(totals.iops())),
        (Quantity::MbPerSPerWatt, _) => return of_power(power, Some(totals.mb_per_s())),
        (Quantity::MibPerSPerWatt, _) => return of_power(power, Some(mib_per_s(&totals))),
        (_, Ios::FromIntendedStart) => return of_latency(quantity, latency),
        (Quantity::Mean, _) => totals.all().mean_ns()? / 1e3,
        (Quantity::IosOverNs(ns), ios) => match (exact(ns), ios) {
            (Some([reads, ..]), Ios::Reads) => reads,
            (Some([_, writes, _]), Ios::Writes) => writes,
            (Some(counts), _) => counts.iter().sum(),
            (None, _) => return of_latency(quantity, latency),
        },
        _ => return of_latency(quantity, latency),
    };
    Some((value, true))
}

fn of_latency(quantity: Quantity, latency: &Distribution) -> Found {
    let mean_ns = latency.tally().mean_ns()?;
    let value = match quantity {
        Quantity::Mean => mean_ns / 1e3,
        Quantity::Maximum => latency.tally().max_ns as f64 / 1e3,
        Quantity::Percentile(percent) => {
            return latency
                .percentile(percent)
                .map(|it| (it.latency_ns as f64 / 1e3, !it.too_few_samples));
        }
        Quantity::IosOverNs(ns) => latency
            .buckets()
            .filter(|bucket| bucket.0 > ns)
            .fold(0.0, |sum, bucket| sum + bucket.1 as f64),
        _ => return None,
    };
    Some((value, true))
}

/// The mean watts, or `work` for each of them. A gap in the data may hide a peak, and a meter that
/// reads nothing is not connected.
fn of_power(power: &Reading, work: Option<f64>) -> Found {
    let watts = power.mean_w().filter(|&watts| watts > 0.0)?;
    Some((work.map_or(watts, |work| work / watts), power.is_whole()))
}

fn describe(quantity: Quantity, ios: Ios) -> String {
    let name = match quantity {
        Quantity::Iops => "least IOPS".to_owned(),
        Quantity::MbPerS => "least MB/s".to_owned(),
        Quantity::Mean => "highest mean (µs)".to_owned(),
        Quantity::Percentile(percent) => format!("highest p{percent} (µs)"),
        Quantity::Maximum => "highest latency (µs)".to_owned(),
        Quantity::Watts => "highest mean power (W)".to_owned(),
        Quantity::IdleWatts => "highest idle power (W)".to_owned(),
        Quantity::IopsPerWatt => "least IOPS/W".to_owned(),
        Quantity::MbPerSPerWatt => "least MB/s/W".to_owned(),
        Quantity::MibPerSPerWatt => "least MiB/s/W".to_owned(),
        Quantity::IdleGbPerWatt => "least idle GB/W".to_owned(),
        Quantity::IosOverNs(ns) => format!("most IOs over {}", format_duration_ns(ns as f64)),
    };
    if ios == Ios::All { name } else { format!("{name}, {}", ios.text()) }
}

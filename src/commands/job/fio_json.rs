//! The results in the layout of fio 3's `--output-format=json`.

use drivelab_engine::{Direction, Distribution};
use drivelab_run_record::journal::{Ending, Header};
use drivelab_suite::families::fio::{JobFile, Schedule};
use serde_json::{Map, Value, json};

use super::rates::per_second;
use super::results::{Flow, JobResult};

/// Consumers read the layout from this, and people the tool.
const VERSION: &str = concat!("fio-3.33-drivelab-", env!("CARGO_PKG_VERSION"));
/// The upper ends of fio's coarse latency classes, in each of its three units.
const CLASSES: [u64; 10] = [2, 4, 10, 20, 50, 100, 250, 500, 750, 1000];
const EIO: u8 = 5;
const EINTR: u8 = 4;

pub struct Source<'a> {
    pub header: &'a Header,
    pub file: &'a JobFile,
    pub schedule: &'a Schedule,
}

pub fn document(
    source: &Source<'_>,
    results: &[JobResult<'_>],
    ending: &Ending,
    with_bins: bool,
) -> Value {
    let (now, header) = (jiff::Timestamp::now(), source.header);
    let jobs: Vec<Value> =
        results.iter().map(|result| job(result, results, ending, with_bins)).collect();
    json!({
        "fio version": VERSION,
        "timestamp": now.as_second(),
        "timestamp_ms": now.as_millisecond(),
        "time": now.strftime("%a %b %e %H:%M:%S %Y").to_string(),
        "global options": options(source.file.global_options()),
        "jobs": jobs,
        "drivelab": {
            "backend": header.drive.backend,
            "simulated": header.drive.is_modelled(),
            "complete": *ending == Ending::Complete,
            "error": if let Ending::Failed(cause) = ending { Some(cause) } else { None },
            "time_scale": header.settings.time_scale(),
            "notes": source.schedule.notes(),
            "drives": header.drives().collect::<Vec<_>>(),
        },
    })
}

fn options(list: &[(String, String)]) -> Map<String, Value> {
    list.iter().map(|(key, value)| (key.clone(), value.as_str().into())).collect()
}

fn job(result: &JobResult<'_>, all: &[JobResult<'_>], ending: &Ending, with_bins: bool) -> Value {
    let (entry, totals) = (result.entry, &result.totals);
    let error = match ending {
        _ if totals.failed_ios > 0 => EIO,
        _ if result.is_whole => 0,
        Ending::Interrupted => EINTR,
        _ => EIO,
    };
    let members = result.members.iter().zip(entry.members.iter().cycle());
    let clones = members.filter(|(_, member)| entry.first_members.contains(member));
    let thread_ns =
        clones.map(|((step, it), _)| it.totals.elapsed_ns.saturating_mul(step.threads.into()));
    let instrument = result.members.first().map(|(_, first)| first.instrument).unwrap_or_default();
    let mut job = json!({
        "jobname": entry.name,
        "groupid": entry.group,
        "error": error,
        "total_err": totals.failed_ios,
        "eta": 0,
        "elapsed": totals.elapsed_ns.div_ceil(1_000_000_000),
        "job options": options(&entry.options),
        "sync": { "total_ios": 0, "lat_ns": latency(&Distribution::default()) },
        "job_runtime": thread_ns.fold(0, u64::saturating_add) / 1_000_000,
        // A polling core is always busy, so this is the share of its time that did work.
        "usr_cpu": instrument.busy_share * 100.0,
        "sys_cpu": instrument.system_cpu_percent.unwrap_or(0.0),
    });
    if let Some(description) = &entry.report.description {
        job["desc"] = description.as_str().into();
    }
    let directions = Direction::ALL.into_iter().filter(|_| entry.report.by_direction).map(Some);
    for direction in directions.chain(entry.report.mixed.then_some(None)) {
        let group = all.iter().filter(|other| other.entry.group == entry.group);
        let group_rate =
            group.map(|it| it.amount(direction)).map(|(it, ns)| per_second(it.bytes, ns)).sum();
        job[direction.map_or("mixed".to_owned(), |it| it.to_string())] =
            figures(result, direction, group_rate, with_bins);
    }
    for (name, shares) in classes(&result.flow(None).latency) {
        job[name] = shares.into();
    }
    job
}

fn figures(
    result: &JobResult<'_>,
    direction: Option<Direction>,
    group_bytes_per_s: f64,
    with_bins: bool,
) -> Value {
    let Flow { tally, elapsed_ns, latency: distribution } = &result.flow(direction);
    let bytes_per_s = per_second(tally.bytes, *elapsed_ns);
    let mut timed = latency(distribution);
    if !tally.is_empty() {
        let percentile = |&percent: &f64| {
            Some((format!("{percent:.6}"), distribution.percentile(percent)?.latency_ns.into()))
        };
        let percentiles: Map<_, _> =
            result.entry.report.percentiles.iter().filter_map(percentile).collect();
        timed["percentile"] = percentiles.into();
    }
    let mut figures = json!({
        "io_bytes": tally.bytes,
        "io_kbytes": tally.bytes / 1024,
        "bw_bytes": bytes_per_s as u64,
        "bw": bytes_per_s as u64 / 1024,
        "bw_agg": if group_bytes_per_s > 0.0 { 100.0 * bytes_per_s / group_bytes_per_s } else { 0.0 },
        "iops": per_second(tally.ios, *elapsed_ns),
        "runtime": elapsed_ns.div_ceil(1_000_000),
        "total_ios": tally.ios,
        "short_ios": 0,
        "drop_ios": 0,
        "slat_ns": latency(&Distribution::default()),
        "clat_ns": timed,
        "lat_ns": timed,
    });
    if with_bins && !tally.is_empty() {
        let bins = distribution.buckets().map(|(ns, ios)| (ns.to_string(), ios.into()));
        figures["clat_ns"]["bins"] = bins.collect::<Map<_, _>>().into();
        if result.entry.report.has_total_percentiles {
            figures["lat_ns"]["bins"] = figures["clat_ns"]["bins"].clone();
        }
    }
    let rates = result.rates.of(direction);
    for (name, deviation_name, spread) in
        [("bw", "bw_dev", &rates.kib_per_s), ("iops", "iops_stddev", &rates.iops)]
    {
        figures[format!("{name}_min")] = (spread.min.round() as u64).into();
        figures[format!("{name}_max")] = (spread.max.round() as u64).into();
        figures[format!("{name}_mean")] = spread.mean.into();
        figures[format!("{name}_samples")] = spread.count.into();
        figures[deviation_name] = spread.standard_deviation().into();
    }
    figures
}

fn latency(distribution: &Distribution) -> Value {
    let tally = distribution.tally();
    let mean_ns = tally.mean_ns().unwrap_or(0.0);
    let values = distribution.buckets().map(|(ns, ios)| (ns.min(tally.max_ns) as f64, ios));
    json!({
        "min": tally.min_ns,
        "max": tally.max_ns,
        "mean": mean_ns,
        "stddev": deviation(values, mean_ns),
        "N": tally.ios,
    })
}

/// The sample standard deviation of values that each come with a count.
fn deviation(values: impl Iterator<Item = (f64, u64)>, mean: f64) -> f64 {
    let (squares, count) = values.fold((0.0, 0), |(squares, all), (value, count)| {
        (squares + (value - mean).powi(2) * count as f64, all + count)
    });
    if count > 1 { (squares / (count - 1) as f64).sqrt() } else { 0.0 }
}

/// The percentage of the IOs in each class, by unit.
fn classes(distribution: &Distribution) -> [(&'static str, Map<String, Value>); 3] {
    let (buckets, ios) = (distribution.buckets().collect::<Vec<_>>(), distribution.tally().ios);
    let mut from_ns = 0;
    let mut percent_below = |end_ns: u64| {
        let range = std::mem::replace(&mut from_ns, end_ns)..end_ns;
        let within: u64 = buckets.iter().filter(|(ns, _)| range.contains(ns)).map(|b| b.1).sum();
        Value::from(100.0 * within as f64 / ios.max(1) as f64)
    };
    let units = [("latency_ns", 1), ("latency_us", 1000), ("latency_ms", 1_000_000)];
    let mut all = units.map(|(name, unit_ns)| {
        let shares = CLASSES.iter().map(|end| (end.to_string(), percent_below(end * unit_ns)));
        (name, shares.collect::<Map<_, _>>())
    });
    all[2].1.insert("2000".to_owned(), percent_below(2_000_000_000));
    all[2].1.insert(">=2000".to_owned(), percent_below(u64::MAX));
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_deviation_and_the_classes_are_those_of_the_ios() {
        let mut distribution = Distribution::default();
        // Below 2,048 ns the histogram is exact.
        distribution.record(600, 3, 0);
        distribution.record(1800, 1, 0);
        // The mean is 900, and the squares sum to 3 × 300² + 900² = 3 × 600².
        assert_eq!(latency(&distribution)["stddev"], 600.0);
        distribution.record(3_000_000_000, 4, 0);
        let [(_, ns), (_, us), (_, ms)] = classes(&distribution);
        assert_eq!([&ns["750"], &ns["1000"], &us["2"], &ms[">=2000"]], [37.5, 0.0, 12.5, 50.0]);
    }
}

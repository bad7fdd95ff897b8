//! The results in the layout of fio 3's `--output-format=json`.

use drivelab_engine::{Backend, Direction, Distribution, Tally, Totals};
use drivelab_suite::fio::{JobFile, Schedule};
use drivelab_suite::journal::{Ending, Header};
use serde_json::{Map, Value, json};

use super::results::{JobResult, per_second};

/// Consumers read the layout from this, and people the tool.
const VERSION: &str = concat!("fio-3.33-drivelab-", env!("CARGO_PKG_VERSION"));
/// The upper ends of fio's coarse latency classes, in each of its three units.
const CLASSES: [u64; 10] = [2, 4, 10, 20, 50, 100, 250, 500, 750, 1000];
const EIO: u8 = 5;
const EINTR: u8 = 4;

type Amount = fn(&Tally) -> u64;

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
            "simulated": header.drive.backend == Backend::Sim,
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
    let clones =
        entry.first_members.iter().map(|member| result.members[member - entry.members.start]);
    let thread_ns = clones.map(|(step, measurement)| {
        measurement.totals.elapsed_ns.saturating_mul(step.threads.into())
    });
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
    let mut of_all = Distribution::default();
    for direction in Direction::ALL {
        let distribution = result.latency(direction);
        let group = all.iter().filter(|other| other.entry.group == entry.group);
        let group_rate = group.map(|o| per_second(o.totals.of(direction).bytes, &o.totals)).sum();
        job[direction.to_string()] =
            figures(result, direction, &distribution, group_rate, with_bins);
        of_all.merge(&distribution);
    }
    for (name, shares) in classes(&of_all) {
        job[name] = shares.into();
    }
    job
}

fn figures(
    result: &JobResult<'_>,
    direction: Direction,
    distribution: &Distribution,
    group_bytes_per_s: f64,
    with_bins: bool,
) -> Value {
    let (totals, tally) = (&result.totals, result.totals.of(direction));
    let bytes_per_s = per_second(tally.bytes, totals);
    let mut timed = latency(distribution);
    if !tally.is_empty() {
        let percentile = |&percent: &f64| {
            Some((format!("{percent:.6}"), distribution.percentile(percent)?.latency_ns.into()))
        };
        let percentiles: Map<_, _> =
            result.entry.percentiles.iter().filter_map(percentile).collect();
        timed["percentile"] = percentiles.into();
    }
    let mut figures = json!({
        "io_bytes": tally.bytes,
        "io_kbytes": tally.bytes / 1024,
        "bw_bytes": bytes_per_s as u64,
        "bw": bytes_per_s as u64 / 1024,
        "bw_agg": if group_bytes_per_s > 0.0 { 100.0 * bytes_per_s / group_bytes_per_s } else { 0.0 },
        "iops": per_second(tally.ios, totals),
        "runtime": if tally.is_empty() { 0 } else { totals.elapsed_ns.div_ceil(1_000_000) },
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
    }
    // The last interval may be no more than the draining of the queue.
    let full_ns = result.samples.first().map_or(0, |first| first.elapsed_ns);
    let is_sample = |sample: &&Totals| !tally.is_empty() && sample.elapsed_ns >= full_ns / 2;
    let amounts: [(&str, &str, Amount, f64); 2] = [
        ("bw", "bw_dev", |tally| tally.bytes, 1024.0),
        ("iops", "iops_stddev", |tally| tally.ios, 1.0),
    ];
    for (name, deviation_name, amount, unit) in amounts {
        let rate = |sample: &Totals| per_second(amount(sample.of(direction)), sample) / unit;
        let rates: Vec<f64> = result.samples.iter().filter(is_sample).map(rate).collect();
        let mean = rates.iter().sum::<f64>() / rates.len().max(1) as f64;
        let extreme = |pick: fn(f64, f64) -> f64| rates.iter().copied().reduce(pick).unwrap_or(0.0);
        figures[format!("{name}_min")] = (extreme(f64::min).round() as u64).into();
        figures[format!("{name}_max")] = (extreme(f64::max).round() as u64).into();
        figures[format!("{name}_mean")] = mean.into();
        figures[format!("{name}_samples")] = rates.len().into();
        figures[deviation_name] = deviation(rates.iter().map(|&rate| (rate, 1)), mean).into();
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

//! The results of `drivelab io` as text.

use drivelab_engine::units::{format_duration_ns, format_io_size};
use drivelab_engine::{Direction, Distribution, Measurement, VerifyCounts};
use drivelab_run_record::journal::{Header, Phase, StepRecord};
use drivelab_run_record::labels::workload_name;
use drivelab_run_record::status::Warning;

use crate::{output, warning_text};

const SWEEP_PERCENTS: [f64; 3] = [50.0, 99.0, 99.99];
const SLOWEST_SHOWN: usize = 5;

pub fn describe(header: &Header, records: &[StepRecord], warnings: &[Warning]) -> String {
    let drive = &header.drive;
    let simulated = if drive.is_modelled() { ", SIMULATED" } else { "" };
    let title = format!("{} ({}{simulated})", output::safe(&drive.model), drive.backend);
    let studied: Vec<&StepRecord> =
        records.iter().filter(|r| r.label.phase == Phase::Study).collect();
    let mut parts = vec![format!("{title}\n{}", header.setup.mapping)];
    match studied[..] {
        [] => parts.push("No step ran.".to_owned()),
        [only] => parts.extend(one_step(only)),
        _ => parts.push(sweep(&studied)),
    }
    let mut notes = Vec::new();
    if parts.iter().skip(1).any(|part| part.contains('*')) {
        notes.push("* Fewer than ten IOs lie beyond this percentile.".to_owned());
    }
    notes.extend(warning_text::lines(warnings));
    if let Some(counts) =
        VerifyCounts::sum(records.iter().map(|record| record.measurement.verified))
    {
        notes.push(format!(
            "Verified {} blocks; not judged: {} never stamped, {} read during a write.",
            counts.checked_blocks, counts.unwritten_blocks, counts.racing_blocks
        ));
    }
    parts.extend((!notes.is_empty()).then(|| notes.join("\n")));
    parts.join("\n\n")
}

fn one_step(record: &StepRecord) -> Vec<String> {
    let Measurement { totals, instrument, .. } = &record.measurement;
    let load = record.step.as_ref().map_or_else(String::new, |step| {
        format!(
            "{}, TC {} × QD {}: ",
            workload_name(&step.workload),
            step.threads,
            step.queue_depth
        )
    });
    let headline = format!(
        "{load}{:.0} IOPS, {:.1} MB/s over {:.2} s",
        totals.iops(),
        totals.mb_per_s(),
        totals.seconds()
    );
    let state = format!(
        "Achieved QD {:.2}; {:.0}% of polling time did work; longest pause {}.",
        instrument.mean_queue_depth,
        instrument.busy_share * 100.0,
        duration(instrument.longest_pause_ns)
    );
    let tables = [
        latencies(&record.measurement),
        thresholds(&record.measurement),
        slowest(&record.measurement),
    ];
    [headline].into_iter().chain(tables.into_iter().flatten()).chain([state]).collect()
}

fn latencies(Measurement { latency, .. }: &Measurement) -> Option<String> {
    let by_direction =
        Direction::ALL.map(|direction| (direction.to_string(), latency.of(direction)));
    let intended =
        latency.from_intended_start.as_ref().map(|packed| ("from due".to_owned(), packed.unpack()));
    let mut columns: Vec<_> = by_direction.into_iter().chain(intended).collect();
    columns.retain(|(_, latencies)| !latencies.tally().is_empty());
    let row = |name: &str, cell: &dyn Fn(&Distribution) -> String| -> Vec<String> {
        [name.to_owned()]
            .into_iter()
            .chain(columns.iter().map(|(_, latencies)| cell(latencies)))
            .collect()
    };
    let mut rows = vec![
        ["Latency".to_owned()]
            .into_iter()
            .chain(columns.iter().map(|(name, _)| name.clone()))
            .collect(),
        row("IOs", &|latencies| latencies.tally().ios.to_string()),
        row("minimum", &|latencies| duration(latencies.tally().min_ns)),
        row("mean", &mean),
    ];
    for &percent in Distribution::REPORTED_PERCENTS {
        rows.push(row(&format!("{percent}%"), &|latencies| percentile(latencies, percent)));
    }
    rows.push(row("maximum", &|latencies| duration(latencies.tally().max_ns)));
    (!columns.is_empty()).then(|| output::table(&rows, 1))
}

fn thresholds(measurement: &Measurement) -> Option<String> {
    let rows = measurement.over_thresholds.iter().map(|count| {
        let [reads, writes, trims] =
            [count.reads, count.writes, count.trims].map(|ios| ios.to_string());
        [duration(count.threshold_ns), reads, writes, trims]
    });
    titled(["Slower than", "reads", "writes", "trims"], rows.collect())
}

fn slowest(measurement: &Measurement) -> Option<String> {
    let rows = measurement.slowest.iter().take(SLOWEST_SHOWN).map(|io| {
        [
            format!("{} {}", format_io_size(io.io_bytes.into()), io.direction),
            duration(io.latency_ns),
            format!("{:.6} s", io.submitted_ns as f64 / 1e9),
            io.offset_bytes.to_string(),
            io.outstanding_ios.to_string(),
            if io.host_paused_ns > 0 { duration(io.host_paused_ns) } else { "no".to_owned() },
        ]
    });
    titled(["Slowest", "latency", "at", "byte address", "QD", "host paused"], rows.collect())
}

fn sweep(records: &[&StepRecord]) -> String {
    let rows = records.iter().filter_map(|record| {
        let (step, Measurement { totals, latency, instrument, .. }) =
            (record.step.as_ref()?, &record.measurement);
        let all = latency.all();
        let [median, p99, p9999] = SWEEP_PERCENTS.map(|percent| percentile(&all, percent));
        let intended = latency.from_intended_start.as_ref();
        Some([
            workload_name(&step.workload),
            step.threads.to_string(),
            step.queue_depth.to_string(),
            step.pace.map_or_else(|| "-".to_owned(), |pace| pace.iops.to_string()),
            format!("{:.0}", totals.iops()),
            format!("{:.1}", totals.mb_per_s()),
            mean(&all),
            median,
            p99,
            p9999,
            duration(all.tally().max_ns),
            intended.map_or_else(|| "-".to_owned(), |packed| percentile(&packed.unpack(), 99.0)),
            if instrument.host_limited { "host" } else { "" }.to_owned(),
        ])
    });
    let headings = [
        "Workload",
        "TC",
        "QD",
        "rate",
        "IOPS",
        "MB/s",
        "mean",
        "50%",
        "99%",
        "99.99%",
        "maximum",
        "99% from due",
        "limit",
    ];
    titled(headings, rows.collect()).unwrap_or_default()
}

fn titled<const COLUMNS: usize>(
    headings: [&str; COLUMNS],
    mut rows: Vec<[String; COLUMNS]>,
) -> Option<String> {
    rows.insert(0, headings.map(String::from));
    (rows.len() > 1).then(|| output::table(&rows, 1))
}

fn percentile(latencies: &Distribution, percent: f64) -> String {
    latencies.percentile(percent).map_or_else(String::new, |percentile| {
        format!(
            "{}{}",
            if percentile.too_few_samples { "*" } else { "" },
            duration(percentile.latency_ns)
        )
    })
}

fn mean(latencies: &Distribution) -> String {
    latencies.tally().mean_ns().map(format_duration_ns).unwrap_or_default()
}

fn duration(ns: u64) -> String {
    format_duration_ns(ns as f64)
}

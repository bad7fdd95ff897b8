//! What the `capture` commands print.

use drivelab_capture::{Capture, Input, Mix, Usage};
use drivelab_engine::units::{format_capacity, format_duration_ns};
use serde_json::{Value, json};

use crate::exit::Outcome;
use crate::output;

/// Longer lists are cut on the terminal, and whole in JSON.
const ROWS_MAX: usize = 12;

pub fn print(input: &Input, threshold_percent: Option<f64>, as_json: bool) -> Outcome {
    let (capture, all) = (input.capture(), input.streams());
    capture.iter().flat_map(|capture| capture.origin.warnings()).for_each(output::warn);
    let applied = input.mix(threshold_percent).inspect_err(|error| output::warn(error)).ok();
    if as_json {
        let mut document = capture.map_or_else(|| json!({}), capture_json);
        document["threshold_percent"] = json!(applied.as_ref().map(|mix| mix.threshold_percent));
        document["streams"] = streams_json(&all, applied.as_ref());
        return output::print_json(&document);
    }
    let mut parts = Vec::new();
    if let Some(capture) = capture {
        parts.push(output::table(&facts(capture), 2));
        parts.extend(ranking("DEVICE", &capture.by_device()));
        parts.extend(ranking("PROCESS", &capture.by_process()));
    }
    parts.push(streams_text(&all, applied.as_ref()));
    output::print(parts.join("\n\n"))
}

fn capture_json(capture: &Capture) -> Value {
    let (usage, origin) = (Usage::of(capture.cells()), &capture.origin);
    let seconds = |ns: u64| ns as f64 / 1e9;
    let list = |groups: Vec<(&str, Usage)>| -> Value {
        let entry = |(name, usage): (&str, Usage)| json!({ "name": name, "requests": usage.counts.ios, "bytes": usage.bytes() });
        groups.into_iter().map(entry).collect()
    };
    json!({
        "tool": origin.tool,
        "date": origin.date,
        "requests": usage.counts.ios,
        "reads": usage.counts.ios - usage.writes,
        "writes": usage.writes,
        "bytes_read": usage.bytes_read,
        "bytes_written": usage.bytes_written,
        "flushes": origin.flushes,
        "discards": origin.discards,
        "duration_s": seconds(capture.duration_ns),
        "mean_response_s": usage.mean_response_ns().map(|ns| ns / 1e9),
        "max_response_s": usage.max_response_ns().map(seconds),
        "mean_queue_depth": capture.mean_depth(),
        "max_queue_depth": capture.max_depth(),
        "idle_s": capture.idle_ns().map(seconds),
        "steps": capture.steps.len(),
        "step_s": seconds(capture.step_ns),
        "lost_events": origin.lost_events,
        "skipped_lines": origin.skipped.as_ref().map_or(0, |skipped| skipped.count),
        "first_skipped": origin.skipped.as_ref().map(|first| {
            json!({ "file": first.file, "line": first.line, "reason": first.reason })
        }),
        "warnings": origin.warnings(),
        "devices": list(capture.by_device()),
        "processes": list(capture.by_process()),
    })
}

/// The applied streams are the first of all.
fn applied_percent(applied: Option<&Mix>, index: usize) -> Option<f64> {
    Some(applied?.streams.get(index)?.applied_percent)
}

fn streams_json(all: &Mix, applied: Option<&Mix>) -> Value {
    let entries = all.streams.iter().enumerate().map(|(index, share)| {
        json!({
            "stream": share.stream,
            "weight": share.weight,
            "percent": share.captured_percent,
            "applied_percent": applied_percent(applied, index),
        })
    });
    entries.collect()
}

fn facts(capture: &Capture) -> Vec<[String; 2]> {
    let (usage, origin) = (Usage::of(capture.cells()), &capture.origin);
    let (ios, seconds) = (usage.counts.ios, capture.duration_ns as f64 / 1e9);
    let time = |ns: u64| format_duration_ns(ns as f64);
    let filters: Vec<_> = origin.selections.iter().map(ToString::to_string).collect();
    let response =
        usage.mean_response_ns().zip(usage.max_response_ns()).map(|(mean_ns, max_ns)| {
            format!("mean {}, maximum {}", format_duration_ns(mean_ns), time(max_ns))
        });
    let facts = [
        ("Source", Some(origin.tool.clone())),
        ("Began", origin.date.map(|date| date.strftime("%F %T UTC").to_string())),
        ("Filter", (!filters.is_empty()).then(|| filters.join("; then "))),
        (
            "Duration",
            Some(format!(
                "{}, in {} step(s) of {}",
                time(capture.duration_ns),
                capture.steps.len(),
                time(capture.step_ns)
            )),
        ),
        (
            "Requests",
            Some(format!(
                "{ios}, besides {} flush(es) and {} discard(s)",
                origin.flushes, origin.discards
            )),
        ),
        ("Reads", Some(format!("{}, {}", ios - usage.writes, format_capacity(usage.bytes_read)))),
        ("Writes", Some(format!("{}, {}", usage.writes, format_capacity(usage.bytes_written)))),
        (
            "Rate",
            (seconds > 0.0).then(|| {
                format!(
                    "{:.1} IOPS, {:.2} MB/s",
                    ios as f64 / seconds,
                    usage.bytes() as f64 / 1e6 / seconds
                )
            }),
        ),
        (
            "Response time",
            response.or(Some(format!(
                "unknown: the trace has no {}",
                if capture
                    .origin
                    .notes
                    .iter()
                    .any(|it| it == drivelab_capture::Origin::ONLY_COMPLETIONS)
                {
                    "issue events"
                } else {
                    "completions"
                }
            ))),
        ),
        ("Mean QD", capture.mean_depth().map(|mean| format!("{mean:.3}"))),
        ("Maximum QD", capture.max_depth().map(|max| max.to_string())),
        (
            "Idle",
            capture.idle_ns().map(|ns| {
                format!("{:.1}% of the time", 100.0 * ns as f64 / capture.duration_ns.max(1) as f64)
            }),
        ),
    ];
    facts.into_iter().filter_map(|(name, value)| Some([name.to_owned(), value?])).collect()
}

fn ranking(heading: &str, groups: &[(&str, Usage)]) -> Option<String> {
    let total: f64 = groups.iter().map(|(_, usage)| usage.counts.ios as f64).sum();
    let mut rows = vec![[heading, "REQUESTS", "SHARE"].map(String::from)];
    rows.extend(groups.iter().take(ROWS_MAX).map(|(name, usage)| {
        let ios = usage.counts.ios;
        [(*name).to_owned(), ios.to_string(), format!("{:.1}%", 100.0 * ios as f64 / total)]
    }));
    (!groups.is_empty()).then(|| output::table(&rows, 1) + &more(groups.len(), ROWS_MAX))
}

fn streams_text(all: &Mix, applied: Option<&Mix>) -> String {
    let shown = applied.map_or(0, |mix| mix.streams.len()).max(ROWS_MAX);
    let mut rows = vec![["STREAM", "REQUESTS", "SHARE", "APPLIED"].map(String::from)];
    rows.extend(all.streams.iter().take(shown).enumerate().map(|(index, share)| {
        let applied =
            applied_percent(applied, index).map_or("-".into(), |percent| format!("{percent:.1}%"));
        [
            share.stream.to_string(),
            share.weight.to_string(),
            format!("{:.1}%", share.captured_percent),
            applied,
        ]
    }));
    let verdict = applied.map(|mix| {
        format!(
            "\n\nApplied Test Workload: {} stream(s) at a threshold of {}%, with {:.1}% of the requests",
            mix.streams.len(),
            mix.threshold_percent,
            mix.covered_percent()
        )
    });
    output::table(&rows, 1) + &more(all.streams.len(), shown) + &verdict.unwrap_or_default()
}

fn more(count: usize, shown: usize) -> String {
    if count > shown { format!("\nand {} more", count - shown) } else { String::new() }
}

//! The Target Server Self-Test: RWSW 6.3. It has no drive and no steps, only the capture.

use drivelab_capture::{Capture, Usage};
use drivelab_pages::{
    Axis, Block, Field, Fields, Header, Headline, Line, Notice, Page, Report, Section, Series, Tone,
};
use drivelab_run_record::journal::{Deviation, Header as RunHeader};
use drivelab_run_record::labels;
use drivelab_run_record::workload_source::WorkloadSource;
use jiff::Timestamp;

use super::outcome::{self, Outcome};
use super::over_time::{self, IOPS, MAX_DEPTH, MB_PER_S, MEAN_DEPTH, Moment, Plotter};
use super::{disclosures, maps};
use crate::analysis::findings::Analysis;
use crate::analysis::setup::stated;

const NAME: &str = "Self-Test";

pub(crate) fn analysis(
    run: &RunHeader,
    source: &WorkloadSource,
    capture: &Capture,
    deviations: &[Deviation],
    report_date: Timestamp,
) -> Analysis {
    let moments = over_time::of_server(source, capture);
    let outcomes = [
        Outcome::of_moment("Applied streams", &Moment::joined(&moments)),
        of_all_streams(capture, &moments),
    ];
    let note = "Over the whole capture, idle time included. QD is that of all streams. A capture holds no percentiles.";
    let table = outcome::table("Averages of the target server", "IOs", &outcomes, note);
    let Outcome { iops, mb_per_s, response_ms: [mean_ms, ..], .. } = &outcomes[1];
    let figures = [
        ("Average rate", iops, "IOPS"),
        ("Average throughput", mb_per_s, "MB/s"),
        ("Average response time", mean_ms, "ms"),
    ];
    let headlines: Vec<_> = figures
        .into_iter()
        .filter_map(|(name, cell, unit)| Some(Headline::new(NAME, name, cell.value()?, unit)))
        .collect();

    let map = maps::streams(source, capture, &moments, "");
    let summary = Page::new("Summary")
        .with_all((!deviations.is_empty()).then(|| {
            Notice::new(
                Tone::Warning,
                "Does not conform to RWSW",
                deviations.iter().map(|it| it.text.clone()),
            )
        }))
        .with_all(disclosures::doubts(capture))
        .with(Block::Headlines(headlines.clone()))
        .with_all(map.blocks.first().cloned())
        .with(general(run, report_date));
    let mut pages = disclosures::pages(run, source, None);
    pages.push(map);
    pages.extend(over_time(capture, &moments));
    pages.extend(outcome::pages("capture average", "IOs", &outcomes, table.clone()));
    pages.push(maps::hits(capture));

    let header = header(run, source, capture, report_date);
    let title = header.title.clone();
    let sections = vec![
        Section::new("Summary", header.clone(), vec![summary]),
        Section::new(NAME, header, pages),
    ];
    Analysis {
        report: Report::new(title, sections),
        headlines,
        cautions: super::disclosures::cautions(source),
        results: vec![disclosures::applied_table(source.mix()), table],
    }
}

fn of_all_streams(capture: &Capture, moments: &[Moment]) -> Outcome {
    let usage = Usage::of(capture.cells());
    let all = Moment {
        ios: usage.counts.ios as f64,
        bytes: usage.bytes() as f64,
        timed_ios: usage.counts.timed_ios as f64,
        response_sum_ns: usage.counts.response_sum_ns as f64,
        max_ns: usage.max_response_ns(),
        ..Moment::joined(moments)
    };
    Outcome::of_moment("All streams", &all)
}

fn over_time(capture: &Capture, moments: &[Moment]) -> [Page; 3] {
    let plotter = Plotter::new(moments);
    let depths = [MEAN_DEPTH, MAX_DEPTH].map(|depth| plotter.series(depth.0, moments, depth));
    let busy = capture.steps.chunks(plotter.group()).filter_map(|steps| {
        let duration_ns: u64 = steps.iter().map(|step| step.duration_ns).sum();
        let idle_ns: u64 = steps.iter().map(|step| step.idle_ns()).sum::<Option<_>>()?;
        let middle = plotter.unit.of((steps[0].start_ns + duration_ns / 2) as f64);
        Some((middle, 100.0 - 100.0 * idle_ns as f64 / duration_ns as f64))
    });
    let busy = plotter.plot(
        Axis::linear("Time with IO outstanding (%)"),
        [Series::new("Busy", Line::Marked, busy)],
    );
    let latency = if capture.has_responses() {
        Page::new("Latency and utilisation against time")
            .with(plotter.latency(plotter.response_times("", moments)))
            .with(plotter.figure("Disk utilisation against time", busy, "The rest is idle time."))
    } else {
        Page::new("Latency against time").note("N/A: the trace has no completions, and so no response times, queue depths or idle time.")
    };
    [
        Page::new("Throughput and queue depth against time").with(plotter.throughput_and_depth(
            moments,
            depths.to_vec(),
            "Queue depths are those of all streams.",
        )),
        Page::new("IOPS and throughput against time")
            .with(plotter.simple("IOPS against time", "Target server", moments, IOPS))
            .with(plotter.simple("Throughput against time", "Target server", moments, MB_PER_S)),
        latency,
    ]
}

fn general(run: &RunHeader, report_date: Timestamp) -> Fields {
    let given = &run.settings.report;
    let mut general = Fields::new("General")
        .with("Test date", labels::date(run.started_at))
        .with("Report date", labels::date(report_date))
        .with("Test operator", stated(&given.operator, None))
        .with("Auditor", stated(&given.auditor, None))
        .with("Test specification version", run.settings.spec.title())
        .with("Test software", format!("drivelab {}", run.tool_version));
    general.fields.extend(given.notes.iter().map(|notes| Field::new("Notes", notes)));
    general
}

fn header(
    run: &RunHeader,
    source: &WorkloadSource,
    capture: &Capture,
    report_date: Timestamp,
) -> Header {
    let given = &run.settings.report;
    let original = disclosures::original(&run.settings, Some(capture));
    let group = |title: &str, picks: &[(&str, &str)]| {
        let value = |name: &str| {
            original.fields.iter().find(|field| field.name == name).map(|field| field.value.clone())
        };
        picks.iter().fold(Fields::new(title), |group, (short, name)| {
            group.with(*short, value(name).unwrap_or_default())
        })
    };
    Header {
        title: run.test.title(run.settings.spec).to_owned(),
        stamps: Vec::new(),
        facts: vec![
            Field::new("Test date", labels::date(run.started_at)),
            Field::new("Report date", labels::date(report_date)),
            Field::new("Specification", run.settings.spec.title()),
            Field::new("Sponsor", stated(&given.sponsor, None)),
            Field::new("Test ID", stated(&given.test_id, None)),
        ],
        groups: vec![
            group(
                "Target server",
                &[
                    ("Hardware", "Hardware"),
                    ("OS", "Operating system"),
                    ("Storage", "Maker, serial, capacity"),
                ],
            ),
            group(
                "IO capture",
                &[
                    ("Date", "Date of capture"),
                    ("Tool", "IO capture tool"),
                    ("Level", "Software stack level"),
                ],
            ),
            Fields::new("Applied Test Workload")
                .with("Duration", disclosures::steps(capture))
                .with("Threshold", format!("{}%", source.mix().threshold_percent))
                .with("Streams", disclosures::streams(source.mix())),
        ],
    }
}

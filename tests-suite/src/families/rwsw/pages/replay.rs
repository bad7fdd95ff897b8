//! The Replay test, with the drive beside the original server: RWSW 7.3.

use drivelab_capture::Capture;
use drivelab_engine::{Distribution, PackedDistribution};
use drivelab_pages::{Axis, Cell, Field, Figure, Page, Table};
use drivelab_run_record::journal::Phase;
use drivelab_run_record::workload_source::WorkloadSource;

use super::outcome::{self, Outcome};
use super::over_time::{self, IOPS, MB_PER_S, MEAN_DEPTH, Moment, Plotter, Quantity};
use super::{disclosures, maps};
use crate::analysis::digest::Sample;
use crate::analysis::findings::{Case, Findings, Subject};
use crate::analysis::over_time::preconditioning_pages;
use crate::analysis::tails::{FEW_SAMPLES_NOTE, percentile_cell};

const DRIVE: &str = "Drive under test";
const SERVER: &str = "Original server";

pub(super) fn findings(subject: &Subject, source: &WorkloadSource) -> Findings {
    let (cycle, settings) = (subject.cycle, &subject.header.settings);
    let Some(capture) = source.input().capture() else { return Findings::default() };
    let is_timed = settings.rwsw.timed;
    let phase = if is_timed { Phase::TimedReplay } else { Phase::Replay };
    let server = over_time::of_server(source, capture);
    let drive: Vec<Moment> = (cycle.samples.of(phase))
        .filter_map(|sample| in_capture_time(sample, capture, settings.rwsw.speed.unwrap_or(1.0)))
        .collect();
    let phase_stats =
        cycle.phase_stats(phase, None).filter(|phase_stats| phase_stats.totals().is_some());

    let mut outcomes = Vec::from_iter(phase_stats.map(|it| Outcome::of_stats(DRIVE, &it.stats)));
    let served_ios = phase_stats.and_then(|it| it.totals()).map(|totals| totals.all().ios as f64);
    let replayed = match served_ios {
        Some(ios) if is_timed => holding(&server, ios),
        _ if is_timed || drive.is_empty() => &server[..],
        _ => &server[..drive.len().min(server.len())],
    };
    let original = Moment::joined(replayed);
    outcomes.push(Outcome::of_moment(SERVER, &original));
    let note = averages_note(is_timed, served_ios.unwrap_or(0.0), original.ios);
    let table = outcome::table("Averages over the replay", "Storage", &outcomes, &note);

    let mut pages = Vec::new();
    if cycle.phase_stats(Phase::Conditioning, None).is_some() {
        pages.extend(preconditioning_pages(cycle));
    }
    pages.push(match is_timed {
        true => maps::streams(source, capture, replayed, "As captured, and so as replayed."),
        false => maps::streams(
            source,
            capture,
            &drive,
            "Each step's measured IOs, shared by that step's set probabilities.",
        ),
    });
    let (over_time, key_figure) = over_time(&drive, &server, is_timed);
    pages.extend(over_time);
    pages.extend(outcome::pages("replay average", "Storage", &outcomes, table.clone()));
    let mut results = vec![table];

    let mut headlines = Vec::new();
    if let Some(Outcome { iops, mb_per_s, response_ms: [mean, ..], .. }) =
        phase_stats.and(outcomes.first())
    {
        let figures = [
            ("Average rate", iops, "IOPS"),
            ("Average throughput", mb_per_s, "MB/s"),
            ("Average response time", mean, "ms"),
        ];
        headlines.extend(
            figures
                .into_iter()
                .filter_map(|(name, cell, unit)| subject.headline(name, cell.value(), unit)),
        );
    }
    if let Some((phase_stats, late)) =
        phase_stats.zip(cycle.samples.lateness.as_ref().map(PackedDistribution::unpack))
    {
        let table = lateness(&late, &phase_stats.stats.latency_from_intended_start());
        let p99_ms = late.percentile(99.0).map(|found| found.latency_ns as f64 / 1e6);
        headlines.extend(subject.headline("Lateness, 99th percentile", p99_ms, "ms"));
        pages.push(Page::new("Lateness").with(table.clone()));
        results.push(table);
    }
    Findings {
        pages,
        headlines,
        results,
        key_figure: Some(key_figure),
        parameters: vec![
            Field::new("Streams", disclosures::streams(source.mix())),
            Field::new("Capture", disclosures::steps(capture)),
            Field::new("Demand", disclosures::intensity(subject.header, source, cycle)),
        ],
        cases: Vec::from_iter(phase_stats.map(|phase_stats| Case::of_phase("Replay", phase_stats))),
    }
}

fn averages_note(is_timed: bool, drive_ios: f64, server_ios: f64) -> String {
    if !is_timed {
        "Idle steps count. The drive ran unthrottled, while the server's applications set its pace."
            .to_owned()
    } else if drive_ios >= server_ios {
        "Both served the same requests, so response times tell them apart.".to_owned()
    } else {
        let [drive, server] = [drive_ios, server_ios].map(|ios| Cell::fixed(ios, 0));
        format!("The drive served only the first {drive} of the server's {server} requests here.")
    }
}

/// The steps of `server` up to the one that holds its request number `ios`.
fn holding(server: &[Moment], ios: f64) -> &[Moment] {
    let mut so_far = 0.0;
    let last = server.iter().position(|step| {
        so_far += step.ios;
        so_far >= ios
    });
    last.map_or(server, |last| &server[..=last])
}

/// `sample` at the time of the capture that it replays.
fn in_capture_time(sample: &Sample, capture: &Capture, speed: f64) -> Option<Moment> {
    if sample.label.phase == Phase::TimedReplay {
        let ends_ns =
            [0, sample.totals.elapsed_ns].map(|ns| ((sample.start_ns + ns) as f64 * speed) as u64);
        // A replay ends with its last request, and a rate over such a sliver means nothing.
        let is_sliver = sample.start_ns > 0 && ends_ns[1] - ends_ns[0] < capture.step_ns / 10;
        return (!is_sliver).then(|| Moment::of_sample(sample, ends_ns[0], ends_ns[1]));
    }
    let step = capture.steps.get((sample.label.round as usize).checked_sub(1)?)?;
    Some(Moment::of_sample(sample, step.start_ns, step.start_ns.saturating_add(step.duration_ns)))
}

/// The pages, and the figure that says most.
fn over_time(drive: &[Moment], server: &[Moment], is_timed: bool) -> ([Page; 3], Figure) {
    let plotter = Plotter::new(server);
    let beside = |title: &str, quantity: Quantity| {
        let series = [(DRIVE, drive), (SERVER, server)]
            .map(|(name, moments)| plotter.series(name, moments, quantity));
        // Unthrottled, a drive can be thousands of times as busy as the server was.
        let axis = if is_timed { Axis::linear(quantity.0) } else { Axis::log(quantity.0) };
        plotter.figure(title, plotter.plot(axis, series), "The time is that of the capture.")
    };
    let depths = vec![
        plotter.series(
            if is_timed { "Average QD of the drive" } else { "Set QD" },
            drive,
            MEAN_DEPTH,
        ),
        plotter.series("Average QD in the capture", server, MEAN_DEPTH),
    ];
    let parties = [("Drive: ", drive), ("Server: ", server)];
    let latency = plotter.latency(
        parties.into_iter().flat_map(|(party, moments)| plotter.response_times(party, moments)),
    );
    let iops = beside("IOPS against time, beside the server", IOPS);
    let key_figure = if is_timed { latency.clone() } else { iops.clone() };
    let pages = [
        Page::new("Throughput and queue depth against time")
            .with(plotter.throughput_and_depth(drive, depths, "")),
        Page::new("IOPS and throughput against time")
            .with(iops)
            .with(beside("Throughput against time, beside the server", MB_PER_S)),
        Page::new("Latency against time").with(latency),
    ];
    (pages, key_figure)
}

fn lateness(late: &Distribution, from_due: &Distribution) -> Table {
    let mut table = Table::new(
        "Lateness (ms)",
        ["From when a request was due", "Mean", "50%", "99%", "99.9%", "Max"],
    );
    for (name, distribution) in [("to its start", late), ("to its completion", from_due)] {
        let tally = distribution.tally();
        let percentiles = [50.0, 99.0, 99.9]
            .map(|percent| percentile_cell(distribution.percentile(percent), 1e6));
        let lead = [Cell::text(name), Cell::measured(tally.mean_ns().map(|ns| ns / 1e6))];
        table.push(
            lead.into_iter().chain(percentiles).chain([Cell::measured(tally.max_ns as f64 / 1e6)]),
        );
    }
    table.note(format!(
        "A request starts late when the queue is full or the host is behind. It delays no later one by itself. {FEW_SAMPLES_NOTE}"
    ))
}

//! What every RWSW report says of the capture, the Applied Test Workload and the test (4.3, 5.3, 5.4).

use drivelab_capture::{Capture, Mix, Usage};
use drivelab_engine::units::format_capacity;
use drivelab_pages::{Cell, Fields, Figure, Grid, Notice, Page, Plot, Table, Tone};
use drivelab_run_record::folder::CAPTURE_STEPS_FILE;
use drivelab_run_record::journal::{Header, Phase};
use drivelab_run_record::settings::ReplayPrecondition;
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{Settings, Test, labels};

use crate::analysis::digest::CycleDigest;
use crate::analysis::setup::stated;
use crate::families::rwsw::address::AddressMap;
use crate::families::rwsw::replay::Intensity;

const BARS_MAX: usize = 16;

pub(super) fn pages(
    header: &Header,
    source: &WorkloadSource,
    cycle: Option<&CycleDigest>,
) -> Vec<Page> {
    let capture = source.input().capture();
    let mut pages = vec![
        Page::new("Original IO capture, workload and test")
            .with_all(capture.and_then(doubts))
            .with(original(&header.settings, capture))
            .with(applied(header, source, cycle))
            .with_all(cycle.map(|cycle| test(header, cycle))),
        Page::new("IO streams distribution")
            .with(distribution(source.mix()))
            .with(applied_table(source.mix())),
    ];
    pages.extend(capture.map(|capture| {
        Page::new("Process list and cumulative workload")
            .with(ranking("Process", "Process list", &capture.by_process()))
            .with(ranking("Stream", "Cumulative workload", &capture.by_stream()))
            .with_all(
                Some(capture.by_device())
                    .filter(|all| all.len() > 1)
                    .map(|all| ranking("Device", "Logical storage units", &all)),
            )
    }));
    pages
}

/// What makes the capture's figures less than exact.
pub(super) fn doubts(capture: &Capture) -> Option<Notice> {
    let items: Vec<_> =
        capture.origin.warnings().iter().map(|text| labels::capitalised(text) + ".").collect();
    (!items.is_empty()).then(|| Notice::new(Tone::Warning, "Limits of the capture", items))
}

pub(super) fn original(settings: &Settings, capture: Option<&Capture>) -> Fields {
    let given = &settings.rwsw.capture;
    let origin = capture.map(|capture| capture.origin.clone()).unwrap_or_default();
    let known = |text: String| Some(text).filter(|text| !text.is_empty());
    let tool = capture.map_or("A typed table of streams".to_owned(), |_| origin.tool);
    let busiest = capture.and_then(|capture| {
        let (name, _) = *capture.by_process().first()?;
        (name != capture.processes[0]).then(|| format!("{name} (the busiest process)"))
    });
    let units = capture.map(|capture| {
        let names: Vec<_> = capture.by_device().into_iter().map(|(name, _)| name).collect();
        if names.len() > 8 {
            labels::counted(names.len() as u64, "device")
        } else {
            format!("Device {}", names.join("; "))
        }
    });
    Fields::new("Original IO capture")
        .with("Date of capture", stated(&given.date, origin.date.map(labels::date)))
        .with("IO capture tool", stated(&given.tool, Some(tool)))
        .with("Software stack level", stated(&given.level, known(origin.level)))
        .with("Main application", stated(&given.application, busiest))
        .with("Type or class", stated(&given.class, None))
        .with("Hardware", stated(&given.hardware, origin.hardware))
        .with("Operating system", stated(&given.operating_system, origin.operating_system))
        .with("Storage architecture", stated(&given.storage_architecture, None))
        .with("Logical storage units", stated(&None, units))
        .with("Storage software", stated(&given.storage_software, None))
        .with("Duration and resolution", stated(&None, capture.map(steps)))
        .with("Type of storage", stated(&given.storage_type, None))
        .with("Maker, serial, capacity", stated(&given.storage, origin.storage))
}

pub(super) fn steps(capture: &Capture) -> String {
    let count = labels::counted(capture.steps.len() as u64, "step");
    format!(
        "{} in {count} of {}",
        labels::duration(capture.duration_ns),
        labels::duration(capture.step_ns)
    )
}

pub(super) fn streams(mix: &Mix) -> String {
    format!(
        "{} of {}, with {:.1}% of the IOs",
        mix.streams.len(),
        Cell::count(mix.streams_seen as u64),
        mix.covered_percent()
    )
}

fn applied(header: &Header, source: &WorkloadSource, cycle: Option<&CycleDigest>) -> Fields {
    let (mix, capture) = (source.mix(), source.input().capture());
    let segments = if header.test == Test::RwswStreamsWsat { mix.streams.len() } else { 1 };
    let filters: Vec<_> =
        capture.iter().flat_map(|it| &it.origin.selections).map(ToString::to_string).collect();
    let native = capture.filter(|capture| capture.has_responses()).map(|capture| {
        let depths =
            || capture.steps.iter().map(|step| step.native_depth()).filter(|&depth| depth > 0);
        let (least, most) = (depths().min().unwrap_or(0), depths().max().unwrap_or(0));
        let range = if least == most { most.to_string() } else { format!("{least} to {most}") };
        format!("{range}; {CAPTURE_STEPS_FILE} has each step's")
    });
    let mut fields = Fields::new("Applied Test Workload")
        .with("Test segments", segments.to_string())
        .with("IO stream threshold", format!("{}%", mix.threshold_percent))
        .with("IO streams", streams(mix))
        .with(
            "Filters",
            if filters.is_empty() { "None".to_owned() } else { filters.join("; then ") },
        )
        .with("Native QD by step", native.unwrap_or("Unknown without completions".to_owned()));
    if let Some(capture) = capture {
        let apart = format!(
            "{} flushes and {} discards",
            Cell::count(capture.origin.flushes),
            Cell::count(capture.origin.discards)
        );
        fields = fields.with("Not applied", apart);
    }
    let Some(cycle) = cycle else { return fields };
    fields = fields.with("Demand intensity", intensity(header, source, cycle));
    match capture.filter(|_| header.test == Test::RwswReplay) {
        Some(capture) if header.settings.rwsw.timed => {
            let map = AddressMap::new(capture, (&header.drive).into(), cycle.cycle.range.span);
            let shrunk =
                |factor: f64| format!("Multiplied by {} to fit the drive", Cell::measured(factor));
            fields.with(
                "Addresses",
                map.shrinkage().map_or("As captured, device after device".to_owned(), shrunk),
            )
        }
        Some(capture) => {
            let is_idle = |step: &&drivelab_capture::Step| {
                source.applied_ios(step).iter().all(|&ios| ios == 0)
            };
            let step_ns = (capture.step_ns as f64 * header.settings.time_scale()) as u64;
            let idle = capture.steps.iter().filter(is_idle).count();
            fields.with(
                "Replay steps",
                format!(
                    "{} of {}, {idle} of them idle",
                    capture.steps.len(),
                    labels::duration(step_ns)
                ),
            )
        }
        None => fields,
    }
}

pub(super) fn intensity(header: &Header, source: &WorkloadSource, cycle: &CycleDigest) -> String {
    let settings = &header.settings;
    let first_step =
        |phase| cycle.parts_of(phase).find_map(|phase_stats| phase_stats.step.as_ref());
    match cycle.cycle.test {
        Test::RwswDirth => "TC and QD from 32 down to 1".to_owned(),
        Test::RwswReplay if settings.rwsw.timed => {
            let most = first_step(Phase::TimedReplay)
                .map(|step| format!(", QD up to {}", step.queue_depth));
            format!(
                "Timed at {}× speed{}",
                settings.rwsw.speed.unwrap_or(1.0),
                most.unwrap_or_default()
            )
        }
        Test::RwswReplay => match Intensity::of(settings, source) {
            Ok(Intensity::Native) => "Native".to_owned(),
            Ok(Intensity::Scaled(scale)) => format!("Scaled: {scale} × native"),
            Ok(Intensity::Fixed(demand)) => format!("Fixed: {demand}"),
            Err(_) => labels::NONE.to_owned(),
        },
        _ => {
            let kind = settings
                .rwsw
                .qd_scale
                .map_or("Fixed".to_owned(), |scale| format!("{scale} × native"));
            format!(
                "{kind}: {}",
                first_step(Phase::Saturation).map_or(labels::NONE.to_owned(), labels::demand)
            )
        }
    }
}

fn test(header: &Header, cycle: &CycleDigest) -> Fields {
    let (settings, drive) = (&header.settings, &header.drive);
    let preconditioning = match (header.test, settings.rwsw.precondition) {
        (Test::RwswReplay, ReplayPrecondition::Workload) => {
            "Twice the capacity, then the workload to steady state"
        }
        (Test::RwswReplay, ReplayPrecondition::Dirth) => "The RWSW DIRTH test",
        (Test::RwswReplay, ReplayPrecondition::None) => "None",
        (Test::RwswDirth, _) => "The workload as writes, to steady state",
        _ => "Twice the capacity in sequential writes",
    };
    let unpurged =
        if cycle.cycle.is_unpurged { "Disabled: the drive is as DIRTH left it" } else { "None" };
    Fields::new("RWSW test")
        .with("Name", header.test.title(settings.spec))
        .with("Purge", cycle.purge.as_ref().map_or(unpurged, |purge| &purge.method))
        .with("Preconditioning", preconditioning)
        .with("Test storage architecture", stated(&settings.rwsw.storage_architecture, None))
        .with(
            "Test storage",
            format!(
                "{}, {}, at the block level",
                drive.model,
                format_capacity(drive.capacity_bytes)
            ),
        )
}

fn distribution(mix: &Mix) -> Figure {
    let shown = || mix.streams.iter().take(BARS_MAX);
    let grid = Grid {
        quantity: "Share of IOs (%)".to_owned(),
        row_title: "IO stream".to_owned(),
        rows: shown().map(|share| share.stream.to_string()).collect(),
        column_title: "Share".to_owned(),
        columns: vec!["In the Applied Test Workload".to_owned(), "In the capture".to_owned()],
        cells: shown()
            .map(|it| vec![Cell::fixed(it.applied_percent, 1), Cell::fixed(it.captured_percent, 1)])
            .collect(),
    };
    let note =
        if mix.streams.len() > BARS_MAX { "The table also has the rarer streams." } else { "" };
    Figure::new("IO streams distribution", Plot::Bars(grid)).note(note)
}

pub(super) fn applied_table(mix: &Mix) -> Table {
    let mut table = Table::new(
        "Applied Test Workload",
        ["IO stream", "IOs", "In the capture (%)", "Applied (%)"],
    );
    let are_counts = mix.streams.iter().all(|share| share.weight.fract() == 0.0);
    for share in &mix.streams {
        table.push([
            Cell::text(share.stream),
            Cell::fixed(are_counts.then_some(share.weight), 0),
            Cell::fixed(share.captured_percent, 2),
            Cell::fixed(share.applied_percent, 2),
        ]);
    }
    table
}

fn ranking<Name: ToString>(kind: &str, title: &str, groups: &[(Name, Usage)]) -> Table {
    let mut table = Table::new(title, [kind, "IOs", "Share (%)", "Data (MB)", "ART (ms)"]);
    let all_ios: f64 = groups.iter().map(|(_, usage)| usage.counts.ios as f64).sum();
    for (name, usage) in groups {
        table.push([
            Cell::text(name.to_string()),
            Cell::count(usage.counts.ios),
            Cell::fixed(100.0 * usage.counts.ios as f64 / all_ios, 2),
            Cell::measured(usage.bytes() as f64 / 1e6),
            Cell::measured(usage.mean_response_ns().map(|ns| ns / 1e6)),
        ]);
    }
    table.note(format!(
        "{} IOs in {} entries.",
        Cell::fixed(all_ios, 0),
        Cell::count(groups.len() as u64)
    ))
}

/// What makes the workload less than an exact copy of the server's.
pub(super) fn cautions(source: &WorkloadSource) -> Vec<String> {
    let warnings = source.input().capture().into_iter().flat_map(|it| it.origin.warnings());
    warnings.map(|warning| format!("The capture has a limit: {warning}.")).collect()
}

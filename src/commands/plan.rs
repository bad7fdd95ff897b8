//! `drivelab plan`: what a run would do, without touching the drive.

use std::path::Path;

use drivelab_engine::units::{format_capacity, format_duration_ns};
use drivelab_engine::{Drive, Identity, Intent, Target};
use drivelab_run_record::{Spec, Test};
use drivelab_suite::live::Job;
use drivelab_suite::plan::{Bounds, Plan, PlannedPhase, Speed, forced_by_cache};
use drivelab_suite::{Bench, families};
use serde::Serialize;

use crate::exit::{Outcome, WithStatus};
use crate::output;
use crate::session::{self, TestArgs};
use crate::targets::TargetsArgs;
use crate::values::parse_rate;

/// Show a test's steps, duration, writes and deviations, without touching the drive
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  drivelab plan pts --target 0000:01:00.0
  drivelab plan wsat --target null,capacity=7.68TB --assume-iops 150000 --json")]
pub struct Args {
    /// Print one JSON document
    #[arg(long)]
    json: bool,

    /// The drive's rate of data [default: a round figure for its class]
    #[arg(long, value_name = "MB_PER_S", value_parser = parse_speed)]
    assume_mb_per_s: Option<f64>,

    /// The drive's rate of random IOs [default: a round figure for its class]
    #[arg(long, value_name = "IOPS", value_parser = parse_speed)]
    assume_iops: Option<f64>,

    /// Ignored, so that the options of `run` can be given as they are
    #[arg(long, value_name = "DIR", hide = true)]
    out: Option<std::path::PathBuf>,

    #[command(flatten)]
    targets: TargetsArgs,

    #[command(flatten)]
    test: TestArgs,
}

#[derive(Serialize)]
struct Document<'a> {
    test: Test,
    spec: Spec,
    simulated: bool,
    drive: &'a Identity,
    /// The other LUNs of a system.
    further_drives: Vec<&'a Identity>,
    purge: Option<String>,
    #[serde(flatten)]
    plan: Plan,
    deviations: Vec<String>,
    deviation_kinds: Vec<String>,
}

#[derive(Serialize)]
struct Several<'a> {
    plans: Vec<Document<'a>>,
}

pub fn run(args: &Args) -> Outcome {
    let test = args.test.test;
    let beside = args.out.as_deref().and_then(Path::parent).unwrap_or(Path::new("."));
    let TargetsArgs { targets, size, .. } = &args.targets;
    let (settings, source) = args.test.settings(args.targets.are_simulated(), beside)?;
    let luns = session::system::luns(test, &settings, targets.len(), *size)?;
    let runs: Vec<(Target, Vec<Drive>)> = if let Some(first) = luns.first() {
        vec![(first.clone(), session::system::look(&luns)?)]
    } else if let Some(single) = args.targets.single()? {
        let target = single.resolve(beside, super::run::scratch_bytes(&settings))?;
        let drive = Drive::open(&target, Intent::Look).or_refuse()?;
        vec![(target, vec![drive])]
    } else {
        args.targets.look()?.into_iter().map(|(target, drive)| (target, vec![drive])).collect()
    };
    runs.iter().flat_map(|run| &run.1).flat_map(Drive::warnings).for_each(output::warn);

    let procedure = |bench: &mut dyn Bench| families::run(bench, test, &settings, source.as_ref());
    let mut plans = Vec::new();
    for (target, drives) in &runs {
        let job = Job { test, settings: &settings, target, procedure: &procedure };
        plans.push(plan(args, job, drives)?);
    }
    match (&plans[..], args.json) {
        ([only], true) => output::print_json(only),
        (_, true) => output::print_json(&Several { plans }),
        (_, false) => output::print(plans.iter().map(describe).collect::<Vec<_>>().join("\n\n")),
    }
}

fn plan<'a>(args: &Args, job: Job<'_>, drives: &'a [Drive]) -> Outcome<Document<'a>> {
    let Job { test, settings, .. } = job;
    let drive = &drives[0];
    let mut speed = Speed::typical_of(drive.identity());
    speed.mb_per_s = args.assume_mb_per_s.unwrap_or(speed.mb_per_s);
    speed.iops = args.assume_iops.unwrap_or(speed.iops);
    let mut checked = job.check_on(drives, speed).or_refuse()?;

    // Whether a cache that can be read can also be set is known only by trying.
    if let Ok(state @ drivelab_engine::WriteCache::Uncontrolled(_)) = drive.write_cache()
        && (test != Test::S4 || settings.write_cache.is_some())
    {
        checked.deviations.extend(forced_by_cache(&state, families::write_cache(test, settings)));
    }
    let (deviations, deviation_kinds) =
        checked.deviations.into_iter().map(|found| (found.text, found.kind)).unzip();
    Ok(Document {
        test,
        spec: settings.spec,
        simulated: job.target.is_simulated() || job.target.is_model(),
        drive: drive.identity(),
        further_drives: drives[1..].iter().map(Drive::identity).collect(),
        purge: checked.purges.first().map(|purge| purge.description.clone()),
        plan: checked.plan,
        deviations,
        deviation_kinds,
    })
}

fn parse_speed(text: &str) -> Result<f64, &'static str> {
    let rate = parse_rate(text).ok().filter(|rate| (1.0..=1e9).contains(rate));
    rate.ok_or("give a number from 1 to 1e9, such as 3000 or 150k")
}

fn describe(document: &Document<'_>) -> String {
    let Document { test, spec, drive, further_drives, purge, plan, deviations, .. } = document;
    let mut rows = vec![["Test", "Phase", "Load", "TC x QD", "Steps", "Time"].map(String::from)];
    let mut cycle = 0;
    for phase in &plan.phases {
        let is_first = std::mem::replace(&mut cycle, phase.cycle) != phase.cycle;
        rows.push(row(phase, is_first));
    }
    let Speed { mb_per_s, iops, .. } = plan.assumed_speed;
    let purge = purge.as_deref().unwrap_or("none");
    let totals = [
        ["Purges".to_owned(), format!("{}, whose time is not counted: {purge}", plan.purges)],
        ["Steps".to_owned(), span(plan.steps, |steps| steps.to_string())],
        ["Time".to_owned(), span(plan.seconds, duration)],
        [
            "Written".to_owned(),
            format!(
                "{}, of which {} at any speed",
                span(plan.bytes_written, format_capacity),
                format_capacity(plan.fixed_bytes_written)
            ),
        ],
        [
            "Assumed".to_owned(),
            format!("{mb_per_s} MB/s and {iops} IOPS (--assume-mb-per-s, --assume-iops)"),
        ],
    ];
    let mut lines = vec![
        format!(
            "{} ({}) on {}: {}, {}",
            test.title(*spec),
            spec.title(),
            output::safe(&drive.target),
            output::safe(&drive.model),
            format_capacity(drive.capacity_bytes)
        ),
        format!("\n{}\n\n{}\n", output::table(&rows, 4), output::table(&totals, 2)),
        if deviations.is_empty() { "Deviations: none" } else { "Deviations:" }.to_owned(),
    ];
    let lun = |lun: &&Identity| {
        format!("and on {}: {}", output::safe(&lun.target), format_capacity(lun.capacity_bytes))
    };
    lines.splice(1..1, further_drives.iter().map(lun));
    lines.extend(deviations.iter().map(|text| format!("  - {}", output::safe(text))));
    if !plan.likely_deviations.is_empty() {
        lines.push("Likely deviations, at the assumed speed:".to_owned());
        lines.extend(plan.likely_deviations.iter().map(|text| format!("  - {text}")));
    }
    lines.extend(spec.caveat().map(String::from));
    lines.join("\n")
}

fn row(phase: &PlannedPhase, is_first_of_cycle: bool) -> [String; 6] {
    let load = match &phase.workloads[..] {
        [] => "idle".to_owned(),
        [only] => only.clone(),
        [first, ..] => format!("{} cells from {first}", phase.workloads.len()),
    };
    let demand = match &phase.demands[..] {
        [] if phase.workloads.is_empty() => String::new(),
        [] => "from the sweep".to_owned(),
        [only] => format!("{} x {}", only.tc, only.qd),
        many => format!("{} pairs", many.len()),
    };
    [
        if is_first_of_cycle { format!("{} {}", phase.test, phase.variant) } else { String::new() },
        phase.phase.clone(),
        load,
        demand,
        span(phase.steps, |steps| steps.to_string()),
        span(phase.seconds, duration),
    ]
}

fn duration(seconds: f64) -> String {
    format_duration_ns(seconds * 1e9)
}

fn span<T>(bounds: Bounds<T>, format: impl Fn(T) -> String) -> String {
    let (least, most) = (format(bounds.least), format(bounds.most));
    if least == most { least } else { format!("{least} to {most}") }
}

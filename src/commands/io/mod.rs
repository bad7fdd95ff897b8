//! `drivelab io`: one workload, or a sweep.

mod json;
mod table;
mod workload;

use std::path::{Path, PathBuf};
use std::sync::mpsc;

use drivelab_run_record::Test;
use drivelab_run_record::journal::Record;
use drivelab_suite::Bench;

use self::workload::WorkloadArgs;
use crate::exit::{Outcome, WithStatus};
use crate::output;
use crate::session::{self, EngineArgs, RunRequest};
use crate::target::TargetArgs;

const SCRATCH_BYTES: u64 = 256 << 20;

/// Run one workload, or sweep its size, thread count, queue depth and rate
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  drivelab io --rw randread --bs 4k --tc 1 --qd 32 --time 3s
  drivelab io --target 0000:01:00.0 --erase SERIAL --fill --qd 1,4,16,64 --time 30s --out knee
  drivelab io --target /dev/sdb --erase SERIAL --rw randrw --read-percent 70 --qd 32 \\
      --rate 5000,10000,20000 --arrivals poisson --latency-thresholds 1ms,10ms --out tail")]
pub struct Args {
    /// Also write a run folder with a report; it must not hold a run
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// A TOML file with report fields, instrument settings and a power meter, as for `drivelab run`
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    /// Print the results as one JSON document
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    workload: WorkloadArgs,

    #[command(flatten)]
    target: TargetArgs,

    #[command(flatten)]
    engine: EngineArgs,
}

pub fn run(args: &Args) -> Outcome {
    let mut settings = args.engine.settings(args.config.as_deref(), None)?;
    let study = args.workload.study(&mut settings).or_refuse()?;

    let beside = args.out.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
    let target = args.target.resolve(beside, SCRATCH_BYTES)?;
    let procedure = |bench: &mut dyn Bench| study.run(bench);
    let writes = study.base.workload.changes_data() || study.fill || study.write_cache.is_some();
    let request = RunRequest {
        test: Test::Io,
        settings: &settings,
        procedure: &procedure,
        source: None,
        targets: &[target],
        erase: writes.then_some(args.target.erase.as_slice()),
    };
    let start = request.claim(args.out.as_deref())?;
    if args.target.size.is_some() {
        request.check_unopened()?;
    }

    let (sender, records) = mpsc::channel();
    let keep = move |record: &Record| {
        if matches!(record, Record::Run(_) | Record::Step(_)) {
            let _ = sender.send(record.clone());
        }
    };
    let ended = request.run(start, keep)?;
    let (mut header, mut steps) = (None, Vec::new());
    for record in records.try_iter() {
        match record {
            Record::Run(first) => header = Some(first),
            Record::Step(step) => steps.push(*step),
            _ => {}
        }
    }
    // The figures come first, so that a report that cannot be written does not lose them.
    let printed = match (&header, args.json) {
        (Some(header), true) => output::print_json(&json::Document::new(header, &steps, &ended)),
        (Some(header), false) => output::print(table::describe(header, &steps, &ended.warnings)),
        (None, _) => Ok(()),
    };
    let reported = session::report_to(&ended);
    ended.outcome("").and(reported).and(printed)
}

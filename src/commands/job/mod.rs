//! `drivelab job`: a fio job file, on any back end.

mod fio_json;
mod rates;
mod results;
mod table;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use drivelab_engine::units::parse_size_bytes;
use drivelab_engine::{Backend, Drive, Identity, Intent, Target};
use drivelab_run_record::Test;
use drivelab_run_record::journal::Record;
use drivelab_suite::families::fio::JobFile;
use drivelab_suite::{Bench, Geometry};

use self::results::Recorded;
use crate::exit::{Outcome, WithStatus};
use crate::session::{self, EngineArgs, RunRequest};
use crate::target::TargetArgs;
use crate::{output, warning_text};

/// Run a fio job file
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  drivelab job oltp.fio --target sim:enterprise --time-scale 0.01
  QD=32 drivelab job oltp.fio --target 0000:01:00.0 --erase SERIAL --output-format fio-json")]
pub struct Args {
    /// The job file
    #[arg(value_name = "FILE")]
    file: PathBuf,

    /// Run only this job; may be repeated
    #[arg(long, value_name = "NAME")]
    section: Vec<String>,

    /// How to print the results
    #[arg(long, value_name = "FORMAT", default_value = "table", ignore_case = true)]
    output_format: Format,

    /// The same as --output-format fio-json
    #[arg(long, conflicts_with = "output_format")]
    json: bool,

    /// Multiply every runtime and ramp_time, such as by 0.01
    #[arg(long, value_name = "FACTOR")]
    time_scale: Option<f64>,

    /// Also write a run folder with a report; it must not hold a run
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// A TOML file with report fields and instrument settings, as for `drivelab run`
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    /// In place of every filename: a PCI address[/NSID], a block device, a file, sim:enterprise,
    /// sim:client, sim:hdd or null
    #[arg(long)]
    target: Option<Target>,

    /// Allow a target's data to be destroyed; once for each, if any job writes. NAME is the drive's
    /// serial, or the last part of the path where there is none
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    erase: Vec<String>,

    /// The size of --target, if that is a new file, such as 4GiB
    #[arg(long, value_parser = parse_size_bytes, requires = "target")]
    size: Option<u64>,

    /// Hold --target, an NVMe drive, in this power state
    #[arg(long, value_name = "N", requires = "target")]
    power_state: Option<u8>,

    #[command(flatten)]
    engine: EngineArgs,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
enum Format {
    /// A row for each job and direction
    #[value(alias = "normal")]
    Table,
    /// The document of fio's --output-format=json
    #[value(alias = "json")]
    FioJson,
    /// The same with latency histograms, as fio's json+
    #[value(name = "fio-json+", alias = "json+")]
    FioJsonPlus,
}

pub fn run(args: &Args) -> Outcome {
    let mut settings = args.engine.settings(args.config.as_deref(), args.time_scale)?;
    let is_redirected = args.target.is_some();
    let file = JobFile::read(&args.file, &args.section, is_redirected, &|n| std::env::var(n).ok());
    let file = file.or_refuse()?;
    let targets = if is_redirected {
        let (target, size, power_state) = (args.target.clone(), args.size, args.power_state);
        let chosen = TargetArgs { target, erase: None, size, power_state };
        vec![chosen.resolve(Path::new(""), 0)?]
    } else {
        file.targets().or_refuse()?
    };

    // Opening may create a file or ask a question, so the jobs are checked on a look first.
    let look = |target| Drive::open(target, Intent::Look).map(|drive| drive.identity().clone());
    let drives: Vec<Identity> = targets.iter().map(look).collect::<Result<_, _>>().or_refuse()?;
    let geometries: Vec<Geometry> = drives.iter().map(Geometry::from).collect();
    if file.verifies() {
        settings.engine.verify = !matches!(drives[0].backend, Backend::Sim | Backend::Null);
    }
    let schedule = file.schedule(&geometries, &settings).or_refuse()?;
    schedule.notes().iter().for_each(|note| output::note(format_args!("note: {note}")));
    let procedure = |bench: &mut dyn Bench| schedule.run(bench);
    let request = RunRequest {
        test: Test::Io,
        settings: &settings,
        procedure: &procedure,
        source: None,
        targets: &targets,
        erase: file.writes().then_some(&args.erase),
    };
    let start = request.claim(args.out.as_deref())?;

    let recorded = Arc::new(Mutex::new(Recorded::new(schedule.entries())));
    let shared = Arc::clone(&recorded);
    let keep =
        move |record: &Record| shared.lock().unwrap_or_else(PoisonError::into_inner).add(record);
    let ended = request.run(start, keep)?;

    let recorded = recorded.lock().unwrap_or_else(PoisonError::into_inner);
    let results = recorded.results();
    let format = if args.json { Format::FioJson } else { args.output_format };
    // The figures come first, so that a report that cannot be written does not lose them.
    let printed = match (&recorded.header, format) {
        (None, _) => Ok(()),
        (Some(header), Format::Table) => {
            output::print(table::describe(header, &results, &ended.warnings))
        }
        (Some(header), _) => {
            // fio's document has no place for them.
            warning_text::lines(&ended.warnings).iter().for_each(output::note);
            let source = fio_json::Source { header, file: &file, schedule: &schedule };
            let with_bins = format == Format::FioJsonPlus;
            output::print_json(&fio_json::document(&source, &results, &ended.ending, with_bins))
        }
    };
    let reported = session::report_to(&ended);
    ended.outcome("").and(reported).and(printed)
}

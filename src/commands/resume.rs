//! `drivelab resume`: goes on with a run that did not complete.

use std::path::{Path, PathBuf};

use anyhow::anyhow;
use drivelab_compare::runs_in;
use drivelab_engine::{Target, shell};
use drivelab_report::INDEX_FILE;
use drivelab_run_record::Test;
use drivelab_run_record::folder::{RunFolder, Summary, moved_with};
use drivelab_run_record::journal::Header;
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_suite::live::Start;
use drivelab_suite::{Bench, families};

use crate::exit::{Outcome, WithStatus};
use crate::output;
use crate::session::{self, RunRequest, resuming};

/// Go on with an interrupted run, with the settings that it began with
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  drivelab resume runs/fw-2.1 --erase SERIAL
  drivelab resume runs/sata --target /dev/sdc --erase SERIAL")]
pub struct Args {
    /// The run folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,

    /// Allow the drive's data to be destroyed, as for `run`
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    erase: Vec<String>,

    /// Where the same drive is now. Needed if its address or device name has changed, and for a
    /// device with no serial
    #[arg(long)]
    target: Option<Target>,

    /// The same for the LUNs of an s4 run: all of them, in their order
    #[arg(long, value_name = "PATH", conflicts_with = "target")]
    lun: Vec<Target>,

    /// Print summary.json instead of the result tables
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let path = &args.folder;
    require_one_run(path)?;
    let (folder, journal) = RunFolder::reopen(path).or_refuse()?;
    if Summary::of(&journal, Default::default()).or_refuse()?.complete {
        output::note("This run is already complete, so there is nothing to resume.");
        return session::report(path, args.json).map(drop);
    }
    let mut header = journal.header().clone();
    header.settings.power.pipe = header.settings.power.pipe.take().map(|it| moved_with(path, &it));
    if header.test == Test::Io {
        return Err(anyhow!("a run of `io` or `job` cannot be resumed; start it again"))
            .or_refuse();
    }
    let targets = args.targets(&header)?;
    let (test, settings) = (header.test, &header.settings);
    let has_source = test.is_rwsw() || (test == Test::S4 && WorkloadSource::is_in(path));
    let source =
        has_source.then(|| WorkloadSource::to_resume(path, settings)).transpose().or_refuse()?;
    let procedure = |bench: &mut dyn Bench| families::run(bench, test, settings, source.as_ref());
    let request = RunRequest {
        test,
        settings,
        procedure: &procedure,
        source: None,
        targets: &targets,
        erase: Some(&args.erase),
    };
    session::system::require_operator(test, settings)?;
    let ended = request.run(Start::Resume(folder, Box::new(journal)), |_| {})?;
    mention_index(path);
    session::conclude(&ended, args.json)
}

impl Args {
    /// Where the run's drives are: at least one.
    fn targets(&self, header: &Header) -> Outcome<Vec<Target>> {
        let drives: Vec<_> = header.drives().collect();
        let named: Vec<&Target> = self.target.iter().chain(&self.lun).collect();
        if named.is_empty() {
            resuming::require_recognisable(&drives)?;
            let further = header.further_drives.iter().map(|lun| lun.target.parse().or_refuse());
            return std::iter::once(Ok(header.target.clone())).chain(further).collect();
        }
        if named.len() != drives.len() {
            let advice = match drives.len() {
                1 => "has one drive; name it with --target".to_owned(),
                luns => format!("has {luns} LUNs; name each of them with --lun, in their order"),
            };
            return Err(anyhow!("this run {advice}")).or_refuse();
        }
        // At its new place a drive is held in the same power state.
        let moved = |to: &Target| match header.target.power_state() {
            Some(power_state) => to.clone().with_power_state(power_state),
            None => to.clone(),
        };
        Ok(named.into_iter().map(moved).collect())
    }
}

fn require_one_run(path: &Path) -> Outcome {
    let Some(first) = runs_in(path).into_iter().find(|run| run != path) else { return Ok(()) };
    let (path, first) = (path.display(), shell::quote(&first.to_string_lossy()));
    Err(anyhow!("{path} is a folder of runs; resume one at a time: drivelab resume {first}"))
        .or_refuse()
}

/// The index of several drives' runs still shows this one as it was.
fn mention_index(path: &Path) {
    let root = path.parent().filter(|root| !root.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if root.join(INDEX_FILE).is_file() {
        let root = shell::quote(&root.to_string_lossy());
        output::note(format_args!("To bring the index page up to date: drivelab report {root}"));
    }
}

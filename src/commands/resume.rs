//! `drivelab resume`: goes on with a run that did not complete.

use std::path::PathBuf;

use anyhow::anyhow;
use drivelab_engine::{Backend, Identity, Target};
use drivelab_suite::folder::{RunFolder, Summary};
use drivelab_suite::live::{Job, Start};
use drivelab_suite::rwsw::Source;
use drivelab_suite::{Bench, Test};

use crate::exit::{Outcome, WithStatus};
use crate::output;
use crate::session::{self, shell_word};
use crate::target::TargetArgs;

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

    /// Where the same drive is now, if its address or device name has changed
    #[arg(long)]
    target: Option<Target>,

    /// Where the LUNs of an s4 run are now, if their names have changed: all, in their order
    #[arg(long, value_name = "PATH", conflicts_with = "target")]
    lun: Vec<Target>,

    /// Print summary.json instead of the result tables
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let path = &args.folder;
    let (folder, journal) = RunFolder::reopen(path).or_refuse()?;
    if Summary::of(&journal, Vec::new()).or_refuse()?.complete {
        output::note("This run is already complete, so there is nothing to resume.");
        return session::print_results(path, &session::write_results(path)?, args.json);
    }
    let header = journal.header().clone();
    if header.test == Test::Io {
        return Err(anyhow!("`drivelab io` cannot be resumed; run it again")).or_refuse();
    }
    let target = args.target.clone().map_or(header.target.clone(), |to| moved(&header.target, to));
    let (test, settings) = (header.test, &header.settings);
    let has_source = test.is_rwsw() || (test == Test::S4 && Source::is_in(path));
    let source = has_source.then(|| Source::to_resume(path, settings)).transpose().or_refuse()?;
    let procedure =
        |bench: &mut dyn Bench| session::procedure(bench, test, settings, source.as_ref());
    let job = Job { test, settings, target: &target, procedure: &procedure };

    session::system::require_operator(test, settings)?;
    if !header.further_drives.is_empty() || !args.lun.is_empty() {
        let further = header.further_drives.iter().map(|lun| lun.target.parse::<Target>());
        let former = std::iter::once(Ok(target.clone())).chain(further).collect::<Result<_, _>>();
        let luns: Vec<Target> =
            if args.lun.is_empty() { former.or_refuse()? } else { args.lun.clone() };
        let start = Start::Resume(folder, Box::new(journal));
        return session::system::go_on(job, &luns, &args.erase, start, (path, args.json));
    }
    let drive = TargetArgs { erase: args.erase.last().cloned(), ..TargetArgs::default() }
        .open(&target, true)?;
    let mut options = options_for(&target, drive.identity());
    if args.target.is_some() {
        options += &format!(" --target {}", shell_word(&target.to_string()));
    }
    let ended = session::run(job, drive, Start::Resume(folder, Box::new(journal)), |_| {})?;
    session::conclude(path, &ended, &options, args.json)
}

/// The drive at its new place is held in the same power state.
fn moved(from: &Target, to: Target) -> Target {
    match from.power_state() {
        Some(power_state) => to.with_power_state(power_state),
        None => to,
    }
}

/// What `resume` needs after the folder's name, for a run on this drive.
pub fn options_for(target: &Target, drive: &Identity) -> String {
    if target.is_scratch() || matches!(drive.backend, Backend::Sim | Backend::Null) {
        return String::new();
    }
    format!(" --erase {}", shell_word(&drive.erase_name))
}

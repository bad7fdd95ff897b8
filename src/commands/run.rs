//! `drivelab run`: a test, from the purge to the report.

use std::path::{Path, PathBuf};

use drivelab_engine::Target;
use drivelab_suite::folder::RunFolder;
use drivelab_suite::live::{Job, Start};
use drivelab_suite::rwsw::{self, Source};
use drivelab_suite::{Bench, Settings, Test};

use crate::exit::{Outcome, WithStatus};
use crate::output;
use crate::session::{self, TestArgs};
use crate::target::TargetArgs;

/// Run a SNIA test, and write its run folder and report
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  drivelab run iops --quick
  drivelab run pts --target sim:enterprise --quick --out demo
  drivelab run pts --target 0000:01:00.0 --erase SERIAL --config lab.toml --out runs/fw-2.1
  drivelab run rwsw-replay --capture db.capture --target 0000:01:00.0 --erase SERIAL")]
pub struct Args {
    /// The run folder, which must not hold a run [default: drivelab-TEST-DATE-TIME, in UTC]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Print summary.json instead of the result tables
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    target: TargetArgs,

    #[command(flatten)]
    test: TestArgs,
}

pub fn run(args: &Args) -> Outcome {
    let test = args.test.test;
    let path = args.out.clone().unwrap_or_else(|| fresh_folder(test));
    let is_simulated = args.target.target.as_ref().is_some_and(Target::is_simulated);
    let (settings, source) = args.test.settings(is_simulated, &path)?;
    if let Some(source) = source.as_ref().filter(|_| test == Test::RwswSelf) {
        return self_test(args, &path, &settings, source);
    }
    let target = args.target.resolve(path.parent().unwrap_or(&path), scratch_bytes(&settings))?;
    let procedure =
        |bench: &mut dyn Bench| session::procedure(bench, test, &settings, source.as_ref());
    let job = Job { test, settings: &settings, target: &target, procedure: &procedure };

    let mut folder = RunFolder::claim(&path).or_refuse()?;
    source.iter().try_for_each(|source| source.save(&mut folder)).or_refuse()?;
    let drive = session::open_for(job, &args.target, true)?;
    let resume_options = super::resume::options_for(&target, drive.identity());
    if args.out.is_none() {
        output::note(format_args!("run folder: {}", path.display()));
    }
    let ended = session::run(job, drive, Start::New(folder), |_| {})?;
    session::conclude(&path, &ended, &resume_options, args.json)
}

/// Presents a capture, which takes no drive.
fn self_test(args: &Args, path: &Path, settings: &Settings, source: &Source) -> Outcome {
    if args.target.target.is_some() {
        output::note("The self-test presents the capture, so the target is left alone.");
    }
    let mut folder = RunFolder::claim(path).or_refuse()?;
    source.save(&mut folder).or_refuse()?;
    rwsw::self_test(folder, settings, &"null".parse::<Target>().or_fail()?).or_fail()?;
    session::print_results(path, &session::write_results(path)?, args.json)
}

/// The size of the scratch file, unless `--size` gives one.
pub fn scratch_bytes(settings: &Settings) -> u64 {
    if settings.quick { 256 << 20 } else { 1 << 30 }
}

/// A name in the working directory that nothing has yet.
fn fresh_folder(test: Test) -> PathBuf {
    let name = format!("drivelab-{test}-{}", jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S"));
    let numbered = (2..1000).map(|number| format!("{name}-{number}"));
    let mut names = std::iter::once(name.clone()).chain(numbered);
    names.find(|name| !Path::new(name).exists()).unwrap_or(name).into()
}

//! `drivelab run`: a test, from the purge to the report.

use std::path::{Path, PathBuf};

use drivelab_engine::Target;
use drivelab_run_record::folder::RunFolder;
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{Settings, Test};
use drivelab_suite::families::rwsw;
use drivelab_suite::{Bench, families};

use crate::exit::{Outcome, WithStatus};
use crate::output;
use crate::session::{self, RunRequest, TestArgs, several, system};
use crate::targets::TargetsArgs;

/// Run a SNIA test, and write its run folder and report
#[derive(clap::Args, Debug)]
#[command(after_help = "Examples:
  drivelab run iops --quick
  drivelab run pts --target sim:enterprise --quick --out demo
  drivelab run iops --target 0000:01:00.0 --erase SERIAL1 --target /dev/sdb --erase SERIAL2
  drivelab run pts --target 0000:01:00.0 --erase SERIAL --config lab.toml --out runs/fw-2.1
  drivelab run s4 --config array.toml --lun /dev/sdb --erase NAME1 --lun /dev/sdc --erase NAME2
  drivelab run rwsw-replay --capture db.capture --target 0000:01:00.0 --erase SERIAL")]
pub struct Args {
    /// The run folder, which must not hold a run; with several targets, each gets one in it
    /// [default: drivelab-TEST-DATE-TIME, in UTC]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Print summary.json instead of the result tables
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    targets: TargetsArgs,

    #[command(flatten)]
    test: TestArgs,
}

pub fn run(args: &Args) -> Outcome {
    let test = args.test.test;
    let path = args.out.clone().unwrap_or_else(|| fresh_folder(test));
    let (settings, source) = args.test.settings(args.targets.are_simulated(), &path)?;
    if let Some(source) = source.as_ref().filter(|_| test == Test::RwswSelf) {
        return self_test(args, &path, &settings, source);
    }
    let procedure = |bench: &mut dyn Bench| families::run(bench, test, &settings, source.as_ref());
    system::require_operator(test, &settings)?;
    let mut targets = system::luns(test, &settings, args.targets.targets.len(), args.targets.size)?;
    let has_luns = !targets.is_empty();
    if !has_luns && let Some(single) = args.targets.single()? {
        targets.push(single.resolve(path.parent().unwrap_or(&path), scratch_bytes(&settings))?);
    }
    let request = RunRequest {
        test,
        settings: &settings,
        procedure: &procedure,
        source: source.as_ref(),
        targets: if targets.is_empty() { &args.targets.targets } else { &targets },
        erase: Some(&args.targets.erase),
    };
    if targets.is_empty() {
        return several::run(request, &args.targets, &path, args.json);
    }
    let start = request.claim(Some(&path))?;
    if has_luns || args.targets.size.is_some() {
        request.check_unopened()?;
    }
    session::conclude(&request.run(start, |_| {})?, args.json)
}

/// Presents a capture, which takes no drive.
fn self_test(args: &Args, path: &Path, settings: &Settings, source: &WorkloadSource) -> Outcome {
    if !args.targets.targets.is_empty() {
        output::note("The self-test presents the capture, so the target is left alone.");
    }
    let mut folder = RunFolder::claim(path).or_refuse()?;
    source.save(&mut folder).or_refuse()?;
    rwsw::self_test(folder, settings, source, &"null".parse::<Target>().or_fail()?).or_fail()?;
    session::report(path, args.json).map(drop)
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

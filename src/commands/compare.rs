//! `drivelab compare`: a regression verdict, a trend or a ranking.

use std::path::PathBuf;

use drivelab_compare::{Comparison, Mode, Options, Side};

use crate::exit::{Outcome, WithStatus};
use crate::output;
use crate::verdict::VerdictArgs;

/// Judge runs against each other; exit with 1 on a regression
#[derive(clap::Args, Debug)]
#[command(
    override_usage = "drivelab compare [OPTIONS] <BASE> <NEW> [MORE]...
       drivelab compare [OPTIONS] --base <DIR>... --new <DIR>...",
    after_help = "Examples:
  drivelab compare runs/fw-2.0 runs/fw-2.1 --out verdict
  drivelab compare --base runs/fw-2.0-* --new runs/fw-2.1-* --threshold 3
  drivelab compare runs/fw-1.9 runs/fw-2.0 runs/fw-2.1 --trend
  drivelab compare drives/*/ --rank"
)]
pub struct Args {
    /// The sides, oldest first. Each is a run folder, a folder of run folders, or several of those
    /// with commas between them
    #[arg(value_name = "SIDE", num_args = 2.., required_unless_present = "base", conflicts_with_all = ["base", "new"])]
    sides: Vec<PathBuf>,

    /// The run folders of the base side
    #[arg(long, value_name = "DIR", num_args = 1.., requires = "new")]
    base: Vec<PathBuf>,

    /// The run folders of the new side
    #[arg(long, value_name = "DIR", num_args = 1.., requires = "base")]
    new: Vec<PathBuf>,

    /// The smallest change that matters, in percent
    #[arg(long, value_name = "PERCENT", default_value = "5", value_parser = parse_percent)]
    threshold: f64,

    /// The sides are versions: judge the last against the first and the one before it
    /// [default: if three or more are of one drive]
    #[arg(long, conflicts_with = "rank")]
    trend: bool,

    /// Keep the order of a trend's sides, even if a shell has put b10 before b2
    #[arg(long, conflicts_with = "rank")]
    as_given: bool,
    /// The sides are drives: rank them [default: if three or more are of different drives]
    #[arg(long)]
    rank: bool,

    /// Do not fail because a run is partial or lacks cells
    #[arg(long)]
    allow_partial: bool,

    /// Fail also if a figure is too noisy to tell, or a run was not steady or is on both sides
    #[arg(long, conflicts_with = "rank")]
    strict: bool,

    #[command(flatten)]
    verdict: VerdictArgs,
}

pub fn run(args: &Args) -> Outcome {
    let Args { threshold: threshold_percent, allow_partial, strict, as_given, .. } = *args;
    let mode = args.trend.then_some(Mode::Trend).or(args.rank.then_some(Mode::Ranking));
    let options = Options { threshold_percent, mode, allow_partial, strict, as_given };
    let mut sides: Vec<Vec<PathBuf>> = args.sides.iter().map(|side| folders_of(side)).collect();
    if sides.is_empty() {
        sides = vec![args.base.clone(), args.new.clone()];
    }
    let sides = sides.iter().map(|folders| Side::read(&name_of(folders), folders));
    let comparison =
        sides.collect::<Result<_, _>>().and_then(|sides| Comparison::of(sides, options));
    let comparison = comparison.or_refuse()?;
    comparison.warnings.iter().map(|text| output::safe(text)).for_each(output::warn);
    comparison.reordered.iter().map(|text| output::safe(text)).for_each(output::note);
    args.verdict.deliver(&comparison, &comparison.present(), comparison.passed)
}

/// A folder whose own name has a comma is taken whole.
fn folders_of(side: &std::path::Path) -> Vec<PathBuf> {
    match side.to_str() {
        Some(list) if !side.exists() => {
            list.split(',').filter(|name| !name.is_empty()).map(PathBuf::from).collect()
        }
        _ => vec![side.to_owned()],
    }
}

fn name_of(folders: &[PathBuf]) -> String {
    let first = folders.first().map(|folder| folder.components().collect::<PathBuf>());
    let first = first.unwrap_or_default().display().to_string();
    if folders.len() > 1 { format!("{first} and {} more", folders.len() - 1) } else { first }
}

fn parse_percent(text: &str) -> Result<f64, &'static str> {
    let percent = text.trim().trim_end_matches('%').trim().parse().ok();
    let percent = percent.filter(|percent| (0.0..=1000.0).contains(percent) && *percent > 0.0);
    percent.ok_or("give a percentage above 0, such as 5 or 2.5%")
}

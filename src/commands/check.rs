//! `drivelab check`: pass or fail against a data sheet.

use std::path::PathBuf;

use anyhow::anyhow;
use drivelab_compare::Limits;

use crate::exit::{Outcome, WithStatus};
use crate::output;
use crate::verdict::VerdictArgs;

const LIMITS_FILE_BYTES_MAX: u64 = 1 << 20;

/// Judge runs against the limits of a data sheet; exit with 1 unless all are kept
#[derive(clap::Args, Debug)]
#[command(after_help = "Example:
  drivelab check runs/fw-2.1 --limits data-sheet.toml --out verdict

A limits file:
  [[limit]]
  name = \"Random read\"
  block_size = \"4KiB\"
  read_percent = 100
  min_iops = 200000
  max_p99_99 = \"2ms\"
  max_ios_over = { 10ms = 0 }")]
pub struct Args {
    /// Run folders, or folders of them
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,

    /// A TOML file with a [[limit]] table for each promise
    #[arg(long, value_name = "FILE")]
    limits: PathBuf,

    #[command(flatten)]
    verdict: VerdictArgs,
}

pub fn run(args: &Args) -> Outcome {
    let text = drivelab_input::read_text(&args.limits, LIMITS_FILE_BYTES_MAX).or_refuse()?;
    let limits =
        Limits::from_toml(&text).map_err(|error| anyhow!("{}, {error}", args.limits.display()));
    let verdict = limits.or_refuse()?.judge(&args.folders).or_refuse()?;
    verdict.warnings.iter().map(|text| output::safe(text)).for_each(output::warn);
    args.verdict.deliver(&verdict, &verdict.present(), verdict.passed)
}

//! `drivelab power merge`: joins a meter's log to a run.

use std::path::PathBuf;

use anyhow::anyhow;
use drivelab_engine::units::parse_duration;
use drivelab_power::parse_instant;
use drivelab_run_record::power;
use drivelab_run_record::power::{Alignment, MergeError};

use super::flags::LogArgs;
use crate::exit::{Outcome, WithStatus};
use crate::{output, session};

/// Join a power log to a run, in place of any merged before, and write its report again
#[derive(clap::Args)]
#[command(after_help = "A log with dates is placed by them, and one with relative time by the \
edges of the load.

Examples:
  drivelab power merge runs/emerald quarch-*.csv
  drivelab power merge runs/emerald ptdaemon.txt --zone America/Chicago
  drivelab power merge runs/iops joulescope.csv --offset -12.5s")]
pub struct Args {
    /// The run folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,

    /// When the log's first sample was taken, such as 2026-03-03T10:00:00Z
    #[arg(long, value_name = "TIME", group = "alignment")]
    start: Option<String>,

    /// How long after the run's first step began the first sample was taken; negative if before
    #[arg(long, value_name = "TIME", group = "alignment", allow_hyphen_values = true, value_parser = parse_offset_ns)]
    offset: Option<i64>,

    /// Place the log by the edges of the load, even if it has dates
    #[arg(long, group = "alignment")]
    align_edges: bool,

    /// Print summary.json instead of the result tables
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    log: LogArgs,
}

pub fn run(args: &Args) -> Outcome {
    let options = args.log.options();
    let start = args.start.as_deref().map(|text| parse_instant(text, options.zone.as_ref()));
    let alignment =
        match (start.transpose().map_err(|why| anyhow!("--start {why}")).or_refuse()?, args.offset)
        {
            (Some(start), _) => Alignment::Start(start),
            (_, Some(ns)) => Alignment::Offset(ns),
            _ if args.align_edges => Alignment::Edges,
            _ => Alignment::Auto,
        };
    let source = match power::merge(&args.folder, &args.log.files, &options, alignment) {
        Err(error @ MergeError::Folder(_)) => Err(error).or_fail(),
        merged => merged.or_refuse(),
    }?;
    source.warnings.iter().for_each(output::warn);
    session::report(&args.folder, args.json).map(drop)
}

fn parse_offset_ns(text: &str) -> Result<i64, String> {
    let length = parse_duration(text.strip_prefix(['-', '+']).unwrap_or(text));
    let ns = i64::try_from(length.map_err(|error| error.to_string())?.as_nanos());
    let ns = ns.map_err(|_| "that is centuries; give a time like -12.5s".to_owned())?;
    Ok(if text.starts_with('-') { -ns } else { ns })
}

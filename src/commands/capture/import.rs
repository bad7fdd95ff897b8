//! `drivelab capture import`

use std::path::PathBuf;

use anyhow::anyhow;
use drivelab_capture::Input;

use super::save::SaveArgs;
use super::summary;
use crate::exit::{Outcome, WithStatus};
use crate::output;
use crate::trace_flags::TraceArgs;

const EXAMPLES: &str = "\
Examples:
  drivelab capture import sda.blktrace.* --out db.capture
  drivelab capture import hm_0.csv.gz --step 2min --to 24h --out monday.capture
  drivelab capture import io.csv --columns time=1:us,op=2,offset=3:sectors,size=4:bytes --out io.capture";

/// Turn a trace into a capture file
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The trace's files, plain or packed with gzip or zstd; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    save: SaveArgs,
    #[command(flatten)]
    trace: TraceArgs,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let out = &args.save.out;
    let real_out = out.canonicalize().ok();
    if real_out.is_some() && args.files.iter().any(|file| file.canonicalize().ok() == real_out) {
        return Err(anyhow!("{} is one of the inputs; give another --out", out.display()))
            .or_refuse();
    }
    let mut options = args.trace.options()?;
    args.save.prepare(&mut options)?;
    let input = drivelab_capture::load(&args.files, &options).or_refuse()?;
    let Input::Capture(capture) = &input else {
        let error =
            anyhow!("a table of streams needs no import; give it to `drivelab run` as --capture");
        return Err(error).or_refuse();
    };
    if options.keep_requests_in.is_some() && capture.requests.is_none() {
        let error = anyhow!("this capture was saved without its requests; import the trace itself");
        return Err(error).or_refuse();
    }
    capture.save(out).or_fail()?;
    output::note(format_args!("Saved {}", out.display()));
    summary::print(&input, None, args.json)
}

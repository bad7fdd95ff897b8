//! `drivelab capture record`

use std::path::PathBuf;
use std::time::Duration;

use anyhow::anyhow;
use drivelab_capture::{Input, Progress, Recorder};
use drivelab_engine::units::{parse_duration, parse_size_bytes};

use super::save::SaveArgs;
use super::summary;
use crate::exit::{Outcome, WithStatus};
use crate::trace_flags::CutArgs;
use crate::{output, session};

const EXAMPLES: &str = "\
Examples:
  sudo drivelab capture record /dev/nvme0n1 --time 24h --out db.capture
  sudo drivelab capture record /dev/sdb --keep-requests --out burst.capture    # until Ctrl-C";

/// Record the requests to a live block device, without writing to it
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("devices", |flag| flag.hide(true).conflicts_with("device")))]
pub struct Args {
    /// A disk, partition or volume, which may be mounted and in use
    device: PathBuf,
    #[command(flatten)]
    save: SaveArgs,
    /// How long to record [default: until Ctrl-C]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    time: Option<Duration>,
    #[command(flatten)]
    cut: CutArgs,
    /// The kernel's buffer for each CPU, 8k to 1g; raise it if events are lost
    #[arg(long, value_name = "SIZE", default_value = "4m", value_parser = parse_size_bytes)]
    buffer: u64,
    /// End a trace that is already on the device, such as that of a killed recording
    #[arg(long)]
    take_over: bool,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let out = &args.save.out;
    let mut recorder = Recorder::new(args.device.clone());
    recorder.time = args.time;
    recorder.takes_over = args.take_over;
    recorder.buffer_bytes = (u32::try_from(args.buffer).ok())
        .filter(|bytes| (8 << 10..=1 << 30).contains(bytes))
        .ok_or_else(|| anyhow!("give a --buffer from 8k to 1g"))
        .or_refuse()?;
    recorder.options = args.cut.options()?;
    args.save.prepare(&mut recorder.options)?;

    // Whatever ends the recording, the trace has to be taken down and the capture saved.
    let stop = session::catch_signals()?;
    let report = |progress: Progress| match progress {
        Progress::Started => {
            output::note(format_args!(
                "Recording {}; Ctrl-C ends it and saves",
                args.device.display()
            ));
        }
        Progress::Snapshot(capture) => capture.save(out).unwrap_or_else(output::warn),
        _ => {}
    };
    let mut capture = recorder.record(&stop, report).or_refuse()?;
    let mut saved = capture.save(out);
    if let (Err(error), Some(_)) = (&saved, &capture.requests) {
        // The steps are small, and may still fit where the requests did not.
        capture.origin.notes.push(format!("the list of requests is lost: {error}"));
        capture.requests = None;
        saved = capture.save(out);
    }
    saved.or_fail()?;
    output::note(format_args!("Saved {}", out.display()));
    summary::print(&Input::Capture(capture.into()), None, args.json)
}

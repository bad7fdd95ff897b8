//! `drivelab io-log`: the log of every IO, as CSV.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Context, anyhow};
use drivelab_engine::{IoLog, LoggedIo};
use drivelab_pages::inert;

use crate::exit::{Outcome, WithStatus};
use crate::output;

const HEADING: &str = "step,thread,submitted_ns,latency_ns,direction,offset_bytes,io_bytes";
/// A log of format 1 has none of these.
const FURTHER_HEADING: &str = ",load,load_name,origin_utc";

/// Print a log that --io-log recorded, as CSV
#[derive(clap::Args, Debug)]
#[command(after_help = "Example:
  drivelab io --time 3s --io-log run.ios
  drivelab io-log run.ios > run.csv")]
pub struct Args {
    /// The log
    file: PathBuf,
}

pub fn run(args: &Args) -> Outcome {
    let cannot_read = || format!("cannot read {}", args.file.display());
    if !args.file.exists() {
        let file = args.file.display();
        return Err(anyhow!("{file} does not exist; name a file that --io-log made")).or_refuse();
    }
    let mut log = IoLog::open(&args.file).with_context(cannot_read).or_refuse()?;
    let mut csv = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let origin = log.origin().and_then(|origin| {
        let since = origin.duration_since(std::time::UNIX_EPOCH).ok()?;
        jiff::Timestamp::UNIX_EPOCH.checked_add(since).ok()
    });
    let mut written = writeln!(csv, "{HEADING}{}", origin.map_or("", |_| FURTHER_HEADING));
    let (mut further, mut further_of) = (String::new(), None);
    while written.is_ok()
        && let Some(io) = log.next()
    {
        let io = io.with_context(cannot_read).or_refuse()?;
        let LoggedIo {
            step,
            load,
            thread,
            submitted_ns,
            latency_ns,
            direction,
            offset_bytes,
            io_bytes,
            ..
        } = io;
        if let Some(origin) = origin
            && further_of.replace((step, load)) != Some((step, load))
        {
            let name =
                log.load_name(&io).map(|name| format!("\"{}\"", inert(name).replace('"', "\"\"")));
            further = format!(",{load},{},{origin:.6}", name.unwrap_or_default());
        }
        written = writeln!(
            csv,
            "{step},{thread},{submitted_ns},{latency_ns},{direction},{offset_bytes},{io_bytes}{further}"
        );
    }
    match written.and_then(|()| csv.flush()) {
        // The reader, such as `head`, has all that it wants.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => return Ok(()),
        written => written.context("send the CSV to a place that can take it").or_fail()?,
    }
    if log.lost_ios() > 0 {
        output::warn(format_args!(
            "{} IOs ran but are not in the log, whose disk was too slow",
            log.lost_ios()
        ));
    }
    if log.is_cut_short() {
        output::warn("the log is cut short, as it is when a run is killed or its disk is full");
    }
    Ok(())
}

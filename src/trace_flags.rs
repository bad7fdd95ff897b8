//! The flags that say how to read a trace, and which part of it counts.

use std::time::Duration;

use anyhow::anyhow;
use drivelab_capture::{Columns, Format, Options};
use drivelab_engine::units::parse_duration;

use crate::exit::{Outcome, WithStatus};
use crate::text_flags::TextArgs;

#[derive(clap::Args, Debug)]
pub struct TraceArgs {
    /// The trace's format, where its content leaves that open: blktrace, blkparse, ftrace, perf,
    /// biosnoop, fio, msr, systor, alibaba, tencent, spc or streams
    #[arg(long, value_name = "NAME", conflicts_with = "columns")]
    trace_format: Option<Format>,
    /// The columns of any other table, by heading or number, as in
    /// time=1:us,op=Type,offset=LBA:sectors,size=4:bytes; response, device and process may be added
    #[arg(long, value_name = "MAP")]
    columns: Option<Columns>,
    #[command(flatten)]
    text: TextArgs,
    #[command(flatten)]
    pub cut: CutArgs,
}

#[derive(clap::Args, Debug)]
pub struct CutArgs {
    /// The length of a step [default: 1s, or longer to stay within 1,000 steps]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    step: Option<Duration>,
    /// Only this device, as `capture show` names it; may be repeated
    #[arg(long = "device", value_name = "NAME")]
    devices: Vec<String>,
    /// Only this process, such as mysqld or 'kworker*'; may be repeated
    #[arg(long = "process", value_name = "NAME")]
    processes: Vec<String>,
    /// Only from this time after the start
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    from: Option<Duration>,
    /// Only before this time after the start
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    to: Option<Duration>,
}

impl TraceArgs {
    pub fn options(&self) -> Outcome<Options> {
        let mut options = self.cut.options()?;
        options.format = self.trace_format;
        options.columns = self.columns.clone();
        options.text = self.text.options(options.text.bytes_max);
        Ok(options)
    }
}

impl CutArgs {
    pub fn options(&self) -> Outcome<Options> {
        if self.to.is_some_and(|to| to <= self.from.unwrap_or_default()) {
            return Err(anyhow!(
                "give a --to that is later than --from; both count from the start"
            ))
            .or_refuse();
        }
        let ns = |duration: Duration| u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX);
        let mut options = Options::default();
        options.step_ns = self.step.map(ns);
        options.selection.devices.clone_from(&self.devices);
        options.selection.processes.clone_from(&self.processes);
        options.selection.from_ns = self.from.map_or(0, ns);
        options.selection.to_ns = self.to.map(ns);
        Ok(options)
    }
}

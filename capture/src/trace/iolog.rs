//! fio's IO logs. Version 3 is `272 file read 1011712 16384`, in microseconds; version 2 has `wait`
//! lines in place of times.

use super::event::Reason;
use super::scan::{Words, whole};
use super::text::{LineParser, tidy};
use super::{Context, Event, Op, Stage};

#[derive(Default)]
pub(super) struct Parser {
    /// Unknown until the header or the first line shows it.
    has_times: Option<bool>,
    now_us: u64,
    /// fio appends each job's log to the file, with its own header and a clock from 0.
    earlier_logs_us: u64,
}

/// The version that `line` declares.
pub(super) fn version(line: &str) -> Option<u64> {
    whole(tidy(line).to_lowercase().strip_prefix("fio version")?.strip_suffix("iolog")?.trim())
}

impl Parser {
    fn entry(&mut self, line: &str, context: &mut Context) -> Result<Option<Event>, Reason> {
        let mut words = Words(line);
        let last = words.last_word();
        if matches!(last, "add" | "open" | "close" | "unlink") {
            return Ok(None);
        }
        let (bytes, offset) = (whole(last), whole(words.last_word()));
        let (offset, bytes) =
            offset.zip(bytes).ok_or("the offset or the length is not a number")?;
        let op = match words.last_word() {
            "read" => Op::Read,
            "write" => Op::Write,
            "trim" => Op::Discard,
            "sync" | "datasync" | "sync_file_range" => Op::Flush,
            "wait" => {
                self.now_us = self.now_us.saturating_add(offset);
                return Ok(None);
            }
            _ => return Err("the action is none of fio's"),
        };
        if *self.has_times.get_or_insert_with(|| whole(words.clone().word()).is_some()) {
            self.now_us = whole(words.word()).ok_or("the time is not a number")?;
        }
        let time_ns = self.now_us.saturating_add(self.earlier_logs_us).saturating_mul(1000);
        let time_ns = i64::try_from(time_ns).map_err(|_| "the time is out of range")?;
        let mut event = Event::new(Stage::Whole, op, time_ns, offset, bytes)?;
        event.device = context.devices.index(words.0.trim_ascii());
        Ok(Some(event))
    }
}

impl LineParser for Parser {
    fn parse(&mut self, line: &str, context: &mut Context) -> Result<Option<Event>, Reason> {
        if line.starts_with('#') {
            return Ok(None);
        }
        self.entry(line, context).or_else(|reason| {
            self.has_times = Some(version(line).ok_or(reason)? >= 3);
            if self.now_us > 0 {
                context.note("the file holds several logs, which are read as one after the other");
            }
            self.earlier_logs_us =
                self.earlier_logs_us.saturating_add(std::mem::take(&mut self.now_us));
            Ok(None)
        })
    }
}

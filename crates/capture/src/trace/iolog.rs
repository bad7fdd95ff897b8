//! fio's IO logs. Version 3 is `272 file read 1011712 16384`, in microseconds; version 2 has `wait`
//! lines in place of times.

use super::event::Reason;
use super::scan::{Words, whole};
use super::text::{LineParser, tidy};
use super::{Context, Event, Op, Stage};

const SHARED_LOG: &str = "several writers shared this log, and their lines are spliced into each other; \
    give each job and clone a write_iolog of its own";

#[derive(Default)]
pub(super) struct Parser {
    /// Unknown until the header or the first line shows it.
    has_times: Option<bool>,
    now_us: u64,
    /// fio appends each job's log to the file, with its own header and a clock from 0.
    earlier_logs_us: u64,
    /// Either may be damage or an edit. Both together show lines that were spliced.
    has_bad_line: bool,
    has_gone_back: bool,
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
            let now_us = whole(words.word()).ok_or("the time is not a number")?;
            self.has_gone_back |= now_us < std::mem::replace(&mut self.now_us, now_us);
            if self.has_gone_back && self.has_bad_line {
                return Err(SHARED_LOG);
            }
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
            let Some(version) = version(line) else {
                let has_header_within =
                    tidy(line).to_lowercase().find("fio version").is_some_and(|at| at > 0);
                if has_header_within || reason == SHARED_LOG {
                    context.refusal = Some(SHARED_LOG);
                }
                self.has_bad_line |=
                    tidy(line) == line && !line.is_empty() && !line.starts_with("```");
                return Err(reason);
            };
            self.has_times = Some(version >= 3);
            if self.now_us > 0 {
                context.note("the file holds several logs, which are read as one after the other");
            }
            self.earlier_logs_us =
                self.earlier_logs_us.saturating_add(std::mem::take(&mut self.now_us));
            Ok(None)
        })
    }
}

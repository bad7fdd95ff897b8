//! The kernel's block tracepoints, as ftrace, `trace-cmd report` and `perf script` print them:
//! `fio-99 [001] ..... 12.500000: block_rq_issue: 259,0 WS 4096 () 2048 + 8 be,0,4 [fio]`.

use memchr::memmem::Finder;

use super::event::Reason;
use super::scan::{Words, count_after, is_device_number, whole};
use super::text::{BlockLine, LineParser};
use super::{Context, Event, Format, Stage, blkparse};

pub(super) struct Parser {
    colon: Finder<'static>,
}

/// The format of `line`, if it is a block event.
pub(super) fn format_of(line: &str) -> Option<Format> {
    let (_, mut words) = Parser::new().split_at_time(line)?;
    match words.word() {
        name if name.starts_with("block:block_") => Some(Format::Perf),
        name if name.starts_with("block_") || is_device_number(name) => Some(Format::Ftrace),
        _ => None,
    }
}

impl Parser {
    pub fn new() -> Self {
        Self { colon: Finder::new(": ") }
    }

    /// The time and what follows it. The process name before it may hold anything.
    #[inline]
    fn split_at_time<'a>(&self, line: &'a str) -> Option<(&'a str, Words<'a>)> {
        self.colon.find_iter(line.as_bytes()).find_map(|colon| {
            let time = Words(&line[..colon]).last_word();
            let is_time = time.len() > 3 && time.bytes().all(|b| b.is_ascii_digit() || b == b'.');
            is_time.then(|| (time, Words(&line[colon + 1..])))
        })
    }
}

impl LineParser for Parser {
    #[inline]
    fn parse(&mut self, line: &str, context: &mut Context) -> Result<Option<Event>, Reason> {
        let timed = self.split_at_time(line).filter(|_| !line.starts_with('#'));
        let Some((time, mut words)) = timed else { return other_line(line, context) };
        let mut name = words.word();
        if whole(name).is_some() {
            // perf can print a sample's period first.
            name = words.word();
        }
        let stage = match name.strip_prefix("block:").unwrap_or(name) {
            "block_bio_queue:" => Stage::Queued,
            "block_getrq:" | "block_rq_insert:" | "block_split:" => Stage::Prepared,
            "block_rq_issue:" => Stage::Issued,
            "block_rq_requeue:" => Stage::Requeued,
            "block_rq_complete:" | "block_bio_complete:" => Stage::Completed,
            "block_bio_remap:" | "block_rq_remap:" => {
                let device = words.word();
                return Ok(blkparse::remap(device, words, context));
            }
            "PERF_RECORD_LOST" => return other_line(line, context),
            device if is_device_number(device) => {
                return blkparse::action(device, time, words, context);
            }
            other if other.len() > 1 && words.0.len() > 1 => return Ok(None),
            _ => return Err("the line is cut short"),
        };
        if !time.contains('.') {
            return Err(
                "the time is a count, not seconds: trace with trace_clock set to local or mono",
            );
        }
        let (device, flags) = (words.word(), words.word());
        if !is_device_number(device) {
            return Err("the event has no device number");
        }
        let process = words.bracketed()?;
        let (sector, sectors) = place(words).ok_or("the event has no sector and length")?;
        BlockLine { stage, time, device, flags, sector, sectors, process }.event(context)
    }
}

/// The sector and the sector count. The byte count before them is 0 on old kernels.
#[inline]
fn place(words: Words) -> Option<(u64, u64)> {
    let sign = memchr::memchr2(b'+', b'/', words.0.as_bytes())?;
    let (before, after) = (Words(&words.0[..sign]).last_word(), Words(&words.0[sign + 1..]).word());
    match words.0.as_bytes()[sign] {
        b'+' => whole(before).zip(whole(after)),
        // A split names the sector at which the rest begins.
        _ => whole(after).zip(Some(1)),
    }
}

fn other_line(line: &str, context: &mut Context) -> Result<Option<Event>, Reason> {
    let overwritten = || {
        let (_, counts) = line.split_once("entries-written:")?;
        count_after(counts, "/")?.checked_sub(count_after(counts, "")?)
    };
    let lost = (count_after(line, "[LOST "))
        .or_else(|| count_after(line, "PERF_RECORD_LOST lost"))
        .or_else(|| count_after(line, " [").filter(|_| line.contains("EVENTS DROPPED")))
        .or_else(overwritten);
    context.lost_events = context.lost_events.saturating_add(lost.unwrap_or(0));
    // Call chains are indented by a tab or an arrow, and trace-cmd begins with the number of CPUs.
    let is_known = ["\t", " =>", "cpus=", "version ="].iter().any(|start| line.starts_with(start));
    if is_known || lost.is_some() { Ok(None) } else { Err("this is not a trace event") }
}

//! blkparse's default output: `259,0 1 6 0.000718283 165 D RAM 262176 + 2 [name]`.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::event::Reason;
use super::scan::{Words, count_after, is_device_number, seconds, whole};
use super::text::{BlockLine, LineParser};
use super::{Context, Event, Stage};

/// Each line of the summary has one of these.
const SUMMARY_MARKS: [&str; 14] = [
    "Queued:",
    "Dispatches:",
    "Requeued:",
    "Completed:",
    "Merges:",
    "depth:",
    "unplugs:",
    "wait:",
    "Throughput (",
    "Events (",
    "Input file ",
    "Total (",
    "PC Read",
    "Dispatch wait",
];

pub(super) struct Parser;

pub(super) fn is_event(line: &str) -> bool {
    let mut words = Words(line);
    is_device_number(words.word())
        && whole(words.word()).is_some()
        && whole(words.word()).is_some()
        && seconds(words.word()).is_ok()
        && whole(words.word()).is_some()
        && words.word().starts_with(char::is_alphabetic)
}

impl LineParser for Parser {
    #[inline]
    fn parse(&mut self, line: &str, context: &mut Context) -> Result<Option<Event>, Reason> {
        let mut words = Words(line);
        let device = words.word();
        if !is_device_number(device) {
            return summary(line, context);
        }
        let (cpu, sequence, time, _pid) = (words.word(), words.word(), words.word(), words.word());
        if let Some((cpu, sequence)) = whole(cpu).zip(whole(sequence)) {
            context.sequences.add(FxBuildHasher.hash_one(device), cpu, sequence);
        }
        action(device, time, words, context)
    }
}

/// Reads from the action on. ftrace's `blk` tracer prints that part alike.
#[inline]
pub(super) fn action(
    device: &str,
    time: &str,
    mut words: Words,
    context: &mut Context,
) -> Result<Option<Event>, Reason> {
    let stage = match words.word() {
        "Q" => Stage::Queued,
        "G" | "I" | "X" => Stage::Prepared,
        "D" => Stage::Issued,
        "R" => Stage::Requeued,
        "C" => Stage::Completed,
        "A" => return Ok(remap(device, words, context)),
        "B" | "F" | "M" | "P" | "S" | "T" | "U" | "UT" | "m" => return Ok(None),
        "" => return Err("the line is cut short"),
        _ => return Err("the action is none of blkparse's"),
    };
    let flags = words.word();
    if !flags.bytes().all(|flag| flag.is_ascii_uppercase()) {
        return Err("the direction is not in blkparse's flags");
    }
    let process = words.bracketed()?;
    let (sector, sectors) = match (words.word(), words.word()) {
        (sector, "+") => (whole(sector), whole(words.word())),
        // A split names the sector at which the rest begins.
        (_, "/") => (whole(words.word()), Some(1)),
        // Flushes and pass-through commands have no place.
        _ => (Some(0), Some(0)),
    };
    let (sector, sectors) =
        sector.zip(sectors).ok_or("the sector or the length is not a number")?;
    BlockLine { stage, time, device, flags, sector, sectors, process }.event(context)
}

/// Notes the device that a request to `device` came from: `... <- (253,0) 1000`.
pub(super) fn remap(device: &str, words: Words, context: &mut Context) -> Option<Event> {
    let (upper, _) = words.0.split_once("<- (")?.1.split_once(')')?;
    context.note_remap(upper, device);
    None
}

fn summary(line: &str, context: &mut Context) -> Result<Option<Event>, Reason> {
    let line = line.trim();
    if line.starts_with("Skips:") {
        context.lost_events =
            context.lost_events.saturating_add(count_after(line, "(").unwrap_or(0));
        return Ok(None);
    }
    // "CPU0 (sda):", and "fio (1234)" above a process's own summary.
    let is_heading = line.contains(" (") && line.ends_with([':', ')']) && line.len() < 60;
    let is_summary = is_heading || SUMMARY_MARKS.iter().any(|mark| line.contains(mark));
    if is_summary { Ok(None) } else { Err("this is not an event in blkparse's default format") }
}

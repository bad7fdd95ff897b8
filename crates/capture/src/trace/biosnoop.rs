//! biosnoop, of BCC: `0.000004 supervise 1950 xvda1 W 13092560 4096 0.74`, timed at completion.

use drivelab_input::Lines;

use super::event::{Reason, SECTOR_BYTES};
use super::scan::{Words, scaled, whole};
use super::text::{LineParser, tidy};
use super::{Context, Event, Op, Stage};
use crate::Error;

const USUAL_HEADER: &str = "TIME(s) COMM PID DISK T SECTOR BYTES LAT(ms)";

#[derive(Clone, Copy, PartialEq)]
enum Column {
    Disk,
    Op,
    Sector,
    Bytes,
    Latency,
    Other,
}

pub(super) struct Parser {
    time_unit_ns: u64,
    /// Those after the process name, which may hold spaces, from the right.
    columns: Vec<Column>,
}

pub(super) fn is_header(line: &str) -> bool {
    let line = tidy(line).to_uppercase();
    let has = |name| line.split(' ').any(|word| word == name);
    line.starts_with("TIME") && has("COMM") && has("LAT(MS)")
}

impl Parser {
    pub fn new(lines: &Lines) -> Result<Self, Error> {
        let header = lines.preview().into_iter().find(|line| is_header(line));
        let header = tidy(header.unwrap_or(USUAL_HEADER)).to_uppercase();
        let column = |name| match name {
            "DISK" => Column::Disk,
            "T" => Column::Op,
            "SECTOR" => Column::Sector,
            "BYTES" => Column::Bytes,
            "LAT(MS)" => Column::Latency,
            _ => Column::Other,
        };
        let names = header.split_whitespace().rev().take_while(|&name| name != "COMM");
        let columns: Vec<_> = names.map(column).collect();
        if ![Column::Op, Column::Sector, Column::Bytes]
            .iter()
            .all(|needed| columns.contains(needed))
        {
            let message = "this biosnoop output has no offset or size, so no stream can be told; use \
                           BCC's biosnoop, which prints SECTOR and BYTES, or `drivelab capture record`";
            return Err(Error::content(lines.name(), message));
        }
        let time_unit_ns = if header.starts_with("TIME(MS)") { 1_000_000 } else { 1_000_000_000 };
        Ok(Self { time_unit_ns, columns })
    }

    fn request(&self, line: &str, context: &mut Context) -> Result<Option<Event>, Reason> {
        let mut words = Words(line);
        let end_ns = scaled(words.word(), self.time_unit_ns).ok_or("the time is not a number")?;
        let mut cells = [""; 6];
        for &column in &self.columns {
            let before = words;
            cells[column as usize] = words.last_word();
            // A disk that could not be named is left blank, and the process id comes next.
            if column == Column::Disk && whole(cells[column as usize]).is_some() {
                (words, cells[column as usize]) = (before, "");
            }
        }
        let [disk, flags, sector, bytes, latency, _] = cells;
        let response_ns = scaled(latency, 1_000_000).ok_or("the latency is not a number")?;
        let bytes = whole(bytes).ok_or("the size is not a number")?;
        if !flags.bytes().all(|flag| flag.is_ascii_uppercase()) {
            return Err("the direction is not R or W");
        }
        // BCC prints a flush as a read or write of no bytes.
        let op = Op::from_flags(flags, bytes > 0)
            .filter(|&op| op != Op::Other || bytes > 0)
            .or((bytes == 0).then_some(Op::Flush));
        let Some(op) = op else { return Ok(None) };
        let sector =
            whole(sector).or((bytes == 0).then_some(0)).ok_or("the sector is not a number")?;
        let time_ns =
            i64::try_from(end_ns - response_ns).map_err(|_| "the time is out of range")?;
        let mut event =
            Event::new(Stage::Whole, op, time_ns, sector.saturating_mul(SECTOR_BYTES), bytes)?;
        event.set_response(response_ns)?;
        event.device = context.devices.index(disk);
        event.process =
            context.processes.index(Some(words.0.trim()).filter(|&name| name != "?").unwrap_or(""));
        Ok(Some(event))
    }
}

impl LineParser for Parser {
    fn parse(&mut self, line: &str, context: &mut Context) -> Result<Option<Event>, Reason> {
        self.request(line, context).or_else(|reason| {
            let lost = super::scan::count_after(line, "Possibly lost")
                .or(super::scan::count_after(line, "lost "));
            context.lost_events = context.lost_events.saturating_add(lost.unwrap_or(0));
            let is_known = lost.is_some() || is_header(line) || line.starts_with("Tracing ");
            if is_known { Ok(None) } else { Err(reason) }
        })
    }
}

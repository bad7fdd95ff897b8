//! What the line-by-line formats share.

use drivelab_input::Lines;

use super::event::{Reason, SECTOR_BYTES};
use super::scan::{SECOND_NS, scaled, seconds};
use super::{Context, Event, Events, Op, Stage};
use crate::Error;

pub(super) trait LineParser {
    /// `None` for a line that belongs to the format but holds no request.
    fn parse(&mut self, line: &str, context: &mut Context) -> Result<Option<Event>, Reason>;
}

pub(super) struct TextTrace<P> {
    lines: Lines,
    parser: P,
}

impl<P: LineParser + 'static> TextTrace<P> {
    pub fn boxed(lines: Lines, parser: P) -> Box<dyn Events> {
        Box::new(Self { lines, parser })
    }
}

impl<P: LineParser> Events for TextTrace<P> {
    fn next(&mut self, context: &mut Context) -> Result<Option<Event>, Error> {
        while let Some(line) = self.lines.next_line()? {
            let mut parsed = self.parser.parse(line, context);
            if parsed.is_err() {
                parsed = match tidy(line) {
                    tidied if tidied.is_empty() || tidied.starts_with('#') => continue,
                    tidied if tidied.starts_with("```") => continue,
                    tidied if tidied != line => self.parser.parse(&tidied, context),
                    _ => parsed,
                };
            }
            match parsed {
                Ok(Some(event)) => return Ok(Some(event)),
                Ok(None) => {}
                Err(reason) => context.skip(self.lines.name(), self.lines.line_number(), reason)?,
            }
        }
        self.lines.warning().into_iter().for_each(|warning| context.note(warning));
        Ok(None)
    }
}

/// The fields of a block-layer event, which blkparse and the tracepoints print in different ways.
pub(super) struct BlockLine<'a> {
    pub stage: Stage,
    pub time: &'a str,
    pub device: &'a str,
    pub flags: &'a str,
    pub sector: u64,
    pub sectors: u64,
    /// What the last brackets hold: an error code once the driver has had the request.
    pub process: &'a str,
}

impl BlockLine<'_> {
    #[inline]
    pub fn event(self, context: &mut Context) -> Result<Option<Event>, Reason> {
        let Some(op) = Op::from_flags(self.flags, self.sectors > 0) else { return Ok(None) };
        let [offset_bytes, bytes] =
            [self.sector, self.sectors].map(|count| count.saturating_mul(SECTOR_BYTES));
        let mut event =
            Event::new(self.stage, op, event_time_ns(self.time, context)?, offset_bytes, bytes)?;
        event.device = context.devices.index(self.device);
        if !matches!(self.stage, Stage::Completed | Stage::Requeued) {
            event.process = context.processes.index(self.process);
        }
        Ok(Some(event))
    }
}

/// blkparse counts from the first event that it meets, and prints an earlier one from 2^64 ns down,
/// mostly with its seconds cut to 32 bits.
#[inline]
fn event_time_ns(text: &str, context: &mut Context) -> Result<i64, Reason> {
    const WRAPS_NS: [i128; 2] = [1 << 64, (1 << 64) % ((SECOND_NS as i128) << 32)];
    const EARLY_NS_MAX: i128 = 3600 * SECOND_NS as i128;
    if text.len() >= 20
        && let Some(printed_ns) = scaled(text, SECOND_NS)
        && let Some(wrap_ns) =
            WRAPS_NS.into_iter().find(|wrap_ns| (1..EARLY_NS_MAX).contains(&(wrap_ns - printed_ns)))
    {
        context.note(
            "some times have wrapped round, and are taken to lie just before the first event",
        );
        return Ok((printed_ns - wrap_ns) as i64);
    }
    seconds(text)
}

/// `line` without what copying from a terminal or a web page, or joining files leaves in it.
pub(super) fn tidy(line: &str) -> String {
    let mut coloured = line.split("\x1b[");
    let plain = coloured
        .next()
        .into_iter()
        .chain(coloured.map(|part| part.split_once('m').map_or(part, |it| it.1)));
    let line = plain.collect::<String>().replace(['\u{feff}', '\u{200b}', '\0', '\x1a'], "");
    line.replace(char::is_whitespace, " ").trim().to_owned()
}

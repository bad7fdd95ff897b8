//! The loop that all line-by-line formats share.

use drivelab_input::Lines;

use super::event::Reason;
use super::{Context, Event, Events};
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

//! One row of a table, cut into cells.

use std::ops::Range;
use std::str::FromStr;

/// What lies between the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Separator {
    /// `,`
    Comma,
    /// `;`
    Semicolon,
    /// A tab.
    Tab,
    /// `|`
    Bar,
    /// Any run of spaces and tabs.
    Space,
    /// Nothing: each line is one cell.
    None,
}

impl FromStr for Separator {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name.to_lowercase().as_str() {
            "comma" | "," => Ok(Self::Comma),
            "semicolon" | ";" => Ok(Self::Semicolon),
            "tab" | "\t" | "\\t" => Ok(Self::Tab),
            "bar" | "|" => Ok(Self::Bar),
            "space" | " " => Ok(Self::Space),
            "none" => Ok(Self::None),
            _ => Err(format!(
                "{name:?} is not a separator; use comma, semicolon, tab, bar, space or none"
            )),
        }
    }
}

impl Separator {
    /// The two bytes that end a cell. 0xff is in no UTF-8 text.
    fn bytes(self) -> [u8; 2] {
        match self {
            Self::Comma => [b','; 2],
            Self::Semicolon => [b';'; 2],
            Self::Tab => [b'\t'; 2],
            Self::Bar => [b'|'; 2],
            Self::Space => [b' ', b'\t'],
            Self::None => [0xff; 2],
        }
    }
}

/// How cutting a line ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cut {
    Whole,
    /// A quoted cell goes on in the next line.
    OpenQuote,
    TextAfterQuote,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Record {
    text: String,
    cells: Vec<Range<usize>>,
    has_quotes: bool,
}

impl Record {
    pub fn of(line: &str, separator: Separator) -> Self {
        let mut record = Self::default();
        record.cut(line, separator);
        record
    }

    /// Replaces the cells with those of `line`.
    pub fn cut(&mut self, line: &str, separator: Separator) -> Cut {
        self.text.clear();
        self.cells.clear();
        self.has_quotes = memchr::memchr(b'"', line.as_bytes()).is_some();
        if separator == Separator::Space || self.has_quotes {
            return self.cut_with_quotes(line, separator);
        }
        self.text.push_str(line);
        let [end_byte, _] = separator.bytes();
        let mut start = 0;
        for (index, byte) in line.bytes().enumerate() {
            if byte == end_byte {
                self.cells.push(start..index);
                start = index + 1;
            }
        }
        self.cells.push(start..line.len());
        Cut::Whole
    }

    fn cut_with_quotes(&mut self, line: &str, separator: Separator) -> Cut {
        let ends = separator.bytes();
        let cell_end = |text: &str| memchr::memchr2(ends[0], ends[1], text.as_bytes());
        let is_spaced = separator == Separator::Space;
        let mut rest = Some(if is_spaced { trim(line) } else { line });
        while let Some(cell) = rest {
            let cell = cell.trim_start_matches(|c| c == ' ' || (is_spaced && c == '\t'));
            let start = self.text.len();
            let unquoted = match cell.strip_prefix('"') {
                Some(quoted) => match self.push_quoted(quoted) {
                    Some(after) => after,
                    None => return Cut::OpenQuote,
                },
                None => cell,
            };
            let end = cell_end(unquoted);
            let plain = &unquoted[..end.unwrap_or(unquoted.len())];
            self.text.push_str(plain);
            self.cells.push(start..self.text.len());
            if cell.starts_with('"') && !trim(plain).is_empty() {
                return Cut::TextAfterQuote;
            }
            rest = end.map(|end| &unquoted[end + 1..]);
        }
        Cut::Whole
    }

    /// Takes the text up to the closing quote, and gives what follows that.
    fn push_quoted<'a>(&mut self, mut rest: &'a str) -> Option<&'a str> {
        loop {
            let (part, after) = rest.split_once('"')?;
            self.text.push_str(part);
            let Some(more) = after.strip_prefix('"') else { return Some(after) };
            self.text.push('"');
            rest = more;
        }
    }

    /// The cell without the space around it; empty beyond the last.
    #[inline]
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |range| trim(&self.text[range.clone()]))
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|column| self.cell(column))
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// Whether the line is `""`, which is how CSV tells a missing value in a lone column from an empty line.
    pub fn is_quoted_nothing(&self) -> bool {
        self.has_quotes && self.len() == 1 && self.text.is_empty()
    }

    /// The number of cells up to the last that holds anything.
    pub fn filled_len(&self) -> usize {
        (0..self.len()).rfind(|&column| !self.cell(column).is_empty()).map_or(0, |last| last + 1)
    }
}

#[inline]
pub(crate) fn trim(text: &str) -> &str {
    let is_plain = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_graphic);
    if is_plain(text.as_bytes().first()) && is_plain(text.as_bytes().last()) {
        return text;
    }
    text.trim_matches(is_padding)
}

/// Any space; also NUL, DOS's end-of-file mark, and the byte-order marks of joined files.
pub(crate) fn is_padding(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\0' | '\x1a' | '\u{feff}' | '\u{200b}')
}

/// Whether `line` is blank, a comment or the fence of a Markdown code block.
pub(crate) fn is_no_row(line: &str) -> bool {
    let line = trim(line);
    match line.strip_prefix('#') {
        Some(rest) => !rest.starts_with([',', ';', '\t']) && !is_spreadsheet_error(line),
        None => line.is_empty() || line.starts_with("```"),
    }
}

/// Whether `text` begins with the likes of `#N/A`, `#DIV/0!`, `#WERT!` or `####`.
pub(crate) fn is_spreadsheet_error(text: &str) -> bool {
    let word = text.split([',', ';', '\t', ' ']).next().unwrap_or(text);
    word.strip_prefix('#').is_some_and(|name| {
        matches!(name, "N/A" | "NV" | "N/D" | "N/B")
            || (name.ends_with(['!', '?']) && name.len() > 2 && !name.contains(char::is_lowercase))
            || (word == text && name.len() > 2 && name.bytes().all(|byte| byte == b'#'))
    })
}

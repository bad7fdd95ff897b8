//! A file as lines of UTF-8, in constant memory.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use crate::encoding::Decoder;
use crate::{InputError, Options, Problem};

const CHUNK_BYTES: usize = 64 << 10;
pub(crate) const LINE_BYTES_MAX: usize = 1 << 20;

/// A whole file as UTF-8, with `\n` after each line.
///
/// Its words matter, so no code page is guessed: outside comments, bytes that are not UTF-8 are an
/// error unless the file names its encoding.
pub fn read_text(path: &Path, bytes_max: u64) -> Result<String, InputError> {
    let mut lines = Lines::open(path, &Options::new(bytes_max))?;
    let mut text = String::new();
    while let Some(line) = lines.next_line()? {
        let is_comment = line.trim_start().starts_with(['#', ';']);
        text.extend([line, "\n"]);
        if !is_comment && lines.last_guessed_line == Some(lines.line_number) {
            return Err(lines.error(Problem::UndeclaredEncoding));
        }
    }
    Ok(without_fence(&text).unwrap_or(text))
}

/// Text copied from a README with its Markdown code fence. The lines keep their numbers.
fn without_fence(text: &str) -> Option<String> {
    let (above, fenced) = text.split_at(text.len() - text.trim_start().len());
    let within = &fenced[fenced.find('\n').filter(|_| fenced.starts_with("```"))?..];
    Some([above, within.trim_end().strip_suffix("```")?].concat())
}

/// The lines of a text file in any encoding, with any line ends.
pub struct Lines {
    source: Box<dyn Read + Send>,
    name: String,
    bytes_max: u64,
    bytes_read: u64,
    is_exhausted: bool,
    /// Whether a chunk is whatever one read gives.
    is_live: bool,
    decoder: Decoder,
    undecoded: Vec<u8>,
    text: String,
    /// Where the next line starts in `text`.
    position: usize,
    /// The places in `text`, from `position` on and last first, whose encoding was guessed.
    guesses: Vec<usize>,
    last_guessed_line: Option<u64>,
    first_guessed_line: Option<u64>,
    line_number: u64,
}

impl Lines {
    /// Opens the file at `path`, which may be in gzip.
    pub fn open(path: &Path, options: &Options) -> Result<Self, InputError> {
        let name = path.display().to_string();
        let error = |problem| InputError::new(&name, None, problem);
        let file = File::open(path).map_err(|cause| error(Problem::Unreadable(cause)))?;
        if file.metadata().is_ok_and(|file| file.is_file() && file.len() > options.bytes_max) {
            return Err(error(Problem::TooLarge(options.bytes_max)));
        }
        let mut file = BufReader::new(file);
        match file.fill_buf().map_err(|cause| error(Problem::Unreadable(cause)))? {
            [0x1f, 0x8b, ..] => Self::new(MultiGzDecoder::new(file), &name, options),
            _ => Self::new(file, &name, options),
        }
    }

    /// Reads from `source`, which messages call `name`. It is read in chunks of 64 KiB, so the lines
    /// of a slow pipe come late.
    pub fn new(
        source: impl Read + Send + 'static,
        name: &str,
        options: &Options,
    ) -> Result<Self, InputError> {
        Self::start(Box::new(source), name, options, false)
    }

    /// Like [`new`](Self::new), but each line comes as soon as it is whole. The encoding and a
    /// table's layout are judged from what the first read gives.
    pub fn live(
        source: impl Read + Send + 'static,
        name: &str,
        options: &Options,
    ) -> Result<Self, InputError> {
        Self::start(Box::new(source), name, options, true)
    }

    fn start(
        source: Box<dyn Read + Send>,
        name: &str,
        options: &Options,
        is_live: bool,
    ) -> Result<Self, InputError> {
        let mut lines = Self {
            source,
            is_live,
            name: name.to_owned(),
            bytes_max: options.bytes_max,
            bytes_read: 0,
            is_exhausted: false,
            decoder: Decoder::Unmarked,
            undecoded: Vec::with_capacity(2 * CHUNK_BYTES),
            text: String::new(),
            position: 0,
            guesses: Vec::new(),
            last_guessed_line: None,
            first_guessed_line: None,
            line_number: 0,
        };
        lines.read_chunk()?;
        lines.decoder = Decoder::detect(&lines.undecoded, options.encoding)
            .map_err(|problem| lines.file_error(problem))?;
        lines.decode_chunk()?;
        Ok(lines)
    }

    /// The next line without its end, or `None` after the last.
    pub fn next_line(&mut self) -> Result<Option<&str>, InputError> {
        let (length, end_length) = loop {
            let rest = &self.text.as_bytes()[self.position..];
            let end = memchr::memchr2(b'\n', b'\r', rest);
            if end.unwrap_or(rest.len()) > LINE_BYTES_MAX {
                self.line_number += 1;
                return Err(self.error(Problem::LineTooLong(LINE_BYTES_MAX as u64)));
            }
            match end.map(|end| (end, &rest[end..])) {
                Some((end, [b'\r', b'\n', ..])) => break (end, 2),
                // The next chunk may begin with this line's \n.
                Some((_, [b'\r'])) if !self.is_exhausted => {}
                Some((end, _)) => break (end, 1),
                None if !self.is_exhausted => {}
                None if rest.is_empty() => return Ok(None),
                None => break (rest.len(), 0),
            }
            self.read_chunk()?;
            self.decode_chunk()?;
        };
        let start = self.position;
        self.position += length + end_length;
        self.line_number += 1;
        while self.guesses.pop_if(|guess| *guess < self.position).is_some() {
            self.last_guessed_line = Some(self.line_number);
            self.first_guessed_line.get_or_insert(self.line_number);
        }
        Ok(Some(&self.text[start..start + length]))
    }

    /// The whole lines among the next 64 KiB or so, which are still to be read: for telling formats apart.
    pub fn preview(&self) -> Vec<&str> {
        let rest = &self.text[self.position..];
        let whole = if self.is_exhausted { None } else { rest.rfind(['\n', '\r']) };
        split_lines(&rest[..whole.unwrap_or(rest.len())]).collect()
    }

    /// The number of the line that was read last, from 1.
    pub fn line_number(&self) -> u64 {
        self.line_number
    }

    /// `problem` in the line that was read last.
    pub fn error(&self, problem: Problem) -> InputError {
        InputError::new(&self.name, Some(self.line_number), problem)
    }

    /// `problem` in the file as a whole.
    pub(crate) fn file_error(&self, problem: Problem) -> InputError {
        InputError::new(&self.name, None, problem)
    }

    /// What messages call the file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What to tell the user if the encoding of any line so far was guessed.
    pub fn warning(&self) -> Option<String> {
        self.first_guessed_line.map(|line| {
            format!(
                "{}, line {line}: this is not UTF-8 and was read as Windows-1252, which does not \
                 affect numbers; if words come out wrong, give --encoding",
                self.name
            )
        })
    }

    fn read_chunk(&mut self) -> Result<(), InputError> {
        let read = if self.is_live {
            self.read_once()
        } else {
            self.source.by_ref().take(CHUNK_BYTES as u64).read_to_end(&mut self.undecoded)
        };
        let bytes = read.map_err(|cause| self.file_error(Problem::Unreadable(cause)))?;
        self.is_exhausted = bytes < if self.is_live { 1 } else { CHUNK_BYTES };
        self.bytes_read += bytes as u64;
        if self.bytes_read > self.bytes_max {
            return Err(self.file_error(Problem::TooLarge(self.bytes_max)));
        }
        Ok(())
    }

    fn read_once(&mut self) -> io::Result<usize> {
        let mut chunk = vec![0; CHUNK_BYTES];
        loop {
            match self.source.read(&mut chunk) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                read => return read.inspect(|&bytes| self.undecoded.extend(&chunk[..bytes])),
            }
        }
    }

    fn decode_chunk(&mut self) -> Result<(), InputError> {
        let used = std::mem::take(&mut self.position);
        self.text.drain(..used);
        self.guesses.iter_mut().for_each(|guess| *guess -= used);
        self.guesses.reverse();
        let Self { decoder, undecoded, is_exhausted, text, guesses, .. } = self;
        let decoded = decoder.decode(undecoded, *is_exhausted, text, guesses);
        self.guesses.reverse();
        decoded.map_err(|problem| {
            self.line_number += split_lines(&self.text).count() as u64;
            self.error(problem)
        })
    }
}

fn split_lines(text: &str) -> impl Iterator<Item = &str> {
    text.split("\r\n").flat_map(|part| part.split(['\n', '\r']))
}

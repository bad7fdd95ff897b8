//! From bytes to UTF-8, a chunk at a time.

use std::str::FromStr;

use encoding_rs::{DecoderResult, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Problem;

const SAVE_AS_CSV: &str = "save the sheet as CSV, or unpack the archive";
const UNPACK: &str = "unpack it first";
const SAVE_AS_UTF8: &str = "save it as plain text in UTF-8";
/// How other formats begin, what they are, and the way from there to text.
const OTHER_FORMATS: [(&[u8], &str, &str); 9] = [
    (b"PK\x03\x04", "a workbook or ZIP archive", SAVE_AS_CSV),
    (b"\xd0\xcf\x11\xe0", "an Office document", "save it as CSV or plain text"),
    (b"\x1f\x8b", "a gzip archive", UNPACK),
    (b"\x28\xb5\x2f\xfd", "a zstd archive", UNPACK),
    (b"\xfd7zXZ", "an xz archive", UNPACK),
    (b"%PDF-", "a PDF document", SAVE_AS_UTF8),
    (b"{\\rtf", "a rich text document", SAVE_AS_UTF8),
    (b"\xff\xfe\0\0", "UTF-32", SAVE_AS_UTF8),
    (b"\0\0\xfe\xff", "UTF-32", SAVE_AS_UTF8),
];

/// A text encoding, parsed from a name such as `utf-16`, `windows-1251`, `cp932` or `gbk`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(&'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let name = name.to_ascii_lowercase();
        let label = match name.as_str() {
            "cp932" => "shift_jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "cp950" => "big5",
            "latin-1" => "latin1",
            other => other,
        };
        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()).map(Self).ok_or_else(
            || {
                format!(
                    "{name:?} is not an encoding; use a name such as utf-8, windows-1252 or gbk"
                )
            },
        )
    }
}

pub(crate) enum Decoder {
    /// The file or the user named the encoding.
    Known(encoding_rs::Decoder),
    /// UTF-8, with Windows-1252 for the bytes that are not. Digits, separators and line ends are the
    /// same in all common code pages, so only words can come out wrong.
    Unmarked,
}

impl Decoder {
    /// The decoder for a file that begins with `start`.
    pub fn detect(start: &[u8], stated: Option<Encoding>) -> Result<Self, Problem> {
        if let Some((_, what, fix)) =
            OTHER_FORMATS.iter().find(|(magic, ..)| start.starts_with(magic))
        {
            return Err(Problem::NotText(what, fix));
        }
        let known = match encoding_rs::Encoding::for_bom(start) {
            Some((marked, _)) => Some(marked),
            None => unmarked_utf16(start).or(stated.map(|stated| stated.0)),
        };
        if known.is_none() && is_binary(start) {
            return Err(Problem::NotText("binary data", "check that it is the right file"));
        }
        let known = known.or_else(|| declared(start));
        Ok(known.map_or(Self::Unmarked, |known| Self::Known(known.new_decoder_with_bom_removal())))
    }

    /// Moves the characters in `bytes` to the end of `text`, and adds the places in `text` where the
    /// encoding was guessed to `guesses`. On an error, `text` ends where the fault is.
    pub fn decode(
        &mut self,
        bytes: &mut Vec<u8>,
        is_last: bool,
        text: &mut String,
        guesses: &mut Vec<usize>,
    ) -> Result<(), Problem> {
        let Self::Known(decoder) = self else {
            let used = decode_unmarked(bytes, is_last, text, guesses);
            bytes.drain(..used);
            return Ok(());
        };
        text.reserve(decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or(0));
        let (result, _) = decoder.decode_to_string_without_replacement(bytes, text, is_last);
        bytes.clear();
        match result {
            DecoderResult::InputEmpty => Ok(()),
            _ => Err(Problem::Malformed(decoder.encoding().name())),
        }
    }
}

/// Gives the number of bytes used: all but a character that the next chunk may complete.
fn decode_unmarked(
    bytes: &[u8],
    is_last: bool,
    text: &mut String,
    guesses: &mut Vec<usize>,
) -> usize {
    if let Ok(valid) = std::str::from_utf8(bytes) {
        text.push_str(valid);
        return bytes.len();
    }
    let mut used = 0;
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        used += chunk.valid().len();
        let invalid = chunk.invalid();
        if invalid.is_empty() || (!is_last && used + invalid.len() == bytes.len()) {
            break;
        }
        guesses.push(text.len());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(invalid).0);
        used += invalid.len();
    }
    used
}

/// In UTF-16, every digit and separator has a zero byte, always on the same side.
fn unmarked_utf16(start: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let units = start.len() / 2;
    let zeros = |side: usize| start.chunks_exact(2).filter(|unit| unit[side] == 0).count();
    [(UTF_16LE, zeros(1), zeros(0)), (UTF_16BE, zeros(0), zeros(1))]
        .into_iter()
        .find(|&(_, high, low)| high * 3 > units && low * 2 < high)
        .map(|(encoding, ..)| encoding)
}

/// Text has a stray control character at most; one random byte in ten is one.
fn is_binary(start: &[u8]) -> bool {
    let is_control = |byte: &&u8| matches!(byte, 0..=8 | 0x0e..=0x19 | 0x1c..=0x1f);
    start.iter().filter(is_control).count() > 4 + start.len() / 16
}

/// The encoding that a comment such as `# coding: gbk` names in the first two lines.
fn declared(start: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let lines = start.split(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_empty());
    let named = lines.take(2).find_map(|line| {
        let line = String::from_utf8_lossy(line);
        let (_, rest) = line.strip_prefix(['#', ';'])?.split_once("coding")?;
        rest.strip_prefix([':', '='])?.split_whitespace().next()?.parse::<Encoding>().ok()
    })?;
    // An editor that saves the file again as UTF-8 leaves the comment as it was.
    let is_utf8 = !start.is_ascii() && std::str::from_utf8(start).is_ok();
    Some(if is_utf8 { UTF_8 } else { named.0.output_encoding() })
}

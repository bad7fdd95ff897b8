//! An IO stream in RWSW's sense (2.1.28).

use std::fmt;
use std::str::FromStr;

use drivelab_engine::units::parse_size_bytes;
use serde::{Deserialize, Serialize};

/// One size, direction and kind of access, written like `RND 4K W`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct IoStream {
    /// The transfer size.
    pub bytes: u32,
    /// Write, or else read.
    pub is_write: bool,
    /// Sequential, or else random.
    pub is_sequential: bool,
}

impl fmt::Display for IoStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let access = if self.is_sequential { "SEQ" } else { "RND" };
        let direction = if self.is_write { "W" } else { "R" };
        if self.bytes.is_multiple_of(512) {
            write!(f, "{access} {}K {direction}", f64::from(self.bytes) / 1024.0)
        } else {
            write!(f, "{access} {}B {direction}", self.bytes)
        }
    }
}

/// Whether `c` separates the parts of a stream's name.
pub(crate) fn is_between_parts(c: char) -> bool {
    c.is_whitespace() || "_-:/".contains(c)
}

impl FromStr for IoStream {
    type Err = String;

    /// Takes the three parts in any order and case, abbreviated or not.
    fn from_str(text: &str) -> Result<Self, String> {
        let (mut access, mut direction, mut size) = (Vec::new(), Vec::new(), Vec::new());
        for word in text.to_lowercase().split(is_between_parts).filter(|word| !word.is_empty()) {
            match word {
                "seq" | "sequential" => access.push(true),
                "rnd" | "rand" | "random" => access.push(false),
                "w" | "write" | "writes" => direction.push(true),
                "r" | "read" | "reads" => direction.push(false),
                // Transfer sizes are binary even where people write KB.
                _ => size.push(word.replace("kb", "k").replace("mb", "m")),
            }
        }
        let size = size.join(" ");
        let has_unit = size.ends_with(char::is_alphabetic);
        let size = if has_unit && size.contains(",5") { size.replace(',', ".") } else { size };
        let bytes = parse_size_bytes(&size).ok().and_then(|bytes| u32::try_from(bytes).ok());
        // A bare 4 means 4 KiB far more often than 4 bytes.
        let bytes = bytes.filter(|&bytes| bytes > 0 && (has_unit || bytes.is_multiple_of(512)));
        match (access.as_slice(), bytes, direction.as_slice()) {
            (&[is_sequential], Some(bytes), &[is_write]) => {
                Ok(Self { bytes, is_write, is_sequential })
            }
            _ => Err(format!(
                "{:?} is not a stream; write RND or SEQ, a size with its unit, and R or W, as in \
                 \"RND 4K W\"",
                text.chars().take(40).collect::<String>()
            )),
        }
    }
}

impl From<IoStream> for String {
    fn from(stream: IoStream) -> Self {
        stream.to_string()
    }
}

impl TryFrom<String> for IoStream {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

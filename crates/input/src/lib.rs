//! The one reader for text files that people save or type.
//!
//! `read_text` gives a small file whole, and `Toml` the values in it. `Lines` streams one of any
//! size, and `Table` finds the rows, columns and numbers in that. A file gives the same result however it was saved, or an
//! `InputError` that names the line and the fix. Those fixes name the flags `--encoding`,
//! `--separator` and `--decimal`, so a command that reads tables offers them, as `Options`.
//!
//! This crate is a part of the `drivelab` command. Its items are hidden, and may change in any version.

mod encoding;
mod error;
mod header;
mod lines;
mod number;
mod record;
mod separator;
mod table;
#[cfg(test)]
mod tests;
mod toml;

#[doc(hidden)]
pub use self::toml::{Toml, TomlError};
#[doc(hidden)]
pub use encoding::Encoding;
#[doc(hidden)]
pub use error::{InputError, Problem};
#[doc(hidden)]
pub use lines::{Lines, read_text};
#[doc(hidden)]
pub use number::Decimal;
#[doc(hidden)]
pub use record::Separator;
#[doc(hidden)]
pub use table::Table;

/// How much to read at most, and what the user has said about the file. The rest is detected.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Options {
    /// A larger file is refused: at once if its size is known, else when the limit is passed.
    pub bytes_max: u64,
    /// The encoding of a file that has no byte-order mark.
    pub encoding: Option<Encoding>,
    /// What lies between the cells of a table.
    pub separator: Option<Separator>,
    /// The decimal mark of a table's numbers.
    pub decimal: Option<Decimal>,
}

impl Options {
    /// Detects everything, in a file of up to `bytes_max`.
    pub fn new(bytes_max: u64) -> Self {
        Self { bytes_max, encoding: None, separator: None, decimal: None }
    }
}

//! Renders drivelab reports as HTML, XLSX, CSV, Markdown and JUnit XML.
//!
//! The renderers draw the neutral pages of `drivelab_pages` and know nothing of any one test.
//!
//! This crate is a part of the `drivelab` command. Its items are hidden, and may change in any version.

mod csv_tables;
mod files;
mod html;
mod junit;
mod markdown;
mod names;
mod palette;
mod xlsx;

#[doc(hidden)]
pub use files::{Error, HTML_FILE, INDEX_FILE, write_index, write_report, write_verdict};

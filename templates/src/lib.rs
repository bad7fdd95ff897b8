//! Renders drivelab reports as HTML, XLSX and CSV.
//!
//! The renderers draw [neutral pages](drivelab_suite::pages) and know nothing of any one test.

mod csv_tables;
mod files;
mod html;
mod names;
mod palette;
mod xlsx;

pub use files::{Error, HTML_FILE, TABLES_FOLDER, XLSX_FILE, write_report, write_run_report};

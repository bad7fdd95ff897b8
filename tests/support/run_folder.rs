//! Reads a run folder as a user's script would.

use std::collections::HashMap;
use std::path::Path;

use serde_json::Value;

/// A row of `steps.csv`.
#[derive(Clone, Debug, PartialEq)]
pub struct StepRow(HashMap<String, String>);

impl StepRow {
    /// The field of this column.
    pub fn text(&self, column: &str) -> &str {
        &self.0[column]
    }

    /// The whole number in this column.
    #[track_caller]
    pub fn count(&self, column: &str) -> u64 {
        self.0[column].parse().unwrap()
    }
}

/// The rows of the `steps.csv` in `folder`.
pub fn step_rows(folder: impl AsRef<Path>) -> Vec<StepRow> {
    let mut file = csv::Reader::from_path(folder.as_ref().join("steps.csv")).unwrap();
    file.deserialize().map(|row| StepRow(row.unwrap())).collect()
}

/// The records of one kind in the journal in `folder`, which may be absent, torn or growing.
pub fn journal_records(folder: impl AsRef<Path>, kind: &str) -> Vec<Value> {
    let text = std::fs::read_to_string(folder.as_ref().join("journal.jsonl")).unwrap_or_default();
    let start = format!("{{\"{kind}\"");
    let lines = text.lines().filter(|line| line.starts_with(&start));
    lines.filter_map(|line| Some(serde_json::from_str::<Value>(line).ok()?[kind].take())).collect()
}

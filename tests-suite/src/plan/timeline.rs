//! How much of a run lies beyond each place in it.

use std::collections::BTreeMap;

use drivelab_run_record::journal::Label;

/// The labels of the shortest run, each with its place in time.
#[derive(Clone, Debug, Default)]
pub struct Timeline {
    /// When each label's steps begin and end, in seconds.
    spans: BTreeMap<Label, (f64, f64)>,
    seconds: f64,
}

impl Timeline {
    pub(super) fn push(&mut self, label: Label, seconds: f64) {
        let start = self.seconds;
        self.seconds += seconds;
        self.spans.entry(label).or_insert((start, start)).1 = self.seconds;
    }

    /// The seconds that the steps of `label` take, and the least that the run lasts after them.
    /// A round beyond the shortest run counts as the last one.
    pub fn at(&self, label: Label) -> Option<(f64, f64)> {
        let (known, (start, end)) = self.spans.range(..=label).next_back()?;
        (Label { round: label.round, ..*known } == label)
            .then_some((end - start, self.seconds - end))
    }
}

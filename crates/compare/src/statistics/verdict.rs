//! What a change amounts to.

use serde::Serialize;

/// What a change amounts to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// Surely a change for the worse, and by more than the threshold.
    Worse,
    /// Surely a change for the better, and by more than the threshold.
    Better,
    /// The interval leaves both a change that matters and none open.
    TooNoisy,
    /// Surely no change beyond the threshold.
    Same,
    /// No verdict: too few IOs lie beyond the percentile, or there is only one sample.
    TooFewSamples,
    /// No verdict: the test chose another thread count or queue depth on each side.
    OtherLoad,
}

impl Verdict {
    /// The verdict on a figure that is `worse_by` so much, and whose change lies in `interval`.
    pub(crate) fn of(is_sure: bool, worse_by: f64, interval: [f64; 2], threshold: f64) -> Self {
        if is_sure && worse_by > threshold {
            Self::Worse
        } else if is_sure && worse_by < -threshold {
            Self::Better
        } else if interval.iter().all(|end| end.abs() <= threshold) {
            Self::Same
        } else {
            Self::TooNoisy
        }
    }

    /// The verdict in words.
    pub fn text(self) -> &'static str {
        match self {
            Self::Worse => "worse",
            Self::Better => "better",
            Self::TooNoisy => "too noisy",
            Self::Same => "same",
            Self::TooFewSamples => "too few samples",
            Self::OtherLoad => "other load",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_must_be_both_sure_and_large() {
        let verdict =
            |low: f64, change, high: f64| Verdict::of(low * high > 0.0, change, [low, high], 5.0);
        assert_eq!(verdict(1.0, 6.0, 11.0), Verdict::Worse);
        assert_eq!(verdict(-11.0, -6.0, -1.0), Verdict::Better);
        assert_eq!(verdict(2.0, 3.0, 4.0), Verdict::Same);
        assert_eq!(verdict(-1.0, 20.0, 41.0), Verdict::TooNoisy);
        assert_eq!(verdict(1.0, 4.0, 7.0), Verdict::TooNoisy);
    }
}

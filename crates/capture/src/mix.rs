//! The Cumulative Workload, and the Applied Test Workload that a threshold leaves of it (RWSW 5.3, 5.4).

use crate::{Capture, Error, IoStream};

/// The streams that a test applies.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mix {
    /// A stream is applied if it has at least this share of all requests.
    pub threshold_percent: f64,
    /// How many streams there were before the threshold.
    pub streams_seen: usize,
    /// The weight of the requests in no applied stream.
    pub other_weight: f64,
    /// The applied streams, most frequent first.
    pub streams: Vec<Share>,
}

/// One stream of a [`Mix`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Share {
    /// Which.
    pub stream: IoStream,
    /// Its requests, or its number in a typed table.
    pub weight: f64,
    /// Its share of all requests.
    pub captured_percent: f64,
    /// Its share of the applied streams' requests.
    pub applied_percent: f64,
}

impl Mix {
    /// The threshold that RWSW 7.2 recommends.
    pub(crate) const DEFAULT_THRESHOLD_PERCENT: f64 = 3.0;

    /// Every stream of `capture`.
    pub(crate) fn of(capture: &Capture) -> Self {
        let weights = capture.by_stream().into_iter();
        Self::new(weights.map(|(stream, usage)| (stream, usage.counts.ios as f64)).collect(), 0.0)
    }

    /// Every stream in `weights`, beside requests that weigh `unlisted` and belong to none.
    pub(crate) fn new(mut weights: Vec<(IoStream, f64)>, unlisted: f64) -> Self {
        weights.sort_by(|a, b| b.1.total_cmp(&a.1));
        let listed: f64 = weights.iter().map(|(_, weight)| weight).sum();
        let share = |(stream, weight)| Share {
            stream,
            weight,
            captured_percent: 100.0 * weight / (listed + unlisted),
            applied_percent: 100.0 * weight / listed,
        };
        let streams: Vec<_> = weights.into_iter().map(share).collect();
        Self {
            threshold_percent: 0.0,
            streams_seen: streams.len(),
            other_weight: unlisted,
            streams,
        }
    }

    /// The streams with at least `threshold_percent` of all requests, scaled to 100% together.
    pub(crate) fn above(&self, threshold_percent: f64) -> Result<Self, Error> {
        let passes = |share: &&Share| share.captured_percent >= threshold_percent - 1e-9;
        let mut streams: Vec<Share> = self.streams.iter().filter(passes).copied().collect();
        if streams.is_empty() {
            let Some(largest) = self.streams.first().map(|share| share.captured_percent) else {
                return Err(Error::Usage(
                    "the capture has no read or write; record a device that is in use".into(),
                ));
            };
            return Err(Error::Usage(format!(
                "no stream has {threshold_percent}% of the requests, and the largest has \
                 {largest:.2}%; give a lower --threshold"
            )));
        }
        let total: f64 = streams.iter().map(|share| share.weight).sum();
        streams.iter_mut().for_each(|share| share.applied_percent = 100.0 * share.weight / total);
        let dropped: f64 = self.streams[streams.len()..].iter().map(|share| share.weight).sum();
        let other_weight = self.other_weight + dropped;
        Ok(Self { threshold_percent, streams_seen: self.streams_seen, other_weight, streams })
    }

    /// The applied streams' share of all requests.
    pub fn covered_percent(&self) -> f64 {
        self.streams.iter().map(|share| share.captured_percent).sum()
    }
}

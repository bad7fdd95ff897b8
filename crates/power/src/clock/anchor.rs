//! The offset between two clocks, from events that one stamps and the other sees late.

use crate::SECOND_NS;

/// No quartz is further off than one part in this many.
const DRIFT_DIVISOR: i64 = 5000;
/// If every event of a span is this late, the clock that stamps them is slow or was set. A script
/// that counts its sleeps loses a part in a hundred.
const LAG_NS_MAX: i64 = SECOND_NS / 2;
const SPAN_NS: i64 = 5 * SECOND_NS;

/// Follows the least delay, and rises only as fast as clocks drift apart, or when a lag lasts.
#[derive(Clone, Copy, Debug, Default)]
pub struct Anchor {
    /// The last event's own time, and the offset then.
    last: Option<(i64, i64)>,
    /// When the first event of this span was seen, and the least delay since.
    span: Option<(i64, i64)>,
}

impl Anchor {
    /// What to add to `own_ns` for the other clock, on which the event was seen at `seen_ns`.
    pub fn offset_ns(&mut self, own_ns: i64, seen_ns: i64) -> i64 {
        let apparent_ns = seen_ns.saturating_sub(own_ns);
        let ended = self.span.take_if(|span| seen_ns.saturating_sub(span.0) >= SPAN_NS);
        let lag_ns = ended.map(|span| span.1).filter(|&ns| ns > LAG_NS_MAX).unwrap_or(0);
        let drifted = |(then_ns, offset_ns): (i64, i64)| {
            let drift_ns = own_ns.saturating_sub(then_ns) / DRIFT_DIVISOR;
            offset_ns.saturating_add(drift_ns).saturating_add(lag_ns)
        };
        // A clock that has gone back says nothing of its old offset.
        let last = self.last.filter(|&(then_ns, _)| then_ns <= own_ns);
        let offset_ns = last.map(drifted).map_or(apparent_ns, |ns| ns.min(apparent_ns));
        self.last = Some((own_ns, offset_ns));
        let (_, least_ns) = self.span.get_or_insert((seen_ns, i64::MAX));
        *least_ns = apparent_ns.saturating_sub(offset_ns).min(*least_ns);
        offset_ns
    }
}

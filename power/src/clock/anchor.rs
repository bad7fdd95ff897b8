//! The offset between two clocks, from events that one stamps and the other sees late.

/// No quartz is further off than one part in this many.
const DRIFT_DIVISOR: i64 = 5000;

/// Follows the least delay, and rises only as fast as clocks drift apart.
#[derive(Clone, Copy, Debug, Default)]
pub struct Anchor {
    /// The last event's own time, and the offset then.
    last: Option<(i64, i64)>,
}

impl Anchor {
    /// What to add to `own_ns` for the other clock, on which the event was seen at `seen_ns`.
    pub fn offset_ns(&mut self, own_ns: i64, seen_ns: i64) -> i64 {
        let apparent_ns = seen_ns.saturating_sub(own_ns);
        let drifted = |(then_ns, offset_ns): (i64, i64)| {
            offset_ns.saturating_add(own_ns.saturating_sub(then_ns).max(0) / DRIFT_DIVISOR)
        };
        let offset_ns = self.last.map(drifted).map_or(apparent_ns, |ns| ns.min(apparent_ns));
        self.last = Some((own_ns, offset_ns));
        offset_ns
    }
}

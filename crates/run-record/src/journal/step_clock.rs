//! Places a journal's steps on the host's clock.

use drivelab_engine::Backend;
use drivelab_power::Anchor;
use jiff::Timestamp;

use super::{Header, StepRecord};

/// A step that was recorded this much later than its own clock says shows that the host's was set.
const LATENESS_NS_MAX: i64 = 5_000_000_000;

pub(crate) struct StepClock {
    /// A simulated run's virtual time counts from its real start.
    virtual_origin_ns: Option<i64>,
    anchor: Anchor,
    end_ns: i64,
}

pub fn unix_ns(time: Timestamp) -> i64 {
    time.as_nanosecond().clamp(0, i64::MAX.into()) as i64
}

/// To the microsecond, in RFC 3339.
pub(crate) fn utc_text(unix_ns: i64) -> String {
    format!("{:.6}", Timestamp::from_nanosecond(unix_ns.into()).unwrap_or_default())
}

impl StepClock {
    pub fn new(header: &Header) -> Self {
        let is_virtual = header.drive.backend == Backend::Sim;
        let virtual_origin_ns = is_virtual.then(|| unix_ns(header.started_at));
        Self { virtual_origin_ns, anchor: Anchor::default(), end_ns: 0 }
    }

    /// The steps' own clock leaves out an interruption.
    pub fn resume(&mut self) {
        self.anchor = Anchor::default();
    }

    /// When `record` began, in nanoseconds since 1970. It is never before the last step's end.
    /// Steps are timed on a steady clock, and stamped with the host's a little after they end.
    pub fn place(&mut self, record: &StepRecord) -> i64 {
        let elapsed_ns = record.measurement.totals.elapsed_ns;
        let own_start_ns = 0i64.saturating_add_unsigned(record.measurement.start_ns);
        let own_end_ns = own_start_ns.saturating_add_unsigned(elapsed_ns);
        let seen_ns = unix_ns(record.ended_at);
        let offset_ns = self.virtual_origin_ns.unwrap_or_else(|| {
            let offset_ns = self.anchor.offset_ns(own_end_ns, seen_ns);
            if seen_ns.saturating_sub(own_end_ns).saturating_sub(offset_ns) > LATENESS_NS_MAX {
                self.anchor = Anchor::default();
            }
            self.anchor.offset_ns(own_end_ns, seen_ns)
        });
        let start_ns = own_start_ns.saturating_add(offset_ns).max(self.end_ns);
        self.end_ns = start_ns.saturating_add_unsigned(elapsed_ns);
        start_ns
    }
}

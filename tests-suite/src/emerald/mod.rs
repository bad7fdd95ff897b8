//! SNIA Emerald Device Power Efficiency Measurement, draft 0.0.36.

mod disclosures;
mod preparation;
mod sequence;
pub(crate) mod taxonomy;
#[cfg(test)]
mod tests;
mod work;
mod workloads;

pub(crate) use preparation::{check, check_drive, complete, deviations, unused_settings};
pub(crate) use sequence::{CEILING_MS, is_under_ceiling, late_steady_state, run, write_cache};
pub(crate) use work::{EFFICIENCY_DIGITS, Work, mib_per_s};
pub(crate) use workloads::complex_workload;
pub(crate) use workloads::{complex_stream_names, substitute};

/// The kind of the deviation that says that a drive was not steady by round 25.
pub const FAILED: &str = "emerald_failed";
/// The kind of the deviation that says that a sweep outlasted its warm-up.
pub(crate) const LONG_WARM_UP: &str = "warm_up";
pub(crate) use disclosures::undeclared;

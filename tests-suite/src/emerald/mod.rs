//! SNIA Emerald Device Power Efficiency Measurement, draft 0.0.36.

mod disclosures;
mod preparation;
mod sequence;
#[cfg(test)]
mod tests;
mod workloads;

pub(crate) use preparation::{check, check_drive, complete, deviations, unused_settings};
pub(crate) use sequence::{CEILING_MS, is_under_ceiling, run, write_cache};
pub(crate) use workloads::complex_workload;
pub(crate) use workloads::{complex_stream_names, substitute};

pub(crate) use disclosures::undeclared;

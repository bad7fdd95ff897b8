//! The pieces from which procedures are built. Each exists once.

mod demand;
pub(crate) mod disclosures;
mod points;
mod rig;
mod rounds;
mod sweep;

pub(crate) use demand::DemandTest;
pub(crate) use points::PointChoices;
pub use rig::workload_name;
pub(crate) use rig::{Load, MINUTE, Rig};
pub(crate) use rounds::{MinuteLimits, is_tracked_minute};
pub(crate) use sweep::sweep_order;

//! The pieces from which procedures are built. Each exists once.

pub(crate) mod applied_workload;
pub(crate) mod complex_workload;
mod demand;
pub(crate) mod deviations;
pub(crate) mod disclosures;
mod points;
pub(crate) mod profile;
pub(crate) mod quick;
pub(crate) mod ranges;
mod rig;
mod rounds;
mod sweep;

pub(crate) use demand::DemandTest;
pub(crate) use points::PointChoices;
pub(crate) use rig::{Load, MINUTE, Rig};
pub(crate) use rounds::MinuteLimits;
pub(crate) use sweep::sweep_order;

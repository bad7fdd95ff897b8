//! The pieces from which procedures are built. Each exists once.

pub(crate) mod applied_workload;
pub(crate) mod complex_workload;
mod context;
mod demand;
pub(crate) mod deviations;
pub(crate) mod disclosures;
mod points;
pub(crate) mod profile;
pub(crate) mod quick;
pub(crate) mod ranges;
mod rounds;
mod sweep;

pub(crate) use context::{Load, MINUTE, TestContext};
pub(crate) use demand::DemandTest;
pub(crate) use points::PointChoices;
pub(crate) use rounds::MinuteLimits;
pub(crate) use sweep::sweep_order;

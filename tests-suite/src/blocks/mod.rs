//! The pieces from which procedures are built. Each exists once.

mod demand;
pub(crate) mod disclosures;
mod points;
mod rig;
mod rounds;
mod sweep;

pub(crate) use demand::DemandTest;
pub(crate) use points::PointChoices;
pub(crate) use rig::{Load, MINUTE, Rig};
pub(crate) use rounds::MinuteLimits;
pub(crate) use sweep::sweep_order;

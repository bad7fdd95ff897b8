//! The pieces from which procedures are built. Each exists once.

mod points;
mod rig;
mod rounds;
mod sweep;

pub(crate) use points::{PointChoices, choose_points};
pub use rig::workload_name;
pub(crate) use rig::{Load, MINUTE, Rig};
pub(crate) use rounds::MinuteLimits;
pub(crate) use sweep::sweep_order;

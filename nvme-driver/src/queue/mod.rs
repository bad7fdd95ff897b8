//! Submission and completion queues.

mod doorbell;
mod layout;
mod pair;
mod prp;
mod rings;

pub(crate) use doorbell::{Doorbells, ShadowPages};
pub(crate) use layout::{COMMANDS_MAX, Layout, Sizes};
pub(crate) use pair::QueueState;
pub use pair::{Op, QueuePair};
pub(crate) use rings::Rings;

//! Putting a log's times on a run's clock.

mod anchor;
mod edges;
mod profile;
#[cfg(test)]
mod tests;

pub use anchor::Anchor;
pub use edges::{Found, NoFit, Stretch, find_offset};
pub use profile::Profile;

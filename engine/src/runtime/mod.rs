//! The instrument as a whole: polling cores, their queues and buffers, and the recorder.

mod assembly;
mod engine;
mod envelope;
mod history;
mod placement;
mod poller_threads;
mod recording;
mod refusals;
mod replay;
mod setup;
mod shares;
mod start;
mod summing;
#[cfg(test)]
mod tests;

pub use engine::{Engine, Outcome};
pub use envelope::Envelope;
pub use replay::Request;
pub use setup::Setup;
pub use shares::share_cpus;

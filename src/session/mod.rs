//! A run as the operator sees it: signals, progress, the drive put back, and the results.

mod config;
mod ended;
mod flags;
mod index;
mod instrument;
mod request;
mod results;
pub mod resuming;
pub mod several;
mod signals;
pub mod system;
mod workload;

pub use ended::Ended;
pub use flags::TestArgs;
pub use index::report_all;
pub use instrument::EngineArgs;
pub use request::RunRequest;
pub use results::{conclude, report, report_to};
pub use signals::catch_signals;

//! Runs storage workloads on polling cores and measures every IO.

mod backend;
mod data;
mod drive;
mod generator;
mod host;
mod io_log;
mod load;
mod poller;
mod recorder;
mod results;
mod rig;
pub mod units;

pub use drive::*;
pub use generator::LoadError;
pub use host::*;
pub use io_log::{IoLog, IoLogError, LoggedIo};
pub use load::*;
pub use recorder::Event;
pub use results::*;
pub use rig::{
    Engine, EngineError, Envelope, Housekeeping, Options, Outcome, Request, Setup, share_cpus,
};

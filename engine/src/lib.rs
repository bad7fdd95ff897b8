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

/// A panic elsewhere must not keep a drive from being stopped, or its settings from being put back.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

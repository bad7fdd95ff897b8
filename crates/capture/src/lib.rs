//! Block traces in, IO captures out.
//!
//! `load` reads a trace of any known format, a saved capture or a typed table of streams, and
//! a `Recorder` traces a live device. A `Capture` is the trace cut into steps, as SNIA's Real World
//! Storage Workload specification (RWSW 1.0.7) describes, and a `Mix` is the part of it that a test
//! applies.
//!
//! This crate is a part of the `drivelab` command. Its items are hidden, and may change in any version.

mod capture;
mod error;
mod file;
mod load;
mod mix;
mod names;
mod options;
mod per_cpu;
mod record;
mod requests;
mod source;
mod stream;
mod stream_table;
mod tally;
#[cfg(test)]
mod tests;
mod trace;

#[doc(hidden)]
pub use capture::{Capture, Cell, Counts, Depth, Device, DeviceStep, Origin, Skipped, Step, Usage};
#[doc(hidden)]
pub use error::Error;
#[doc(hidden)]
pub use load::{EXAMPLE_NAME, Input, load};
#[doc(hidden)]
pub use mix::{Mix, Share};
#[doc(hidden)]
pub use options::{Options, Selection};
#[doc(hidden)]
pub use record::{Progress, Recorder};
#[doc(hidden)]
pub use requests::{Request, RequestLog, Requests};
#[doc(hidden)]
pub use stream::IoStream;
#[doc(hidden)]
pub use trace::{Columns, Format};

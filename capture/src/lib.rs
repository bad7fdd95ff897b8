//! Block traces in, IO captures out.
//!
//! [`load`] reads a trace of any known format, a saved capture or a typed table of streams, and
//! a [`Recorder`] traces a live device. A [`Capture`] is the trace cut into steps, as SNIA's Real World
//! Storage Workload specification (RWSW 1.0.7) describes, and a [`Mix`] is the part of it that a test
//! applies.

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

pub use capture::{Capture, Cell, Counts, Depth, Device, DeviceStep, Origin, Skipped, Step, Usage};
pub use error::Error;
pub use load::{EXAMPLE_NAME, Input, load};
pub use mix::{Mix, Share};
pub use options::{Options, Selection};
pub use record::{Progress, Recorder};
pub use requests::{Request, RequestLog, Requests};
pub use stream::IoStream;
pub use trace::{Columns, Format};

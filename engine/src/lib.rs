//! Runs storage workloads on polling cores and measures every IO.

mod drive;
mod host;
mod load;
mod results;
pub mod units;

pub use drive::*;
pub use host::*;
pub use load::*;
pub use results::*;

//! Runs storage workloads on polling cores and measures every IO.

mod load;
mod results;
pub mod units;

pub use load::*;
pub use results::*;

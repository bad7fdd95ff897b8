//! The loads that several of the tests share.

use std::time::Duration;

use drivelab_run_record::settings::Demand;

pub(super) const USUAL_DEMAND: Demand = Demand { tc: 4, qd: 32 };
pub(super) const FILL_IO_BYTES: u32 = 128 << 10;
pub(super) const FILL_DEMAND: Demand = Demand { tc: 1, qd: 32 };
/// How long a replay lasts at most with `--quick`.
pub(super) const QUICK_REPLAY: Duration = Duration::from_secs(30);

//! What `--quick` changes.

use std::time::Duration;

use drivelab_run_record::Settings;
use drivelab_run_record::settings::Time;

const ROUNDS: u32 = 10;
/// Simulated time passes faster than real time, and a flash drive needs this much to age.
const SIMULATED_TIME_SCALE_MIN: f64 = 0.001;

/// Fills what the operator left open so that a test takes about a minute on any drive.
pub(crate) fn shorten(settings: &mut Settings, time_scale: f64, simulated: bool) {
    let floor = if simulated { SIMULATED_TIME_SCALE_MIN } else { 0.0 };
    settings.time_scale.get_or_insert(time_scale.max(floor));
    let limit_seconds = if simulated { 30 } else { 5 };
    settings.precondition_limit.get_or_insert(Time(Duration::from_secs(limit_seconds)));
    if !simulated {
        settings.max_rounds.get_or_insert(ROUNDS);
        // On a slow drive a deep queue of 1024 KiB IOs takes longer to drain than the step lasts.
        settings.iops.tc = settings.iops.tc.or(settings.tc).or(Some(2));
        settings.iops.qd = settings.iops.qd.or(settings.qd).or(Some(8));
    }
}

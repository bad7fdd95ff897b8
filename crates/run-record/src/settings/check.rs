//! The values that no drive could make sense of.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::{Demand, PTS_SWEEP_LEVELS, RWSW_SWEEP_LEVELS, Settings, Time};

/// A setting with an impossible value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{key} {problem}")]
pub struct Invalid {
    /// Its path in a settings file, such as `dirth.read_percent`.
    pub key: String,
    /// What is wrong, and what would be right.
    pub problem: String,
}

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

impl Settings {
    /// Checks all but the tables that Emerald and S4 check for themselves.
    pub fn check_common(&self) -> Result<(), Invalid> {
        let xsr = [("xsr.sequential.", self.xsr.sequential), ("xsr.random.", self.xsr.random)];
        let xsr = xsr.map(|(table, demand)| (table, demand.map(|d| d.tc), demand.map(|d| d.qd)));
        let tests = [
            ("", self.tc, self.qd),
            ("iops.", self.iops.tc, self.iops.qd),
            ("throughput.", self.throughput.tc, self.throughput.qd),
            ("wsat.", self.wsat.tc, self.wsat.qd),
            ("hir.", self.hir.tc, self.hir.qd),
        ];
        for (table, tc, qd) in tests.into_iter().chain(xsr) {
            within(&format!("{table}tc"), tc, 1..=4096)?;
            within(&format!("{table}qd"), qd, 1..=32_768)?;
        }
        within("max_rounds", self.max_rounds, 1..=10_000)?;
        within("time_scale", self.time_scale, 1e-6..=1000.0)?;
        within("amount", self.amount.map(|size| size.0), 1 << 20..=u64::MAX >> 1)?;
        within("segments", self.segments, 1..=1 << 20)?;
        within("data.compression_ratio", self.data.compression_ratio, 1.0..=20.0)?;
        within("data.duplication_ratio", self.data.duplication_ratio, 1.0..=1e6)?;
        within("dirth.read_percent", self.dirth.read_percent, 0.0..=100.0)?;
        within("rwsw.threshold", self.rwsw.threshold, 0.0..=100.0)?;
        within("rwsw.qd_scale", self.rwsw.qd_scale, 0.001..=32_768.0)?;
        within("rwsw.speed", self.rwsw.speed, 0.001..=1e6)?;
        within("engine.slowest_ios", self.engine.slowest_ios, 0..=10_000)?;
        let is_io_size = |bytes: u64| (512..=1 << 20).contains(&bytes) && bytes.is_multiple_of(512);
        if let Some(size) = self.dirth.block_size.filter(|size| !is_io_size(size.0)) {
            let problem = "make it a multiple of 512 up to 1024KiB, such as \"8KiB\"";
            return Err(invalid("dirth.block_size", format!("is {} bytes; {problem}", size.0)));
        }
        self.power.log_options()?;
        self.check_times()?;
        self.check_points()
    }

    fn check_times(&self) -> Result<(), Invalid> {
        let (millisecond, minute) = (Duration::from_millis(1), Duration::from_secs(60));
        let health_period = self.engine.health_period.filter(|time| !time.0.is_zero());
        for (key, time, least) in [
            ("precondition_limit", self.precondition_limit, millisecond),
            ("xsr.sequential_time", self.xsr.sequential_time, minute),
            ("xsr.random_time", self.xsr.random_time, minute),
            ("rwsw.segment_idle", self.rwsw.segment_idle, Duration::ZERO),
            ("engine.io_timeout", self.engine.io_timeout, millisecond),
            ("engine.interval", self.engine.interval, millisecond),
            ("engine.health_period", health_period, millisecond),
        ] {
            if let Some(Time(time)) = time.filter(|time| !(least..=30 * DAY).contains(&time.0)) {
                let problem =
                    format!("is {time:?}; make it from {least:?} to 30 days, with a unit");
                return Err(invalid(key, problem));
            }
        }
        Ok(())
    }

    fn check_points(&self) -> Result<(), Invalid> {
        let (ecw, dirth) = (&self.ecw, &self.dirth);
        for (key, points) in [
            ("ecw.max_point", ecw.max_point.as_slice()),
            ("ecw.min_point", ecw.min_point.as_slice()),
            ("ecw.mid_points", &ecw.mid_points),
            ("dirth.max_point", dirth.max_point.as_slice()),
            ("dirth.min_point", dirth.min_point.as_slice()),
            ("dirth.mid_points", &dirth.mid_points),
            ("rwsw.max_point", self.rwsw.max_point.as_slice()),
            ("rwsw.mid_points", &self.rwsw.mid_points),
        ] {
            let levels = if key.starts_with("rwsw") { RWSW_SWEEP_LEVELS } else { PTS_SWEEP_LEVELS };
            let is_swept = |point: &Demand| [point.tc, point.qd].iter().all(|n| levels.contains(n));
            if let Some(point) = points.iter().find(|point| !is_swept(point)) {
                let problem = format!("names {point}; take both from the sweep: {levels:?}");
                return Err(invalid(key, problem));
            }
        }
        Ok(())
    }
}

pub fn within<T: PartialOrd + Display>(
    key: &str,
    value: Option<T>,
    allowed: RangeInclusive<T>,
) -> Result<(), Invalid> {
    match value.filter(|value| !allowed.contains(value)) {
        Some(value) => {
            let (least, most) = allowed.into_inner();
            Err(invalid(key, format!("is {value}; make it from {least} to {most}")))
        }
        None => Ok(()),
    }
}

fn invalid(key: &str, problem: String) -> Invalid {
    Invalid { key: key.to_owned(), problem }
}

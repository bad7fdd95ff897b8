//! The limits file: what a data sheet promises, and of which loads.

use std::collections::BTreeMap;

use drivelab_engine::{Access, units};
use drivelab_input::Toml;
use drivelab_run_record::settings::{FileError, Size, parse_toml};
use drivelab_run_record::{FamilyName, Test};
use serde::{Deserialize, Deserializer, de};

use crate::cells::MeasuredCell;
use crate::metric::Ios;

/// The promises of a data sheet.
#[derive(Clone, Debug, PartialEq)]
pub struct Limits(pub(super) Vec<Limit>);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    limit: Vec<Limit>,
}

/// One `[[limit]]`: keys that choose cells, and bounds that each of them must keep.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Limit {
    pub(super) name: String,
    test: Option<Test>,
    cell: Option<String>,
    access: Option<Access>,
    block_size: Option<Size>,
    read_percent: Option<f64>,
    tc: Option<u32>,
    qd: Option<u32>,
    direction: Option<Direction>,
    /// Bounds the latency that is corrected for coordinated omission.
    from_intended_start: bool,
    /// Whole, so that 200.000 is refused and not taken for 200.
    min_iops: Option<u64>,
    min_mb_per_s: Option<f64>,
    max_mean: Option<Latency>,
    max_p50: Option<Latency>,
    max_p90: Option<Latency>,
    max_p99: Option<Latency>,
    max_p99_9: Option<Latency>,
    max_p99_99: Option<Latency>,
    max_p99_999: Option<Latency>,
    max_p99_9999: Option<Latency>,
    max_latency: Option<Latency>,
    max_ios_over: BTreeMap<Latency, u64>,
    max_watts: Option<f64>,
    max_idle_watts: Option<f64>,
    min_iops_per_watt: Option<f64>,
    min_mb_per_s_per_watt: Option<f64>,
    min_mib_per_s_per_watt: Option<f64>,
    min_idle_gb_per_watt: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Direction {
    Read,
    Write,
}

/// Nanoseconds. It must have a unit: a bare 100, read as seconds, would pass any drive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Latency(u64);

/// What is bounded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Quantity {
    Iops,
    MbPerS,
    Mean,
    Percentile(f64),
    Maximum,
    IosOverNs(u64),
    Watts,
    IdleWatts,
    IopsPerWatt,
    MbPerSPerWatt,
    MibPerSPerWatt,
    IdleGbPerWatt,
}

impl Quantity {
    /// Whether its bound is the least that passes.
    pub(super) fn is_least(self) -> bool {
        matches!(
            self,
            Self::Iops
                | Self::MbPerS
                | Self::IopsPerWatt
                | Self::MbPerSPerWatt
                | Self::MibPerSPerWatt
                | Self::IdleGbPerWatt
        )
    }

    pub(super) fn is_latency(self) -> bool {
        matches!(self, Self::Mean | Self::Percentile(_) | Self::Maximum | Self::IosOverNs(_))
    }

    /// Whether it is of a run's idle time, and of no workload.
    pub(super) fn is_idle(self) -> bool {
        matches!(self, Self::IdleWatts | Self::IdleGbPerWatt)
    }
}

impl<'de> Deserialize<'de> for Latency {
    fn deserialize<D: Deserializer<'de>>(value: D) -> Result<Self, D::Error> {
        // To TOML, a point in a key begins a table.
        let dotted = "expected a latency like \"250us\"; write a key like max_p99.9 as max_p99_9";
        let text = String::deserialize(value).map_err(|_| de::Error::custom(dotted))?;
        if !text.contains(char::is_alphabetic) {
            return Err(de::Error::custom(
                "a latency needs its unit, like \"250us\", and one with a fraction its quotes",
            ));
        }
        let time = units::parse_duration(&text).map_err(de::Error::custom)?;
        Ok(Self(time.as_nanos() as u64))
    }
}

impl Limits {
    /// Reads and checks the text of a limits file.
    pub fn from_toml(text: &str) -> Result<Self, FileError> {
        let home = |key: &str| {
            let is_known = (Toml::new(&format!("{key:?} = []")).parse::<Limit>())
                .is_err_and(|error| !error.message.starts_with("unknown field"));
            Vec::from_iter(is_known.then(|| "under a [[limit]] line".to_owned()))
        };
        let file: File = parse_toml(text, home)?;
        if file.limit.is_empty() {
            let problem = "there is no limit here; begin each with a line that says [[limit]]";
            return Err(FileError::of_key(text, "limit", problem.to_owned()));
        }
        let checked = file.limit.into_iter().enumerate().map(|(index, mut limit)| {
            if limit.name.trim().is_empty() {
                limit.name = format!("limit {}", index + 1);
            }
            let placed = |problem: &str| {
                FileError::of_key(text, &format!("limit.{index}"), problem.to_owned())
            };
            limit.check().map(|()| limit).map_err(placed)
        });
        checked.collect::<Result<_, _>>().map(Self)
    }
}

impl Limit {
    fn check(&self) -> Result<(), &'static str> {
        if self.bounds().is_empty() {
            Err("this limit bounds nothing; add a key such as min_iops or max_p99")
        } else if self.min_mb_per_s.is_some_and(|rate| !(rate.is_finite() && rate > 0.0)) {
            Err("min_mb_per_s of this limit must be a number above 0")
        } else if self
            .power_bounds()
            .iter()
            .flat_map(|bound| bound.1)
            .any(|it| !(it.is_finite() && it > 0.0))
        {
            Err("a bound on watts, or on work for each watt, must be a number above 0")
        } else if self.direction.is_some()
            && self.power_bounds().iter().any(|bound| bound.1.is_some())
        {
            Err("power is drawn by reads and writes together; give it a limit without `direction`")
        } else if self.direction.is_some() && self.from_intended_start {
            Err(
                "latency from the intended start is kept for all IOs together; leave `direction` out",
            )
        } else if self.read_percent.is_some_and(|percent| !(0.0..=100.0).contains(&percent)) {
            Err("read_percent of this limit must be from 0 to 100")
        } else if self.block_size.is_some_and(|size| !size.0.is_multiple_of(512)) {
            Err("block_size of this limit must be a multiple of 512; 4096 bytes are 4KiB, not 4kB")
        } else {
            Ok(())
        }
    }

    pub(super) fn chooses(&self, cell: &MeasuredCell) -> bool {
        let (step, workload) = (&cell.step, &cell.step.workload);
        let plain =
            |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
        let name = plain(&format!("{}: {}", cell.group, cell.name));
        let is_pts = cell.test.family() == FamilyName::Pts;
        let names_load = self.access.is_some()
            || self.block_size.is_some()
            || self.read_percent.is_some()
            || self.tc.or(self.qd).is_some();
        let has_ios = |totals: drivelab_engine::Totals| !totals.all().is_empty();
        self.test.is_none_or(|test| test == cell.test || (test == Test::Pts && is_pts))
            && (cell.has_one_load || !names_load)
            && self.cell.as_ref().is_none_or(|text| name.contains(&plain(text)))
            && self.access.is_none_or(|access| access == workload.access())
            && self.block_size.is_none_or(|size| workload.io_bytes().map(u64::from) == Some(size.0))
            && self.read_percent.is_none_or(|share| (share - workload.read_percent()).abs() < 0.005)
            && self.tc.is_none_or(|threads| threads == step.threads)
            && self.qd.is_none_or(|depth| depth == step.queue_depth)
            && (self.direction.is_none()
                || self.ios().totals(&cell.stats.totals).is_some_and(has_ios))
    }

    pub(super) fn ios(&self) -> Ios {
        match self.direction {
            None => Ios::All,
            Some(Direction::Read) => Ios::Reads,
            Some(Direction::Write) => Ios::Writes,
        }
    }

    /// The IOs whose latency is bounded.
    pub(super) fn timed_ios(&self) -> Ios {
        if self.from_intended_start { Ios::FromIntendedStart } else { self.ios() }
    }

    fn power_bounds(&self) -> [(Quantity, Option<f64>); 6] {
        [
            (Quantity::Watts, self.max_watts),
            (Quantity::IopsPerWatt, self.min_iops_per_watt),
            (Quantity::MbPerSPerWatt, self.min_mb_per_s_per_watt),
            (Quantity::MibPerSPerWatt, self.min_mib_per_s_per_watt),
            (Quantity::IdleWatts, self.max_idle_watts),
            (Quantity::IdleGbPerWatt, self.min_idle_gb_per_watt),
        ]
    }

    /// Each bound, in the unit of its key, or for a latency in microseconds.
    pub(super) fn bounds(&self) -> Vec<(Quantity, f64)> {
        let rates = [
            (Quantity::Iops, self.min_iops.map(|iops| iops as f64)),
            (Quantity::MbPerS, self.min_mb_per_s),
        ];
        let latencies = [
            (Quantity::Mean, self.max_mean),
            (Quantity::Percentile(50.0), self.max_p50),
            (Quantity::Percentile(90.0), self.max_p90),
            (Quantity::Percentile(99.0), self.max_p99),
            (Quantity::Percentile(99.9), self.max_p99_9),
            (Quantity::Percentile(99.99), self.max_p99_99),
            (Quantity::Percentile(99.999), self.max_p99_999),
            (Quantity::Percentile(99.9999), self.max_p99_9999),
            (Quantity::Maximum, self.max_latency),
        ]
        .map(|(quantity, bound)| (quantity, bound.map(|Latency(ns)| ns as f64 / 1e3)));
        let counts = self.max_ios_over.iter();
        (rates.into_iter().chain(latencies).chain(self.power_bounds()))
            .filter_map(|(quantity, bound)| Some((quantity, bound?)))
            .chain(counts.map(|(over, &ios)| (Quantity::IosOverNs(over.0), ios as f64)))
            .collect()
    }
}

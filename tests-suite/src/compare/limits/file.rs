//! The limits file: what a data sheet promises, and of which loads.

use std::collections::BTreeMap;

use drivelab_engine::{Access, units};
use serde::de::IntoDeserializer;
use serde::{Deserialize, Deserializer};
use toml::Spanned;

use crate::Test;
use crate::compare::cells::MeasuredCell;
use crate::compare::metric::Ios;
use crate::settings::{FileError, Size, parse_toml};

/// The promises of a data sheet.
#[derive(Clone, Debug, PartialEq)]
pub struct Limits(pub(super) Vec<Limit>);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    limit: Vec<Spanned<Limit>>,
}

/// One `[[limit]]`: keys that choose cells, and bounds that each of them must keep.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Limit {
    pub(super) name: String,
    #[serde(deserialize_with = "in_any_case")]
    test: Option<Test>,
    cell: Option<String>,
    #[serde(deserialize_with = "in_any_case")]
    access: Option<Access>,
    block_size: Option<Size>,
    read_percent: Option<f64>,
    tc: Option<u32>,
    qd: Option<u32>,
    #[serde(deserialize_with = "in_any_case")]
    direction: Option<Direction>,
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
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Direction {
    Read,
    Write,
}

/// Nanoseconds. It must have a unit: a bare 100, read as seconds, would pass any drive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "toml::Value")]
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
}

impl TryFrom<toml::Value> for Latency {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        match value.as_str().filter(|text| text.contains(char::is_alphabetic)) {
            Some(text) => units::parse_duration(text)
                .map(|time| Self(time.as_nanos() as u64))
                .map_err(|error| error.to_string()),
            None => {
                Err("a latency needs its unit and quotes, like \"250us\" or \"2ms\"".to_owned())
            }
        }
    }
}

fn in_any_case<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    word: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(String::deserialize(word)?.trim().to_lowercase().into_deserializer()).map(Some)
}

impl Limits {
    /// Reads and checks the text of a limits file.
    pub fn from_toml(text: &str) -> Result<Self, FileError> {
        let home = |key: &str| {
            let is_known = toml::from_str::<Limit>(&format!("{key:?} = []"))
                .is_err_and(|error| !error.message().starts_with("unknown field"));
            Vec::from_iter(is_known.then(|| "under a [[limit]] line".to_owned()))
        };
        let file: File = parse_toml(text, home)?;
        if file.limit.is_empty() {
            let problem = "there is no limit here; begin each with a line that says [[limit]]";
            return Err(FileError::at(text, 0, problem.to_owned()));
        }
        let checked = (1..).zip(file.limit).map(|(number, limit): (u32, Spanned<Limit>)| {
            let (offset, mut limit) = (limit.span().start, limit.into_inner());
            if limit.name.trim().is_empty() {
                limit.name = format!("limit {number}");
            }
            limit
                .check()
                .map(|()| limit)
                .map_err(|problem| FileError::at(text, offset, problem.to_owned()))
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
        } else if self.read_percent.is_some_and(|percent| !(0.0..=100.0).contains(&percent)) {
            Err("read_percent of this limit must be from 0 to 100")
        } else {
            Ok(())
        }
    }

    pub(super) fn chooses(&self, cell: &MeasuredCell) -> bool {
        let (step, workload) = (&cell.step, &cell.step.workload);
        let name = format!("{}: {}", cell.group, cell.name).to_lowercase();
        let has_ios = |totals: drivelab_engine::Totals| !totals.all().is_empty();
        self.test.is_none_or(|test| test == cell.test || test == Test::Pts)
            && self.cell.as_ref().is_none_or(|text| name.contains(&text.trim().to_lowercase()))
            && self.access.is_none_or(|access| access == workload.access())
            && self.block_size.is_none_or(|size| workload.io_bytes().map(u64::from) == Some(size.0))
            && self.read_percent.is_none_or(|share| (share - workload.read_percent()).abs() < 0.005)
            && self.tc.is_none_or(|threads| threads == step.threads)
            && self.qd.is_none_or(|depth| depth == step.queue_depth)
            && (self.direction.is_none()
                || self.ios().totals(&cell.evidence.totals).is_some_and(has_ios))
    }

    pub(super) fn ios(&self) -> Ios {
        match self.direction {
            None => Ios::All,
            Some(Direction::Read) => Ios::Reads,
            Some(Direction::Write) => Ios::Writes,
        }
    }

    /// Each bound, in IOPS, MB/s, microseconds or IOs.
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
        (rates.into_iter().chain(latencies))
            .filter_map(|(quantity, bound)| Some((quantity, bound?)))
            .chain(counts.map(|(over, &ios)| (Quantity::IosOverNs(over.0), ios as f64)))
            .collect()
    }
}

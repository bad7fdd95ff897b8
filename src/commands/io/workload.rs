//! The flags that describe the load of `drivelab io`.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use clap::ValueEnum;
use drivelab_engine::{
    ActiveRange, Amount, Arrivals, DataPattern, Span, Step, Stream, Until, Workload,
};
use drivelab_run_record::Settings;
use drivelab_run_record::settings::{Range, Size, Time};
use drivelab_suite::families::io::Study;

use crate::values::{parse_percent, parse_rate};

const DEFAULT_TIME: Duration = Duration::from_secs(10);
const MAX_STEPS: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[value(rename_all = "lower")]
enum Pattern {
    Read,
    Write,
    RandRead,
    RandWrite,
    #[value(alias = "readwrite")]
    Rw,
    RandRw,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Spacing {
    Fixed,
    Poisson,
}

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Workload (a list such as 1,4,16 sweeps)")]
pub struct WorkloadArgs {
    /// Sequential or random reads, writes or both
    #[arg(long, value_name = "PATTERN", default_value = "randread", ignore_case = true)]
    rw: Pattern,

    /// The share of reads in rw and randrw [default: half of what is not trimmed]
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    read_percent: Option<f64>,

    /// The share of trims, taken from the writes
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent, default_value = "0")]
    trim_percent: f64,

    /// Mix random and sequential addresses, whatever --rw says
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    random_percent: Option<f64>,

    /// The IO size
    #[arg(long, value_name = "SIZES", value_delimiter = ',', default_value = "4k")]
    bs: Vec<Size>,

    /// The thread count
    #[arg(long, value_name = "COUNTS", value_delimiter = ',', default_value = "1")]
    tc: Vec<u32>,

    /// Each thread's queue depth
    #[arg(long, value_name = "DEPTHS", value_delimiter = ',', default_value = "1")]
    qd: Vec<u32>,

    /// Start this many IOs a second, over all threads, such as 5000 or 200k; latency is then also
    /// counted from when each was due
    #[arg(long, value_name = "IOPS", value_delimiter = ',', value_parser = parse_rate)]
    rate: Vec<f64>,

    /// How the IOs of --rate are spaced
    #[arg(long, default_value = "fixed", ignore_case = true, requires = "rate")]
    arrivals: Spacing,

    /// Stop each step after this time [default: 10s, unless --bytes or --passes is given]
    #[arg(long)]
    time: Option<Time>,

    /// Stop each step after this much data
    #[arg(long, value_name = "SIZE")]
    bytes: Option<Size>,

    /// Stop a sequential step when it has covered every block this often
    #[arg(long, value_name = "N")]
    passes: Option<u32>,

    /// Use only this part of the target, in percent, such as 0:75
    #[arg(long, value_name = "START:END")]
    range: Option<Range>,

    /// Use only this much of the range, in scattered segments
    #[arg(long, value_name = "SIZE")]
    amount: Option<Size>,

    /// The number of segments of --amount
    #[arg(long, value_name = "N", default_value = "2048", requires = "amount")]
    segments: u32,

    /// Write the range once first, in order, so that reads find data
    #[arg(long)]
    fill: bool,

    /// Decides every random address
    #[arg(long, value_name = "N", default_value = "0")]
    seed: u64,

    /// Write data that compresses by this ratio
    #[arg(long, value_name = "RATIO", default_value = "1")]
    compression_ratio: f64,

    /// Write data that deduplicates by this ratio
    #[arg(long, value_name = "RATIO", default_value = "1")]
    duplication_ratio: f64,

    /// Turn the volatile write cache on or off for the run [default: leave it]
    #[arg(long, value_name = "on|off", value_parser = clap::builder::BoolishValueParser::new(), hide_possible_values = true)]
    write_cache: Option<bool>,
}

impl WorkloadArgs {
    /// Also notes in `settings` what a report takes from there.
    pub fn study(&self, settings: &mut Settings) -> Result<Study> {
        let stream = self.stream()?;
        let only_changes_data = stream.read_percent == 0.0;
        let amount = self.amount.map(|Size(bytes)| Amount {
            bytes,
            segments: self.segments,
            seed: self.seed,
        });
        let range = ActiveRange::new(self.range.map_or(Span::WHOLE, |range| range.0), amount);
        let mut base = Step::new(Workload::from(stream).within(range), 1, 1, self.until());
        base.seed = self.seed;
        base.data = DataPattern::new(self.compression_ratio, self.duplication_ratio);
        base.interval_ns = settings.interval().as_nanos().try_into()?;
        let lengths = [self.bs.len(), self.tc.len(), self.qd.len(), self.rate.len().max(1)];
        let steps = lengths.into_iter().fold(1, usize::saturating_mul);
        ensure!(
            steps <= MAX_STEPS,
            "the lists make {steps} steps; shorten them to {MAX_STEPS} or fewer"
        );

        let mut study = Study::new(base);
        // The engine refuses a size this large, in words.
        study.sizes_bytes =
            self.bs.iter().map(|size| size.0.try_into().unwrap_or(1 << 31)).collect();
        (study.threads, study.queue_depths) = (self.tc.clone(), self.qd.clone());
        study.rates_iops.clone_from(&self.rate);
        study.arrivals = match self.arrivals {
            Spacing::Fixed => Arrivals::Fixed,
            Spacing::Poisson => Arrivals::Poisson,
        };
        (study.write_cache, study.fill) = (self.write_cache, self.fill);
        study.read_back = settings.engine.verify && only_changes_data;
        (settings.seed, settings.write_cache) = (self.seed, self.write_cache);
        settings.data.compression_ratio = Some(self.compression_ratio);
        settings.data.duplication_ratio = Some(self.duplication_ratio);
        Ok(study)
    }

    fn stream(&self) -> Result<Stream> {
        use Pattern::{RandRead, RandRw, RandWrite, Read, Rw, Write};
        let read_percent = match (self.rw, self.read_percent) {
            (Rw | RandRw, given) => given.unwrap_or((100.0 - self.trim_percent) / 2.0),
            (Read | RandRead, None | Some(100.0)) => 100.0,
            (Write | RandWrite, None | Some(0.0)) => 0.0,
            (_, Some(_)) => bail!("--read-percent needs a mix: add --rw randrw or --rw rw"),
        };
        ensure!(
            read_percent + self.trim_percent <= 100.0,
            "{read_percent}% reads leave no room for {}% trims; use --rw randrw with a lower \
             --read-percent",
            self.trim_percent
        );
        let mut stream = match self.rw {
            RandRead | RandWrite | RandRw => Stream::random(0, read_percent),
            Read | Write | Rw => Stream::sequential(0, read_percent),
        };
        stream.trim_percent = self.trim_percent;
        stream.random_percent = self.random_percent.unwrap_or(stream.random_percent);
        Ok(stream)
    }

    fn until(&self) -> Until {
        let default_time = (self.bytes.is_none() && self.passes.is_none()).then_some(DEFAULT_TIME);
        let time = self.time.map(|time| time.0).or(default_time);
        let mut until = time.map(Until::time).unwrap_or_default();
        (until.bytes, until.passes) = (self.bytes.map(|size| size.0), self.passes);
        until
    }
}

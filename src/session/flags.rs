//! The options of a run, and how they lie over a settings file.

use std::path::{Path, PathBuf};

use anyhow::anyhow;
use clap::Args;
use drivelab_engine::PurgeChoice;
use drivelab_power::Unit;
use drivelab_suite::rwsw::{self, Source};
use drivelab_suite::settings::{OwnPower, Range, Size, Time};
use drivelab_suite::{Settings, Spec, Test, procedures};

use super::workload::WorkloadArgs;
use crate::exit::{Outcome, WithStatus};
use crate::output;

const SETTINGS_FILE_BYTES_MAX: u64 = 1 << 20;

/// The test, and the choices that its specification leaves open.
#[derive(Args, Debug)]
#[command(next_help_heading = "Test")]
pub struct TestArgs {
    /// iops, throughput, latency, wsat, hir, xsr, ecw, dirth, or pts for all of those; emerald; rwsw-self,
    /// rwsw-replay, rwsw-multi-wsat, rwsw-streams-wsat or rwsw-dirth; s4
    #[arg(help_heading = None)]
    pub test: Test,

    /// pts-e-1.1, pts-c-1.0, pts-2-enterprise or pts-2-client [default: pts-e-1.1]
    #[arg(long)]
    spec: Option<Spec>,

    /// Take a look in about a minute: scaled time, fewer rounds, short preconditioning
    #[arg(long)]
    quick: bool,

    /// A TOML file with any choice and report field; flags win over it. For a commented one, see
    /// `drivelab example-config`
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    /// The thread count, in tests that leave it to the operator
    #[arg(long, value_name = "N")]
    tc: Option<u32>,

    /// Each thread's queue depth, in tests that leave it to the operator
    #[arg(long, value_name = "N")]
    qd: Option<u32>,

    /// Decides every random address [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    /// The last round if steady state is not reached [default: 25]
    #[arg(long, value_name = "N")]
    max_rounds: Option<u32>,

    /// Multiply every duration, such as by 0.01
    #[arg(long, value_name = "FACTOR")]
    time_scale: Option<f64>,

    /// auto, format, format-crypto, sanitize, sanitize-crypto, secure-erase, discard, none or
    /// command:... [default: auto]
    #[arg(long, value_name = "METHOD")]
    purge: Option<PurgeChoice>,

    /// Test with the volatile write cache on or off [default: as the specification says]
    #[arg(long, value_name = "on|off", value_parser = clap::builder::BoolishValueParser::new(), hide_possible_values = true)]
    write_cache: Option<bool>,

    /// The ActiveRange in percent of the drive, such as 0:75
    #[arg(long, value_name = "START:END")]
    range: Option<Range>,

    /// Test only this much of the range, in 2,048 scattered segments
    #[arg(long, value_name = "SIZE")]
    amount: Option<Size>,

    /// Write data that compresses by this ratio [default: 1, random]
    #[arg(long, value_name = "RATIO")]
    compression_ratio: Option<f64>,

    /// Write data that deduplicates by this ratio [default: 1, all unique]
    #[arg(long, value_name = "RATIO")]
    duplication_ratio: Option<f64>,

    /// For s4: a block device or file of the system under test. Repeat it for each LUN
    #[arg(long, value_name = "PATH", help_heading = "Target")]
    lun: Vec<String>,

    #[command(flatten)]
    workload: WorkloadArgs,

    #[command(flatten)]
    engine: EngineArgs,
}

/// How the load is made and watched.
#[derive(Args, Debug, Default)]
#[command(next_help_heading = "Instrument")]
pub struct EngineArgs {
    /// Poll on these CPUs, such as 2,3 [default: free cores near the drive]
    #[arg(long, value_name = "CPUS", value_delimiter = ',')]
    cores: Vec<usize>,

    /// Stamp every written block, and check it when it is read
    #[arg(long)]
    verify: bool,

    /// Fail if an IO takes longer than this [default: 30s]
    #[arg(long, value_name = "TIME")]
    io_timeout: Option<Time>,

    /// io_uring: poll the drive's queues instead of taking interrupts
    #[arg(long)]
    io_poll: bool,

    /// io_uring: let a kernel thread submit
    #[arg(long)]
    sq_poll: bool,

    /// Keep this many of each step's slowest IOs [default: 10]
    #[arg(long, value_name = "N")]
    slowest_ios: Option<usize>,

    /// Count the IOs slower than each of these, such as 1ms,10ms
    #[arg(long, value_name = "TIMES", value_delimiter = ',')]
    latency_thresholds: Vec<Time>,

    /// Log every IO to this new file
    #[arg(long, value_name = "FILE")]
    io_log: Option<PathBuf>,

    /// Log each interval's histograms to this new file, in HdrHistogram's format
    #[arg(long, value_name = "FILE")]
    hdr_log: Option<PathBuf>,

    /// The length of an interval sample [default: 1s]
    #[arg(long, value_name = "TIME")]
    interval: Option<Time>,

    /// The time between health readings; 0 for only before and after [default: 1min; SATA 30min]
    #[arg(long, value_name = "TIME")]
    health_period: Option<Time>,

    /// Record the power samples that this shell command prints
    #[arg(long, value_name = "COMMAND", group = "watts")]
    power_command: Option<String>,

    /// Record the power samples that come from this named pipe or device
    #[arg(long, value_name = "PATH", group = "watts")]
    power_pipe: Option<PathBuf>,

    /// The unit of those samples, if they have no heading that says: uW, mW or W
    #[arg(long, value_name = "UNIT", value_parser = |text: &str| Unit::of("power", text))]
    power_unit: Option<Unit>,

    /// With no meter: drive for the drive's own report of its power, none, or auto
    #[arg(long, value_name = "SOURCE", group = "watts")]
    power_source: Option<OwnPower>,
}

impl TestArgs {
    /// The settings file with the flags laid over it, checked, and the workload of a test that takes
    /// one. `folder` is where the run will be.
    pub fn settings(&self, simulated: bool, folder: &Path) -> Outcome<(Settings, Option<Source>)> {
        let mut settings =
            self.config.as_deref().map(read_settings).transpose()?.unwrap_or_default();
        let Settings { tc, qd, iops, throughput, wsat, hir, xsr, emerald, .. } = &mut settings;
        for (tc, qd) in [
            (tc, qd),
            (&mut iops.tc, &mut iops.qd),
            (&mut throughput.tc, &mut throughput.qd),
            (&mut wsat.tc, &mut wsat.qd),
            (&mut hir.tc, &mut hir.qd),
            (&mut emerald.tc, &mut emerald.qd),
        ] {
            (*tc, *qd) = (self.tc.or(*tc), self.qd.or(*qd));
        }
        for demand in xsr.sequential.iter_mut().chain(&mut xsr.random) {
            (demand.tc, demand.qd) = (self.tc.unwrap_or(demand.tc), self.qd.unwrap_or(demand.qd));
        }
        settings.spec = self.spec.unwrap_or(settings.spec);
        settings.quick |= self.quick;
        settings.seed = self.seed.unwrap_or(settings.seed);
        settings.purge = self.purge.clone().unwrap_or(settings.purge);
        lay_over(&mut settings.max_rounds, self.max_rounds);
        lay_over(&mut settings.time_scale, self.time_scale);
        lay_over(&mut settings.write_cache, self.write_cache);
        lay_over(&mut settings.range, self.range);
        lay_over(&mut settings.amount, self.amount);
        lay_over(&mut settings.data.compression_ratio, self.compression_ratio);
        lay_over(&mut settings.data.duplication_ratio, self.duplication_ratio);
        if !self.lun.is_empty() {
            if self.test != Test::S4 {
                return Err(anyhow!("only s4 takes --lun; name a drive with --target")).or_refuse();
            }
            settings.s4.luns.clone_from(&self.lun);
        }
        self.workload.apply(self.test, &mut settings)?;
        self.engine.apply(&mut settings)?;
        let source = self.workload.load(self.test, &settings, folder)?;
        procedures::unused_settings(self.test, &settings).iter().for_each(output::warn);
        if let Some(source) = source.as_ref().filter(|_| settings.quick) {
            rwsw::fit_quick_replay(&mut settings, self.test, source);
        }
        procedures::complete(&mut settings, self.test, simulated);
        if self.spec.is_some_and(|spec| spec != settings.spec) {
            let (test, own) = (self.test, settings.spec.title());
            return Err(anyhow!("the {test} test follows {own}; leave --spec out")).or_refuse();
        }
        Ok((settings, source))
    }
}

impl EngineArgs {
    /// The settings of a run that is no test: what `config` says of the report, the instrument and
    /// power, under these flags.
    pub fn settings(&self, config: Option<&Path>, time_scale: Option<f64>) -> Outcome<Settings> {
        let file = config.map(read_settings).transpose()?.unwrap_or_default();
        let mut settings = Settings::default();
        (settings.report, settings.engine, settings.power) = (file.report, file.engine, file.power);
        settings.time_scale = time_scale;
        self.apply(&mut settings)?;
        Ok(settings)
    }

    /// Lays these flags over `settings`, and checks the whole.
    fn apply(&self, settings: &mut Settings) -> Outcome {
        let engine = &mut settings.engine;
        if !self.cores.is_empty() {
            engine.cores.clone_from(&self.cores);
        }
        if !self.latency_thresholds.is_empty() {
            engine.latency_thresholds.clone_from(&self.latency_thresholds);
        }
        engine.verify |= self.verify;
        engine.io_poll |= self.io_poll;
        engine.sq_poll |= self.sq_poll;
        lay_over(&mut engine.io_timeout, self.io_timeout);
        lay_over(&mut engine.slowest_ios, self.slowest_ios);
        lay_over(&mut engine.interval, self.interval);
        lay_over(&mut engine.health_period, self.health_period);
        lay_over(&mut engine.io_log, self.io_log.as_deref().map(absolute));
        lay_over(&mut engine.hdr_log, self.hdr_log.as_deref().map(absolute));
        let power = &mut settings.power;
        if self.power_command.is_some() || self.power_pipe.is_some() || self.power_source.is_some()
        {
            power.command.clone_from(&self.power_command);
            power.pipe = self.power_pipe.as_deref().map(absolute);
            power.source = self.power_source.unwrap_or_default();
        }
        // Of two units of power, the first counts.
        power.units.splice(0..0, self.power_unit.map(|unit| unit.to_string()));
        // A settings file has been checked already, so the fault is a flag's.
        let flag = |key: &str| key.rsplit('.').next().unwrap_or(key).replace('_', "-");
        settings.check().map_err(|bad| anyhow!("--{} {}", flag(&bad.key), bad.problem)).or_refuse()
    }
}

pub(super) fn lay_over<T>(setting: &mut Option<T>, flag: Option<T>) {
    *setting = flag.or(setting.take());
}

/// Reads and checks a settings file.
fn read_settings(path: &Path) -> Outcome<Settings> {
    let text = drivelab_input::read_text(path, SETTINGS_FILE_BYTES_MAX).or_refuse()?;
    let settings =
        Settings::from_toml(&text).map_err(|error| anyhow!("{}, {error}", path.display()));
    let mut settings = settings.or_refuse()?;
    let logs = settings.engine.io_log.iter_mut().chain(&mut settings.engine.hdr_log);
    for log in logs.chain(&mut settings.power.pipe) {
        *log = absolute(&path.parent().unwrap_or(path).join(&log));
    }
    Ok(settings)
}

/// A path in the journal must mean the same when the run is resumed from elsewhere.
fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.to_owned())
}

//! The options that say how a load is made and watched, for every command that runs one.

use std::path::{Path, PathBuf};

use anyhow::anyhow;
use clap::Args;
use drivelab_power::Unit;
use drivelab_run_record::Settings;
use drivelab_run_record::settings::{OwnPower, Time};
use drivelab_suite::families::check_settings;

use super::config::{absolute, lay_over, read_settings};
use crate::exit::{Outcome, WithStatus};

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

    /// The time between health readings; 0 for only before and after [default: 1min; SATA 30min;
    /// in `io` and `job` only between steps]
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
    pub(super) fn apply(&self, settings: &mut Settings) -> Outcome {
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
        check_settings(settings)
            .map_err(|bad| anyhow!("--{} {}", flag(&bad.key), bad.problem))
            .or_refuse()
    }
}

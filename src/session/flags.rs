//! The options of a run, and how they lie over a settings file.

use std::path::{Path, PathBuf};

use anyhow::anyhow;
use clap::Args;
use drivelab_engine::PurgeChoice;
use drivelab_run_record::settings::{Range, Size};
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{Settings, Spec, Test};
use drivelab_suite::families;
use drivelab_suite::families::rwsw;

use super::EngineArgs;
use super::config::{lay_over, read_settings};
use super::workload::WorkloadArgs;
use crate::exit::{Outcome, WithStatus};
use crate::output;

/// The test, and the choices that its specification leaves open.
#[derive(Args, Debug)]
#[command(next_help_heading = "Test")]
pub struct TestArgs {
    #[arg(help_heading = None, help = test_names())]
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

impl TestArgs {
    /// The settings file with the flags laid over it, checked, and the workload of a test that takes
    /// one. `folder` is where the run will be.
    pub fn settings(
        &self,
        simulated: bool,
        folder: &Path,
    ) -> Outcome<(Settings, Option<WorkloadSource>)> {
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
        families::unused_settings(self.test, &settings).iter().for_each(output::warn);
        if let Some(source) = source.as_ref().filter(|_| settings.quick) {
            rwsw::fit_quick_replay(&mut settings, self.test, source);
        }
        families::complete(&mut settings, self.test, simulated);
        if self.spec.is_some_and(|spec| spec != settings.spec) {
            let (test, own) = (self.test, settings.spec.title());
            return Err(anyhow!("the {test} test follows {own}; leave --spec out")).or_refuse();
        }
        Ok((settings, source))
    }
}

fn test_names() -> String {
    let tests = Test::runnable();
    let names =
        |family: &[Test]| family.iter().map(|test| test.name()).collect::<Vec<_>>().join(", ");
    let families: Vec<String> =
        tests.chunk_by(|a, b| a.family() == b.family()).map(names).collect();
    format!("{}. pts runs all the tests before it", families.join("; "))
}

//! The options of the real-world workload tests, and the workload that they name.

use std::path::{Path, PathBuf};

use anyhow::anyhow;
use drivelab_capture::EXAMPLE_NAME;
use drivelab_run_record::settings::ReplayPrecondition;
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{Settings, Spec, Test};
use drivelab_suite::families::rwsw;

use super::config::lay_over;
use crate::exit::{Outcome, WithStatus};
use crate::output;
use crate::trace_flags::TraceArgs;
use crate::values::parse_percent;

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Real-world workloads (the rwsw tests and s4)")]
pub struct WorkloadArgs {
    /// A capture, a trace, a table of streams, or snia-example
    #[arg(long, value_name = "FILE", num_args = 1..)]
    capture: Vec<PathBuf>,

    /// The share of all requests that a stream needs to be applied [default: 3, and 0 for a table]
    #[arg(long, value_name = "PERCENT", value_parser = parse_percent)]
    threshold: Option<f64>,

    /// Run at the capture's own queue depth times this; --qd gives a fixed one
    #[arg(long, value_name = "FACTOR")]
    qd_scale: Option<f64>,

    /// What comes before a replay: workload, dirth or none [default: workload]
    #[arg(long, value_name = "WAY")]
    precondition: Option<ReplayPrecondition>,

    /// Replay each request at its own time and address, and report lateness
    #[arg(long)]
    timed: bool,

    /// Run a timed replay this many times as fast [default: 1]
    #[arg(long, value_name = "FACTOR")]
    speed: Option<f64>,

    #[command(flatten)]
    trace: TraceArgs,
}

impl WorkloadArgs {
    /// Lays these flags over `settings`. One that `test` would ignore is refused.
    pub fn apply(&self, test: Test, settings: &mut Settings) -> Outcome {
        let options = self.trace.options()?;
        let (is_rwsw, is_replay) = (test.is_rwsw(), test == Test::RwswReplay);
        let takes_depth = is_rwsw && !matches!(test, Test::RwswSelf | Test::RwswDirth);
        let takes_workload = is_rwsw || test == Test::S4;
        let choice = &mut settings.rwsw;
        choice.timed = is_replay && (choice.timed || self.timed);
        let flags = [
            ("--capture", !self.capture.is_empty(), takes_workload),
            ("--threshold", self.threshold.is_some(), takes_workload),
            (
                "a filter or --step",
                !options.selection.is_everything() || options.step_ns.is_some(),
                takes_workload,
            ),
            ("--qd-scale", self.qd_scale.is_some(), takes_depth),
            ("--precondition", self.precondition.is_some(), is_replay),
            ("--timed", self.timed, is_replay),
            ("--speed without --timed", self.speed.is_some(), choice.timed),
        ];
        if let Some((flag, ..)) = flags.iter().find(|(_, is_given, is_used)| *is_given && !is_used)
        {
            return Err(anyhow!("the {test} test has no use for {flag}; leave it out")).or_refuse();
        }
        lay_over(&mut choice.threshold, self.threshold);
        lay_over(&mut choice.qd_scale, self.qd_scale);
        lay_over(&mut choice.speed, self.speed);
        choice.precondition = self.precondition.unwrap_or(choice.precondition);
        if is_rwsw {
            settings.spec = Spec::Rwsw107;
        }
        Ok(())
    }

    /// The workload of `test`, if it has one. A timed replay keeps its requests near `folder`.
    pub fn load(
        &self,
        test: Test,
        settings: &Settings,
        folder: &Path,
    ) -> Outcome<Option<WorkloadSource>> {
        if !test.is_rwsw() && self.capture.is_empty() {
            return Ok(None);
        }
        if self.capture.is_empty() {
            let advice = format!(
                "give --capture FILE, or --capture {EXAMPLE_NAME} for the specification's nine streams"
            );
            return Err(anyhow!("the {test} test needs a workload; {advice}")).or_refuse();
        }
        let mut options = self.trace.options()?;
        let near = folder.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new("."));
        options.keep_requests_in = settings.rwsw.timed.then(|| near.to_owned());
        let input = drivelab_capture::load(&self.capture, &options).or_refuse()?;
        input.capture().iter().flat_map(|capture| capture.origin.warnings()).for_each(output::warn);
        let source = WorkloadSource::new(input, settings).or_refuse()?;
        rwsw::check(test, settings, &source).map_err(|problem| anyhow!(problem)).or_refuse()?;
        Ok(Some(source))
    }
}

//! The settings of an S4 run: their defaults, their checks and the deviations that they make.

use std::time::Duration;

use drivelab_engine::Totals;
use drivelab_run_record::journal::{Deviation, Metric};
use drivelab_run_record::settings::{Demand, EventSettings, Invalid, Time, within};
use drivelab_run_record::{Settings, Spec};

use crate::blocks::MINUTE;

const HOUR: Duration = Duration::from_secs(3600);
const PROPOSED_CONDITIONING: Duration = Duration::from_secs(8 * 3600);
const FIVE_MINUTES: Duration = Duration::from_secs(300);
const THREADS: [u32; 7] = [1, 2, 4, 8, 16, 32, 64];
/// Multipath drivers may hold an IO for minutes while a controller fails over.
const IO_TIMEOUT: Duration = Duration::from_secs(600);
const EVENTS_MAX: usize = 100;

/// The settings, with the defaults filled in. Times are not yet scaled.
pub(crate) struct Choices<'a> {
    pub(crate) conditioning: Demand,
    pub(crate) conditioning_time: Duration,
    pub(crate) threads: Vec<u32>,
    pub(crate) point_time: Duration,
    pub(crate) knee_gain_percent: f64,
    pub(crate) knee_latency_percent: f64,
    pub(crate) tolerance_percent: f64,
    pub(crate) event_timeout: Duration,
    /// In the order in which they run.
    pub(crate) events: Vec<(Kind, &'a EventSettings)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Feature,
    Failure,
}

impl<'a> Choices<'a> {
    pub(crate) fn of(settings: &'a Settings) -> Self {
        let given = &settings.s4;
        let time = |time: Option<Time>, usual| time.map_or(usual, |time| time.0);
        let features = given.features.iter().map(|event| (Kind::Feature, event));
        Self {
            conditioning: Demand { tc: settings.tc.unwrap_or(8), qd: settings.qd.unwrap_or(4) },
            conditioning_time: time(given.conditioning_time, PROPOSED_CONDITIONING),
            threads: if given.thread_counts.is_empty() {
                THREADS.to_vec()
            } else {
                given.thread_counts.clone()
            },
            point_time: time(given.point_time, FIVE_MINUTES),
            knee_gain_percent: given.knee_gain_percent.unwrap_or(5.0),
            knee_latency_percent: given.knee_latency_percent.unwrap_or(25.0),
            tolerance_percent: given.tolerance_percent.unwrap_or(10.0),
            event_timeout: time(given.event_timeout, HOUR),
            events: features
                .chain(given.failures.iter().map(|event| (Kind::Failure, event)))
                .collect(),
        }
    }

    /// Whether going from `before` to `after` added little but waiting.
    pub(crate) fn is_past_knee(&self, before: &Totals, after: &Totals) -> bool {
        let limit = |metric: Metric, percent: f64| metric.of(before) * (1.0 + percent / 100.0);
        after.iops() < limit(Metric::Iops, self.knee_gain_percent)
            && Metric::MeanLatencyMs.of(after)
                > limit(Metric::MeanLatencyMs, self.knee_latency_percent)
    }

    /// The least IOPS that are no dip from `level_iops`.
    pub(crate) fn floor_iops(&self, level_iops: f64) -> f64 {
        level_iops * (1.0 - self.tolerance_percent / 100.0)
    }
}

impl Kind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Feature => "feature",
            Self::Failure => "failure",
        }
    }
}

/// Whether an event asks the operator to do something.
pub fn needs_operator(settings: &Settings) -> bool {
    let mut events = settings.s4.features.iter().chain(&settings.s4.failures);
    events.any(|event| event.prompt.is_some() || event.restore_prompt.is_some())
}

/// Fills what the operator left open, where S4 differs from the other tests.
pub(crate) fn complete(settings: &mut Settings) {
    settings.spec = Spec::S4;
    settings.engine.io_timeout.get_or_insert(Time(IO_TIMEOUT));
    if settings.quick {
        settings.s4.conditioning_time.get_or_insert(Time(HOUR / 2));
    }
    // A scaled run keeps enough samples in a minute to show a dip.
    let interval = MINUTE.mul_f64(settings.time_scale()) / 10;
    let interval = interval.clamp(Duration::from_millis(10), Duration::from_secs(1));
    settings.engine.interval.get_or_insert(Time(interval));
}

/// Checks the table `[s4]`.
pub(crate) fn check(settings: &Settings) -> Result<(), Invalid> {
    let given = &settings.s4;
    let invalid = |key: &str, problem: String| Err(Invalid { key: key.to_owned(), problem });
    given
        .thread_counts
        .iter()
        .try_for_each(|&tc| within("s4.thread_counts", Some(tc), 1..=4096))?;
    if !given.thread_counts.is_sorted_by(|a, b| a < b) {
        return invalid(
            "s4.thread_counts",
            "does not rise; list them as in [1, 2, 4, 8]".to_owned(),
        );
    }
    within("s4.knee_gain_percent", given.knee_gain_percent, 0.0..=100.0)?;
    within("s4.knee_latency_percent", given.knee_latency_percent, 0.0..=1000.0)?;
    within("s4.tolerance_percent", given.tolerance_percent, 0.0..=99.0)?;
    within("s4.data_reduction", given.data_reduction, 0.01..=1e6)?;
    let time_fits = |time: Option<Time>, least: Duration| {
        time.is_none_or(|time| (least..=720 * HOUR).contains(&time.0))
    };
    for (key, time, least_s) in [
        ("s4.conditioning_time", given.conditioning_time, 0),
        ("s4.point_time", given.point_time, 1),
        ("s4.event_timeout", given.event_timeout, 1),
    ] {
        if !time_fits(time, Duration::from_secs(least_s)) {
            return invalid(key, format!("is out of range; make it from {least_s} s to 30 days"));
        }
    }
    for (key, events) in [("s4.features", &given.features), ("s4.failures", &given.failures)] {
        within(key, Some(events.len()), 0..=EVENTS_MAX)?;
        for (number, event) in (1..).zip(events) {
            let precedes_failure = key == "s4.failures" && number < events.len();
            let faults = [
                (event.name.trim().is_empty(), "needs a name"),
                (
                    event.command.is_some() == event.prompt.is_some(),
                    "needs either a command or a prompt",
                ),
                (
                    event.restore_command.is_some() && event.restore_prompt.is_some(),
                    "may have a restore_command or a restore_prompt, not both",
                ),
                (
                    precedes_failure && !event.is_restored(),
                    "needs a restore_command or a restore_prompt, or the next failure would be \
                     fired on top of it; if it heals itself, write restore_command = \"true\"",
                ),
                (!time_fits(event.hold, Duration::ZERO), "may be held for 30 days at most"),
            ];
            if let Some((_, fault)) = faults.iter().find(|fault| fault.0) {
                return invalid(key, format!("has an event {:?}, which {fault}", event.name));
            }
        }
    }
    Ok(())
}

/// Where `settings` depart from the slides, beyond what any test can.
pub(crate) fn deviations(settings: &Settings) -> Vec<Deviation> {
    let choices = Choices::of(settings);
    let minutes = choices.conditioning_time.as_secs().div_ceil(60);
    let has = |kind| choices.events.iter().any(|event| event.0 == kind);
    let found = [
        (
            choices.conditioning_time < PROPOSED_CONDITIONING,
            "conditioning",
            format!(
                "The workload runs for {minutes} min before the baseline; 8 hours are proposed."
            ),
        ),
        (!has(Kind::Feature), "no_features", "There is no feature test (s4.features).".to_owned()),
        (
            !has(Kind::Failure),
            "no_failures",
            "There is no resiliency test (s4.failures).".to_owned(),
        ),
    ];
    found.into_iter().filter(|it| it.0).map(|(_, kind, text)| Deviation::new(kind, text)).collect()
}

pub(crate) fn unused_settings(settings: &Settings) -> Option<String> {
    let has_spec = ![Spec::default(), Spec::S4].contains(&settings.spec);
    (has_spec || settings.range.is_some() || settings.amount.is_some())
        .then(|| "the s4 test covers whole LUNs, and uses no spec, range or amount".to_owned())
}

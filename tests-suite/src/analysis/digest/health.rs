//! The drive's own account of its condition, over a run.

use drivelab_run_record::journal::{HealthRecord, Label};

use super::thinned::Thinned;

/// A media counter that lags by a sixth of a window can be wrong by about a sixth.
pub(crate) const LAGS_PER_WINDOW: u32 = 6;
/// A window must also see this share of the capacity written, or buffers would decide its figure.
const CAPACITY_SHARE_PER_WINDOW: f64 = 0.25;
const MOST_THROTTLINGS: usize = 100;

/// A time during some of which the drive throttled itself.
pub(crate) struct Throttling {
    pub(crate) from_ns: u64,
    pub(crate) to_ns: u64,
    /// The first and last step that ran in it.
    pub(crate) steps: Option<(Label, Label)>,
}

pub(crate) struct HealthDigest {
    pub(crate) first: Option<HealthRecord>,
    pub(crate) last: Option<HealthRecord>,
    pub(crate) samples: u64,
    /// (ns, °C).
    pub(crate) temperature: Thinned<2>,
    /// (ns at the end of a window, write amplification in it).
    pub(crate) amplification: Thinned<2>,
    /// Once there are too many, the last one takes in all that follow.
    pub(crate) throttlings: Vec<Throttling>,
    window_start: Option<HealthRecord>,
    last_ns: u64,
    steps_since_last: Option<(Label, Label)>,
    capacity_bytes: u64,
}

impl HealthDigest {
    pub(crate) fn new(capacity_bytes: u64) -> Self {
        Self {
            first: None,
            last: None,
            samples: 0,
            temperature: Thinned::default(),
            amplification: Thinned::default(),
            throttlings: Vec::new(),
            window_start: None,
            last_ns: 0,
            steps_since_last: None,
            capacity_bytes,
        }
    }

    pub(crate) fn running(&mut self, label: Label) {
        self.steps_since_last.get_or_insert((label, label)).1 = label;
    }

    pub(crate) fn add(&mut self, clock_ns: u64, record: HealthRecord) {
        if let Some(label) = record.label {
            self.running(label);
        }
        let health = &record.health;
        if let Some(celsius) = health.temperature_celsius {
            self.temperature.push([clock_ns as f64, celsius]);
        }
        self.first.get_or_insert_with(|| record.clone());
        if self.last.as_ref().is_some_and(|last| health.throttled_since(&last.health)) {
            self.throttled_until(clock_ns);
        }
        let start = self.window_start.get_or_insert_with(|| record.clone()).clone();
        if let Some(amplification) = self.amplification_between(&start, &record) {
            self.amplification.push([clock_ns as f64, amplification]);
            self.window_start = Some(record.clone());
        }
        self.steps_since_last = record.label.map(|label| (label, label));
        self.samples += 1;
        self.last_ns = clock_ns;
        self.last = Some(record);
    }

    /// Over the whole run, if that is long enough.
    pub(crate) fn overall_amplification(&self) -> Option<f64> {
        self.amplification_between(self.first.as_ref()?, self.last.as_ref()?)
    }

    fn amplification_between(&self, start: &HealthRecord, end: &HealthRecord) -> Option<f64> {
        let window_s = end.at.duration_since(start.at).as_secs_f64().max(0.0);
        let written =
            end.health.host_bytes_written?.checked_sub(start.health.host_bytes_written?)?;
        let enough = written as f64 >= self.capacity_bytes as f64 * CAPACITY_SHARE_PER_WINDOW;
        let lag_s_allowed = window_s / f64::from(LAGS_PER_WINDOW);
        end.health.write_amplification_since(&start.health, lag_s_allowed).filter(|_| enough)
    }

    fn throttled_until(&mut self, to_ns: u64) {
        let (steps, is_full) = (self.steps_since_last, self.throttlings.len() >= MOST_THROTTLINGS);
        match self.throttlings.last_mut() {
            Some(last) if last.to_ns == self.last_ns || is_full => {
                last.to_ns = to_ns;
                last.steps =
                    last.steps.or(steps).zip(steps.or(last.steps)).map(|(a, b)| (a.0, b.1));
            }
            _ => self.throttlings.push(Throttling { from_ns: self.last_ns, to_ns, steps }),
        }
    }
}

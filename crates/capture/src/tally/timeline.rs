//! The steps of a capture while they are being filled, and their limits.

use drivelab_engine::units::format_duration_ns;
use rustc_hash::FxHashMap;

use crate::{Cell, Counts, Depth, DeviceStep, Error, IoStream, Step};

/// A day at one second fits.
pub(crate) const STEPS_MAX: usize = 100_000;
/// Cells and active devices, over all steps.
pub(crate) const ENTRIES_MAX: usize = 4_000_000;
const AUTOMATIC_STEPS_MAX: u64 = 1000;
/// Each is a multiple of the one before, so that steps can be joined exactly.
const AUTOMATIC_STEPS_S: [u64; 11] = [1, 2, 10, 30, 60, 120, 600, 1800, 3600, 21_600, 86_400];
const SECOND_NS: u64 = 1_000_000_000;

/// Device, process and stream.
pub(super) type Key = (u32, u32, IoStream);

#[derive(Clone, Copy, Default)]
pub(super) struct OpenDepth {
    pub depth: Depth,
    /// Requests that were outstanding when the step began.
    pub carried: u32,
}

impl OpenDepth {
    pub fn join(&mut self, later: Depth) {
        self.depth.max = self.depth.max.max(later.max);
        self.depth.busy_ns = self.depth.busy_ns.saturating_add(later.busy_ns);
    }
}

#[derive(Clone, Default)]
pub(super) struct OpenDevice {
    pub depth: OpenDepth,
    pub hits: Vec<u64>,
}

impl OpenDevice {
    #[inline]
    pub fn hit(&mut self, zone: usize, count: u64) {
        if self.hits.len() <= zone {
            self.hits.resize(zone + 1, 0);
        }
        self.hits[zone] = self.hits[zone].saturating_add(count);
    }

    pub fn join(&mut self, depth: Depth, hits: &[u64]) {
        self.depth.join(depth);
        hits.iter().enumerate().for_each(|(zone, &count)| self.hit(zone, count));
    }
}

#[derive(Clone, Default)]
pub(super) struct OpenStep {
    pub depth: OpenDepth,
    pub devices: FxHashMap<u32, OpenDevice>,
    pub cells: FxHashMap<Key, Counts>,
}

impl OpenStep {
    fn join(&mut self, later: &Self) {
        self.depth.join(later.depth.depth);
        for (&device, open) in &later.devices {
            self.devices.entry(device).or_default().join(open.depth.depth, &open.hits);
        }
        for (&key, counts) in &later.cells {
            self.cells.entry(key).or_default().add(counts);
        }
    }

    pub fn entries(&self) -> usize {
        self.cells.len() + self.devices.len()
    }

    fn close(&self, start_ns: u64, duration_ns: u64, has_depth: bool) -> Step {
        let cell = |(&(device, process, stream), &counts)| Cell { device, process, stream, counts };
        let mut cells: Vec<_> = self.cells.iter().map(cell).collect();
        cells.sort_unstable_by_key(|cell| (cell.device, cell.process, cell.stream));
        let mut devices: Vec<_> = (self.devices.iter())
            .map(|(&device, open)| DeviceStep {
                device,
                depth: open.depth.depth,
                hits: open.hits.clone(),
            })
            .collect();
        devices.sort_unstable_by_key(|step| step.device);
        Step { start_ns, duration_ns, depth: has_depth.then_some(self.depth.depth), devices, cells }
    }
}

pub(super) struct Timeline {
    pub step_ns: u64,
    pub steps: Vec<OpenStep>,
    /// The sum of the steps' entries. Whoever adds one counts it.
    pub entries: usize,
    is_automatic: bool,
}

impl Timeline {
    pub fn new(step_ns: Option<u64>) -> Result<Self, Error> {
        if step_ns == Some(0) {
            return Err(Error::Usage("a step cannot be 0 s long; give a --step such as 1s".into()));
        }
        let is_automatic = step_ns.is_none();
        Ok(Self {
            step_ns: step_ns.unwrap_or(SECOND_NS),
            steps: Vec::new(),
            entries: 0,
            is_automatic,
        })
    }

    /// Makes sure that there is a step for `time_ns`, and room for more entries.
    #[inline]
    pub fn reach(&mut self, time_ns: u64) -> Result<(), Error> {
        let covered_ns = self.step_ns.saturating_mul(self.steps.len() as u64);
        if time_ns < covered_ns && self.entries <= ENTRIES_MAX {
            Ok(())
        } else {
            self.grow(time_ns)
        }
    }

    #[cold]
    fn grow(&mut self, time_ns: u64) -> Result<(), Error> {
        while self.is_automatic
            && (time_ns / self.step_ns >= AUTOMATIC_STEPS_MAX || self.entries > ENTRIES_MAX)
        {
            let mut lengths = AUTOMATIC_STEPS_S.iter().map(|seconds| seconds * SECOND_NS);
            let Some(longer_ns) = lengths.find(|&step_ns| step_ns > self.step_ns) else { break };
            self.lengthen_steps(longer_ns);
        }
        let steps_max = if self.is_automatic { AUTOMATIC_STEPS_MAX } else { STEPS_MAX as u64 };
        if time_ns / self.step_ns >= steps_max {
            return Err(Error::Limit(format!(
                "{} are more than {steps_max} steps of {}; give a longer --step, cut the trace with \
                 --to, or check its times and their unit",
                format_duration_ns(time_ns as f64),
                format_duration_ns(self.step_ns as f64)
            )));
        }
        if self.entries > ENTRIES_MAX {
            return Err(Error::Limit(format!(
                "the capture has over {ENTRIES_MAX} combinations of step, device, process and \
                 stream; give a longer --step, or pick a --device or --process"
            )));
        }
        let count = self.steps.len().max((time_ns / self.step_ns) as usize + 1);
        self.steps.resize_with(count, OpenStep::default);
        Ok(())
    }

    fn lengthen_steps(&mut self, step_ns: u64) {
        let factor = (step_ns / self.step_ns) as usize;
        self.steps = self.steps.chunks(factor).map(joined).collect();
        self.entries = self.steps.iter().map(OpenStep::entries).sum();
        self.step_ns = step_ns;
    }

    /// The steps of a capture of `duration_ns`. A rest of under half a step joins the step before it,
    /// since rates over a sliver of time mean nothing.
    pub fn close(&self, duration_ns: u64, has_depth: bool) -> Vec<Step> {
        let count = (duration_ns.saturating_add(self.step_ns / 2) / self.step_ns).max(1) as usize;
        let last = count.min(self.steps.len()).saturating_sub(1);
        let start_ns = |index: usize| index as u64 * self.step_ns;
        let whole = self.steps[..last].iter().enumerate();
        let rest = joined(&self.steps[last..]);
        whole
            .map(|(index, step)| step.close(start_ns(index), self.step_ns, has_depth))
            .chain([rest.close(start_ns(last), duration_ns - start_ns(last), has_depth)])
            .collect()
    }
}

fn joined(steps: &[OpenStep]) -> OpenStep {
    let mut first = steps.first().cloned().unwrap_or_default();
    steps.iter().skip(1).for_each(|later| first.join(later));
    first
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn too_many_entries_lengthen_automatic_steps_and_are_refused_in_chosen_ones() {
        let full = |step_ns| Timeline { entries: 4_000_001, ..Timeline::new(step_ns).unwrap() };
        let mut automatic = full(None);
        automatic.reach(0).unwrap();
        assert_eq!(automatic.step_ns, 2 * SECOND_NS);
        let refusal = full(Some(SECOND_NS)).reach(0).unwrap_err().to_string();
        assert!(refusal.contains("give a longer --step"), "{refusal}");
    }
}

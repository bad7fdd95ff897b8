//! Filtering a saved capture, and lengthening its steps.

use std::ops::Range;

use drivelab_engine::units::format_duration_ns;
use jiff::SignedDuration;

use super::nothing_selected;
use super::timeline::Timeline;
use crate::names::Names;
use crate::{Capture, Error, Options, Request, Selection, Step};

/// A selection and a step length, fitted to one capture.
pub(crate) struct Recut {
    /// With its times moved outwards to whole steps.
    selection: Selection,
    devices: Vec<bool>,
    processes: Vec<bool>,
    window_ns: Range<u64>,
    step_ns: u64,
}

impl Recut {
    pub fn new(capture: &Capture, options: &Options) -> Result<Self, Error> {
        let step_ns = options.step_ns.unwrap_or(capture.step_ns);
        if step_ns == 0 || !step_ns.is_multiple_of(capture.step_ns) {
            return Err(Error::Usage(format!(
                "the capture has steps of {}; give a --step that is a multiple of that, or import the \
                 trace again",
                format_duration_ns(capture.step_ns as f64)
            )));
        }
        let mut selection = options.selection.clone();
        let end_ns = |step: &Step| step.start_ns.saturating_add(step.duration_ns);
        let mut steps = capture.steps.iter().filter(|step| {
            (selection.from_ns == 0 || end_ns(step) > selection.from_ns)
                && selection.to_ns.is_none_or(|to_ns| step.start_ns < to_ns)
        });
        let first = steps.next().ok_or_else(|| nothing_selected(&options.selection))?;
        let window_ns = first.start_ns..end_ns(steps.next_back().unwrap_or(first));
        selection.from_ns = window_ns.start;
        selection.to_ns =
            selection.to_ns.and(Some(window_ns.end).filter(|&end| end < capture.duration_ns));
        let device_names = capture.devices.iter().map(|device| &device.name);
        Ok(Self {
            devices: selected(device_names, &selection.devices, "device")?,
            processes: selected(capture.processes.iter(), &selection.processes, "process")?,
            selection,
            window_ns,
            step_ns,
        })
    }

    pub fn apply(&self, mut capture: Capture) -> Result<Capture, Error> {
        if self.selection.is_everything() && self.step_ns == capture.step_ns {
            return Ok(capture);
        }
        let mut timeline = Timeline::new(Some(self.step_ns))?;
        let mut has_depth = true;
        for step in capture.steps.iter().filter(|step| self.holds(step.start_ns)) {
            let start_ns = step.start_ns - self.window_ns.start;
            timeline.reach(start_ns)?;
            let open = &mut timeline.steps[(start_ns / self.step_ns) as usize];
            let kept: Vec<_> =
                step.devices.iter().filter(|d| self.devices[d.device as usize]).collect();
            // How the requests of some devices overlap is known only for one, or for all.
            let depth = match kept.as_slice() {
                all if all.len() == step.devices.len() => step.depth,
                [] => step.depth.map(|_| Default::default()),
                [one] => step.depth.map(|_| one.depth),
                _ => None,
            };
            has_depth &= depth.is_some();
            open.depth.join(depth.unwrap_or_default());
            for device in kept {
                open.devices.entry(device.device).or_default().join(device.depth, &device.hits);
            }
            for cell in step.cells.iter().filter(|cell| self.keeps(cell.device, cell.process)) {
                open.cells
                    .entry((cell.device, cell.process, cell.stream))
                    .or_default()
                    .add(&cell.counts);
            }
        }
        capture.step_ns = self.step_ns;
        capture.duration_ns = self.window_ns.end - self.window_ns.start;
        capture.steps = timeline.close(capture.duration_ns, has_depth);
        if capture.cells().all(|cell| cell.counts.ios == 0) {
            return Err(nothing_selected(&self.selection));
        }
        let origin = &mut capture.origin;
        let shift = SignedDuration::from_nanos(self.window_ns.start.try_into().unwrap_or(i64::MAX));
        origin.date = origin.date.and_then(|date| date.checked_add(shift).ok());
        origin.selections.extend((!self.selection.is_everything()).then(|| self.selection.clone()));
        if !self.selection.processes.is_empty() {
            let note = "processes were picked from a saved capture, so idle time, maximum QD and the \
                        hit map still include the other processes";
            origin.notes.push(note.to_owned());
        }
        Ok(capture)
    }

    /// `request` in the time of the new capture, if it is selected.
    pub fn request(&self, request: Request) -> Option<Request> {
        (self.holds(request.time_ns) && self.keeps(request.device, request.process))
            .then(|| Request { time_ns: request.time_ns - self.window_ns.start, ..request })
    }

    fn holds(&self, time_ns: u64) -> bool {
        time_ns >= self.window_ns.start && self.selection.to_ns.is_none_or(|to_ns| time_ns < to_ns)
    }

    fn keeps(&self, device: u32, process: u32) -> bool {
        self.devices[device as usize] && self.processes[process as usize]
    }
}

fn selected<'a>(
    all: impl Iterator<Item = &'a String>,
    patterns: &[String],
    flag: &str,
) -> Result<Vec<bool>, Error> {
    let mut names = Names::new(patterns);
    let indices: Vec<_> = all.map(|name| names.index(name)).collect();
    names.check_patterns(flag)?;
    Ok(indices.into_iter().map(|index| names.is_selected(index)).collect())
}

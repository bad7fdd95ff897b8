//! The workload of a run, and its copy in the run folder.

use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};

use drivelab_capture::{Capture, Error, Input, IoStream, Mix, Options, Step, Usage};

use crate::Settings;
use crate::folder::{CAPTURE_FILE, CAPTURE_STEPS_FILE, FolderError, RunFolder, TABLE_FILE};

/// A capture or a table of streams, and the Applied Test Workload that the settings make of it.
#[derive(Clone, Debug)]
pub struct WorkloadSource {
    input: Input,
    mix: Mix,
    /// Each applied stream's place in the mix.
    ranks: HashMap<IoStream, usize>,
}

impl WorkloadSource {
    /// Applies the threshold of `settings` to `input`. A timed replay has none.
    pub fn new(input: Input, settings: &Settings) -> Result<Self, Error> {
        let mix =
            input.mix(if settings.rwsw.timed { Some(0.0) } else { settings.rwsw.threshold })?;
        let ranks = mix.streams.iter().map(|share| share.stream).zip(0..).collect();
        Ok(Self { input, mix, ranks })
    }

    /// Whether the run folder `folder` has a copy of a workload.
    pub fn is_in(folder: &Path) -> bool {
        [CAPTURE_FILE, TABLE_FILE].iter().any(|name| folder.join(name).exists())
    }

    /// Reads the copy in the run folder `folder`, for going on with its run.
    pub fn to_resume(folder: &Path, settings: &Settings) -> Result<Self, Error> {
        Self::read(folder, settings, settings.rwsw.timed.then(|| folder.to_owned()))
    }

    /// The same without each request, so that the folder is only read.
    pub fn to_report(folder: &Path, settings: &Settings) -> Result<Self, Error> {
        Self::read(folder, settings, None)
    }

    fn read(
        folder: &Path,
        settings: &Settings,
        keep_requests_in: Option<PathBuf>,
    ) -> Result<Self, Error> {
        let (capture, table) = (folder.join(CAPTURE_FILE), folder.join(TABLE_FILE));
        let mut options = Options::default();
        options.keep_requests_in = keep_requests_in;
        let path = if table.exists() && !capture.exists() { table } else { capture };
        Self::new(drivelab_capture::load(&[path], &options)?, settings)
    }

    /// Writes the copy into the folder of a new run.
    pub fn save(&self, folder: &mut RunFolder) -> Result<(), FolderError> {
        let [capture_path, table_path] =
            [folder.reserve(CAPTURE_FILE)?, folder.reserve(TABLE_FILE)?];
        let path = if self.input.capture().is_some() { capture_path } else { table_path };
        self.input.save(&path).map_err(FolderError::Workload)?;
        let Some(capture) = self.input.capture() else { return Ok(()) };
        let path = folder.reserve(CAPTURE_STEPS_FILE)?;
        drivelab_replace_file::replace(&path, |file| file.write_all(steps_csv(capture).as_bytes()))
            .map_err(|cause| FolderError::Write { path, cause })
    }

    /// The capture or table.
    pub fn input(&self) -> &Input {
        &self.input
    }

    /// The Applied Test Workload.
    pub fn mix(&self) -> &Mix {
        &self.mix
    }

    /// The requests of each applied stream in `step`, in the order of the mix.
    pub fn applied_ios(&self, step: &Step) -> Vec<u64> {
        let mut ios = vec![0u64; self.mix.streams.len()];
        for cell in &step.cells {
            if let Some(&index) = self.ranks.get(&cell.stream) {
                ios[index] = ios[index].saturating_add(cell.counts.ios);
            }
        }
        ios
    }

    /// The applied streams' requests in `steps`.
    pub fn applied_usage(&self, steps: &[Step]) -> Usage {
        let cells = steps.iter().flat_map(|step| &step.cells);
        Usage::of(cells.filter(|cell| self.ranks.contains_key(&cell.stream)))
    }
}

/// The figures that RWSW 4.3.3 and 5.5 want for every step, which are too many for a page.
fn steps_csv(capture: &Capture) -> String {
    let has_responses = capture.has_responses();
    let row = |(index, step): (usize, &Step)| {
        let usage = Usage::of(&step.cells);
        let known = [
            has_responses.then(|| step.mean_depth()),
            has_responses.then(|| step.native_depth() as f64),
            step.depth.map(|depth| f64::from(depth.max)),
            step.idle_ns().map(|ns| ns as f64 / 1e9),
            usage.mean_response_ns().map(|ns| ns / 1e3),
            usage.max_response_ns().map(|ns| ns as f64 / 1e3),
        ];
        let known =
            known.map(|value| value.map_or(String::new(), |value| value.to_string())).join(",");
        let [start_s, seconds] = [step.start_ns, step.duration_ns].map(|ns| ns as f64 / 1e9);
        let Usage { counts, bytes_read, bytes_written, .. } = usage;
        format!(
            "{},{start_s},{seconds},{},{bytes_read},{bytes_written},{known}\n",
            index + 1,
            counts.ios
        )
    };
    let heading = "step,start_s,seconds,ios,bytes_read,bytes_written,mean_qd,native_qd,max_qd,idle_s,\
                   latency_mean_us,latency_max_us\n";
    std::iter::once(heading.to_owned()).chain(capture.steps.iter().enumerate().map(row)).collect()
}

//! One job's options, with fio's defaults.

use std::path::PathBuf;
use std::time::Duration;

use drivelab_engine::{Arrivals, Direction, SizeShare, Target};

use super::JobError;
use super::notes::Notes;
use super::options::{pass_over, unsupported};
use super::syntax::{Section, Setting};
use super::values::{
    Base, Extent, Parsed, arrivals, by_direction, goes_on, pattern, percentiles, switch, time,
    unified, zones,
};

const QUEUEING_ENGINES: &[&str] =
    &["libaio", "io_uring", "io_uring_cmd", "posixaio", "windowsaio", "spdk", "xnvme"];
const BLOCKING_ENGINES: &[&str] = &["sync", "psync", "vsync", "pvsync", "pvsync2"];
const USUAL_PERCENTILES: [f64; 17] = [
    1.0, 5.0, 10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 80.0, 90.0, 95.0, 99.0, 99.5, 99.9, 99.95,
    99.99,
];
/// New files are whole numbers of these, which suits any file system's direct IO.
const FILE_GRAIN_BYTES: u64 = 4096;

/// What a job runs on.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Place {
    File(PathBuf),
    Device(Target),
    /// fio would make a file in this folder for each clone.
    Unnamed(PathBuf),
}

impl Default for Place {
    fn default() -> Self {
        Self::Unnamed(PathBuf::new())
    }
}

/// What a job asks of fio's JSON.
#[derive(Clone, Debug, Default)]
pub struct ReportOptions {
    /// Its `description`.
    pub description: Option<String>,
    /// The latency percentiles.
    pub percentiles: Vec<f64>,
    /// Whether `lat_ns` gets bins too.
    pub has_total_percentiles: bool,
    /// Whether each direction is reported.
    pub by_direction: bool,
    /// Whether their sum is.
    pub mixed: bool,
}

/// Arrays of three are for reads, writes and trims.
#[derive(Clone, Debug, Default)]
pub(super) struct Job {
    pub section: String,
    pub name: String,
    /// The options of its own section.
    pub options: Vec<(String, String)>,
    pub place: Place,
    /// `None` for a mix of reads and writes.
    pub direction: Option<Direction>,
    pub(crate) is_random: bool,
    pub read_percent: f64,
    pub random_percent: [f64; 3],
    pub(crate) align_bytes: [Option<u32>; 3],
    /// Each zone's share of the random IOs, and its size.
    pub(crate) zones: Vec<(f64, Extent)>,
    pub(crate) no_random_map: bool,
    /// That generator repeats no address, with or without a map.
    pub(crate) has_lfsr: bool,
    pub depth: u32,
    pub clones: u32,
    pub size: Option<Extent>,
    /// From `filesize`. It sets the range, and leaves `size` to set the amount of IO.
    pub(crate) file_bytes: Option<u64>,
    pub io_size: Option<Extent>,
    pub number_ios: u64,
    pub offset: Option<Extent>,
    pub offset_increment: Option<Extent>,
    pub loops: u32,
    pub runtime: Duration,
    pub ramp: Duration,
    pub(crate) is_time_based: bool,
    pub rate_iops: [u64; 3],
    pub(crate) rate_bytes: [u64; 3],
    pub arrivals: Option<Arrivals>,
    pub(crate) compress_percent: f64,
    pub(crate) dedupe_percent: f64,
    pub(crate) repeats: bool,
    pub seed: Option<u64>,
    pub(crate) counts_errors: bool,
    pub stonewall: bool,
    pub new_group: bool,
    pub group_reporting: bool,
    pub(crate) exit_all: bool,
    pub(crate) is_reported: bool,
    pub report: ReportOptions,
    pub(crate) verifies: bool,
    /// Whether its engine has no queue.
    pub(crate) is_blocking: bool,
    skips_read_back: bool,
    /// From `bs`, `bsrange` and `bssplit`. The last that is given wins, wherever it stands.
    sizes: [[Vec<SizeShare>; 3]; 3],
    may_create: bool,
    filename: Option<Setting>,
    directory: PathBuf,
    engine: Option<Setting>,
    is_direct: bool,
}

impl Job {
    pub fn new(
        section: &Section,
        inherited: &[Setting],
        is_redirected: bool,
        notes: &mut Notes,
    ) -> Result<Self, JobError> {
        let mut job = Self {
            section: section.name.clone(),
            // fio passes over a name in a global section.
            name: section
                .settings
                .iter()
                .rfind(|it| it.key == "name")
                .map_or(&section.name, |it| &it.value)
                .clone(),
            is_reported: true,
            report: ReportOptions {
                percentiles: USUAL_PERCENTILES.to_vec(),
                by_direction: true,
                ..ReportOptions::default()
            },
            options: section.settings.iter().map(|s| (s.key.clone(), s.value.clone())).collect(),
            direction: Some(Direction::Read),
            read_percent: 50.0,
            random_percent: [100.0; 3],
            depth: 1,
            clones: 1,
            loops: 1,
            repeats: true,
            may_create: true,
            ..Self::default()
        };
        job.sizes[0] = [(); 3].map(|()| vec![SizeShare { bytes: 4096, weight: 1.0 }]);
        let settings = || inherited.iter().chain(&section.settings);
        let base = match settings().rfind(|setting| setting.key == "kb_base") {
            None => Base(1024),
            Some(setting) if setting.value == "1024" => Base(1024),
            Some(setting) if setting.value == "1000" => Base(1000),
            Some(setting) => return Err(setting.error("must be 1000 or 1024")),
        };
        for setting in settings() {
            if !job.set(setting, base).map_err(|problem| setting.error(problem))? {
                pass_over(setting, notes)?;
            }
        }
        job.settle_engine(is_redirected, notes)?;
        if !is_redirected {
            job.place = job.locate()?;
        }
        if job.is_time_based && job.runtime.is_zero() {
            job.is_time_based = false;
            notes.remark("`time_based` has no effect without `runtime`");
        }
        Ok(job)
    }

    pub fn error(&self, problem: impl Into<String>) -> JobError {
        JobError::new(format!("job [{}]", self.section), problem)
    }

    /// `text` as a note about this job.
    pub fn about(&self, text: &str) -> String {
        format!("job [{}]: {text}", self.section)
    }

    /// A job for each direction, if it is a mix in which only one of them has a rate.
    pub(crate) fn split_by_rate(&self) -> Option<[Self; 2]> {
        let directions = [Direction::Read, Direction::Write];
        let [reads, writes] = directions
            .map(|it| self.rate_iops[it as usize] > 0 || self.rate_bytes[it as usize] > 0);
        let is_mix = self.direction.is_none() && self.read_percent > 0.0 && self.writes();
        let alone = |direction| Self { direction: Some(direction), ..self.clone() };
        (is_mix && reads != writes).then(|| directions.map(alone))
    }

    /// Whether it reads again what it has written. In fio, a `time_based` job never comes to that.
    pub fn reads_back(&self) -> bool {
        self.verifies
            && !self.skips_read_back
            && !self.is_time_based
            && self.writes()
            && self.direction != Some(Direction::Trim)
    }

    /// Whether fio would give each clone a file of its own.
    pub fn names_no_file(&self) -> bool {
        self.filename.is_none()
    }

    pub fn writes(&self) -> bool {
        self.direction.map_or(self.read_percent < 100.0, |only| only != Direction::Read)
    }

    pub(crate) fn sizes(&self, direction: Direction) -> &[SizeShare] {
        let given = self.sizes.iter().rev().map(|sizes| &sizes[direction as usize]);
        given.map(Vec::as_slice).find(|sizes| !sizes.is_empty()).unwrap_or_default()
    }

    /// The room that one clone has in a scratch file, where fio would give it a file.
    pub(crate) fn own_file_bytes(&self) -> Result<u64, JobError> {
        self.end_bytes(0)
    }

    /// How much of a new file the job needs.
    pub(crate) fn extent_bytes(&self) -> Result<u64, JobError> {
        match self.place {
            Place::Unnamed(_) => Ok(self.own_file_bytes()?.saturating_mul(self.clones.into())),
            _ => self.end_bytes(u64::from(self.clones) - 1),
        }
    }

    fn end_bytes(&self, clone: u64) -> Result<u64, JobError> {
        if !self.may_create {
            return Err(self.error(
                "its file does not exist, and `allow_file_create` is off; check `filename`",
            ));
        }
        let in_grains =
            |end: u64| end.checked_next_multiple_of(FILE_GRAIN_BYTES).unwrap_or(u64::MAX);
        if let Some(file_bytes) = self.file_bytes {
            return Ok(in_grains(file_bytes));
        }
        let Some(Extent::Bytes(size)) = self.size else {
            return Err(self.error(
                "its file does not exist, and it has no `size` in bytes to make one; give a \
                 `filename` that exists, a `size`, or --target",
            ));
        };
        let bytes = |extent: Option<Extent>| extent.map_or(0, |extent| extent.of(size));
        let first = bytes(self.offset_increment).saturating_mul(clone);
        Ok(in_grains(first.saturating_add(bytes(self.offset)).saturating_add(size)))
    }

    /// Whether the option is one that drivelab acts on.
    fn set(&mut self, setting: &Setting, base: Base) -> Parsed<bool> {
        let (text, word) = (setting.value.as_str(), setting.value.to_lowercase());
        let extent = || Ok::<_, String>(Some(base.extent(text)?).filter(|e| e.of(100) > 0));
        let one_size =
            |text: &str| Ok(vec![SizeShare { bytes: base.io_bytes(text)?, weight: 1.0 }]);
        match setting.key.as_str() {
            "description" => self.report.description = Some(text.to_owned()),
            "name" | "kb_base" => {}
            "stats" => self.is_reported = switch(text)?,
            "lat_percentiles" => self.report.has_total_percentiles = switch(text)?,
            "unified_rw_reporting" => {
                (self.report.by_direction, self.report.mixed) = unified(&word)?
            }
            "verify" => self.verifies = !matches!(&*word, "0" | "none"),
            "do_verify" => self.skips_read_back = !switch(text)?,
            // Buffers are always refilled, and a job with no `size` fills its target anyway.
            "refill_buffers" | "fill_device" => drop(switch(text)?),
            "filename" => self.filename = Some(setting.clone()),
            "directory" => self.directory = text.into(),
            "ioengine" => self.engine = Some(setting.clone()),
            "direct" => self.is_direct = switch(text)?,
            "buffered" => self.is_direct = !switch(text)?,
            "rw" => (self.direction, self.is_random) = pattern(&word)?,
            "rwmixread" => self.read_percent = base.percent(text)?,
            "rwmixwrite" => self.read_percent = 100.0 - base.percent(text)?,
            "bs" => by_direction(&mut self.sizes[0], text, one_size)?,
            "bsrange" => {
                by_direction(&mut self.sizes[1], text, |text| base.range(text))?;
            }
            "bssplit" => by_direction(&mut self.sizes[2], text, |text| base.split(text))?,
            "ba" => {
                by_direction(&mut self.align_bytes, text, |text| base.io_bytes(text).map(Some))?;
            }
            "percentage_random" => {
                by_direction(&mut self.random_percent, text, |text| base.percent(text))?;
            }
            "random_distribution" => self.zones = zones(&word, base)?,
            "norandommap" => self.no_random_map = switch(text)?,
            "random_generator" => self.has_lfsr = word == "lfsr",
            "iodepth" => self.depth = base.within(text, 1, 32_768)?,
            "numjobs" => self.clones = base.within(text, 1, 4096)?,
            "size" => self.size = extent()?,
            "filesize" => self.file_bytes = Some(base.number(text)?).filter(|&bytes| bytes > 0),
            "allow_file_create" => self.may_create = switch(text)?,
            "io_size" => self.io_size = extent()?,
            "number_ios" => self.number_ios = base.number(text)?,
            "offset" => self.offset = extent()?,
            "offset_increment" => self.offset_increment = extent()?,
            "loops" => self.loops = base.within(text, 0, u32::MAX)?.max(1),
            "runtime" => self.runtime = time(text)?,
            "ramp_time" => self.ramp = time(text)?,
            "time_based" => self.is_time_based = switch(text)?,
            "rate_iops" => by_direction(&mut self.rate_iops, text, |text| base.number(text))?,
            "rate" => by_direction(&mut self.rate_bytes, text, |text| base.number(text))?,
            "rate_process" => self.arrivals = Some(arrivals(&word)?),
            "buffer_compress_percentage" => {
                self.compress_percent = base.within(text, 0, 95)?.into()
            }
            "dedupe_percentage" => self.dedupe_percent = base.within(text, 0, 99)?.into(),
            "randrepeat" => self.repeats = switch(text)?,
            "randseed" => self.seed = Some(base.number(text)?),
            "continue_on_error" => self.counts_errors = goes_on(&word)?,
            "stonewall" => self.stonewall = switch(text)?,
            "new_group" => self.new_group = switch(text)?,
            "group_reporting" => self.group_reporting = switch(text)?,
            "exitall" => self.exit_all = switch(text)?,
            "percentile_list" => self.report.percentiles = percentiles(text)?,
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn settle_engine(&mut self, is_redirected: bool, notes: &mut Notes) -> Result<(), JobError> {
        let engine = self.engine.as_ref().map_or("psync".into(), |s| s.value.to_lowercase());
        let is_null = engine == "null";
        // SPDK's engine is named by the path of its library.
        let queues = QUEUEING_ENGINES.contains(&&*engine) || engine.ends_with("spdk_nvme");
        let blocks = BLOCKING_ENGINES.contains(&&*engine);
        match (&self.engine, self.is_direct) {
            (Some(setting), _) if is_null && !is_redirected => {
                return Err(setting.error("touches no drive; give --target null for the same"));
            }
            (Some(setting), _) if !(queues || blocks || is_null) => {
                return Err(setting.error(unsupported("use libaio, io_uring or psync")));
            }
            (_, true) => {}
            _ => notes.difference(
                "without `direct=1` fio would use the page cache; drivelab's IO is direct",
            ),
        }
        self.is_blocking = blocks;
        if blocks && self.depth > 1 {
            self.depth = 1;
            notes.remark(format!(
                "`iodepth` is 1, as in fio, because ioengine {engine} has no queue"
            ));
        }
        Ok(())
    }

    fn locate(&self) -> Result<Place, JobError> {
        let Some(setting) = &self.filename else {
            return Ok(Place::Unnamed(self.directory.clone()));
        };
        let name = &setting.value;
        let field = |key: &str| name.split_whitespace().find_map(|word| word.strip_prefix(key));
        if let (Some("PCIe" | "pcie"), Some(address)) = (field("trtype="), field("traddr=")) {
            let target =
                format!("{}/{}", address.replacen('.', ":", 2), field("ns=").unwrap_or("1"));
            let target =
                target.parse().map_err(|error| setting.error(format!("is wrong: {error}")));
            return target.map(Place::Device);
        }
        if name.replace("\\:", "").contains([':', '$']) || name == "-" {
            let advice = "give each job one path (a `:` in it is written `\\:`), or give --target";
            return Err(setting.error(unsupported(advice)));
        }
        let path = self.directory.join(name.replace("\\:", ":"));
        // Two spellings of one file must not be opened as two.
        Ok(Place::File(path.canonicalize().or_else(|_| std::path::absolute(&path)).unwrap_or(path)))
    }
}

//! Joins a meter's log to a run, leaving the journal as it is.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use drivelab_engine::Totals;
use drivelab_engine::units::format_duration_ns;
use drivelab_input::InputError;
use drivelab_power::{
    Chunk, Chunker, Clock, Found, Log, LogOptions, NoFit, Overview, Profile, Sample, Stretch,
    find_offset,
};
use jiff::Timestamp;

use super::slices::Slicer;
use super::track::{MERGED_FILE, write_line};
use super::{Source, SourceKind};
use crate::folder_files::{FolderError, cannot_write, replace};
use crate::journal::{Deviation, Journal, JournalError, Label, unix_ns};

/// Emerald 11.2 wants the two clocks to agree this well.
const AGREEMENT_NS: i64 = 1_000_000_000;
/// Beside the steps' own edges, the search for the offset sees the run in this many pieces.
const PIECES: i64 = 1500;

/// How a log's clock is matched to a run's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Alignment {
    /// By the log's own dates and times if it has them, else by the edges of the load.
    #[default]
    Auto,
    /// By the edges of the load, whatever the log's times say.
    Edges,
    /// Its first sample was taken at this time.
    Start(Timestamp),
    /// Its first sample was taken this many nanoseconds after the run's first step began.
    Offset(i64),
}

/// Why a log was not merged. The run folder is as it was.
#[derive(Debug, thiserror::Error)]
pub enum MergeError {
    /// The run cannot be read.
    #[error(transparent)]
    Journal(#[from] JournalError),
    /// The log cannot be read.
    #[error(transparent)]
    Log(#[from] InputError),
    /// The result cannot be written.
    #[error(transparent)]
    Folder(#[from] FolderError),
    /// The edges of the load do not place the log.
    #[error(
        "the log cannot be placed by the edges of the load: {0}. Check that it is this run's, or \
         say when its first sample was taken, with --start or --offset"
    )]
    Unplaced(#[from] NoFit),
    /// The log and the run do not meet.
    #[error("{0}")]
    Apart(String),
}

/// Keeps the samples of the log at `paths` that fall in the run in `folder`, in place of any that
/// were merged before.
pub fn merge(
    folder: &Path,
    paths: &[PathBuf],
    options: &LogOptions,
    alignment: Alignment,
) -> Result<Source, MergeError> {
    let run = RunTimes::of(&Journal::open(folder)?)?;
    let mut log = Log::open(paths, options)?;
    let clock = log.description().clock;
    let mut found = None;
    if alignment == Alignment::Edges || (alignment == Alignment::Auto && clock == Clock::Relative) {
        if let Some(pipe) = paths.iter().find(|path| !path.is_file()) {
            return Err(MergeError::Apart(format!(
                "{} can be read only once, and finding the edges of the load takes two passes; \
                 save it as a file, or give --start or --offset",
                pipe.display()
            )));
        }
        let mut profile = Profile::default();
        while let Some(sample) = log.next_sample()? {
            profile.add(sample);
        }
        found = Some(find_offset(profile, &run.stretches)?);
        log = Log::open(paths, options)?;
    }
    let offset_ns = |first_ns: i64| match (alignment, found) {
        (_, Some(found)) => found.offset_ns,
        (Alignment::Start(start), _) => unix_ns(start).saturating_sub(first_ns),
        (Alignment::Offset(ns), _) => run.start_ns.saturating_add(ns).saturating_sub(first_ns),
        _ => 0,
    };
    let placed = run.place(&mut log, offset_ns, found.is_none())?;

    let names: Vec<_> = paths.iter().map(|path| path.display().to_string()).collect();
    let mut source = Source::new(SourceKind::Log, names.join(", "));
    (source.log, source.warnings) = (Some(log.description().clone()), log.warnings());
    let offset_s = placed.overview.first_ns.saturating_sub(run.start_ns) as f64 / 1e9;
    source.offset_s = Some(offset_s);
    source.alignment = Some(describe(alignment, clock, found));
    if (alignment, clock) == (Alignment::Auto, Clock::Local) {
        let doubt = "the log's times name no zone, and were taken to be in this machine's; if \
                     they are not, give --zone";
        source.warnings.push(doubt.to_owned());
    }
    let check = find_offset(placed.profile, &run.stretches).ok();
    source.deviations.extend(doubt_of_clock(found, check, offset_s));
    let path = folder.join(MERGED_FILE);
    replace(&path, |file| {
        let written = write_line(file, &source);
        let chunks = |()| placed.chunks.iter().try_for_each(|chunk| write_line(file, chunk));
        written.and_then(chunks).map_err(cannot_write(&path))
    })?;
    Ok(source)
}

fn describe(alignment: Alignment, clock: Clock, found: Option<Found>) -> String {
    match (found, alignment) {
        (Some(found), _) => format!(
            "Found from the edges of the load, to within {}; the load explains {:.1}% of the \
             power's variance",
            format_duration_ns(found.uncertainty_ns as f64),
            found.fit * 100.0
        ),
        (_, Alignment::Start(start)) => format!("The operator stated the log's start: {start}"),
        (_, Alignment::Offset(_)) => "The operator stated the offset".to_owned(),
        _ if clock == Clock::Local => {
            "The log's own times, in the merging machine's zone".to_owned()
        }
        _ => "The log's own times".to_owned(),
    }
}

/// `found` placed the log, or else `check` says how far the edges would move it.
fn doubt_of_clock(found: Option<Found>, check: Option<Found>, offset_s: f64) -> Option<Deviation> {
    let text = match (found, check) {
        (Some(found), _) if found.uncertainty_ns > AGREEMENT_NS => format!(
            "The edges of the load place the power log only to within {}, not 1 s.",
            format_duration_ns(found.uncertainty_ns as f64)
        ),
        (_, Some(check)) if check.offset_ns.abs() > AGREEMENT_NS + check.uncertainty_ns => format!(
            "The power log's clock seems wrong: its offset is {offset_s:.3} s, but the edges of \
             the load put it at {:.3} s. To follow them, merge again with --align-edges.",
            offset_s + check.offset_ns as f64 / 1e9
        ),
        _ => return None,
    };
    Some(Deviation::new("power_clock", text))
}

/// When a run did what, on the host's clock.
struct RunTimes {
    start_ns: i64,
    end_ns: i64,
    /// The start and end of every slice, rising.
    cuts_ns: Vec<i64>,
    stretches: Vec<Stretch>,
}

/// A log on the run's clock.
#[derive(Default)]
struct Placed {
    chunks: Vec<Chunk>,
    overview: Overview,
    profile: Profile,
}

impl RunTimes {
    fn of(journal: &Journal) -> Result<Self, MergeError> {
        let mut cuts_ns = Vec::new();
        for_each_step(journal, |_, slices| {
            for &((start_ns, end_ns), _) in slices {
                cuts_ns.extend((cuts_ns.last() != Some(&start_ns)).then_some(start_ns));
                cuts_ns.push(end_ns);
            }
        })?;
        let (Some(&start_ns), Some(&end_ns)) = (cuts_ns.first(), cuts_ns.last()) else {
            return Err(MergeError::Apart(
                "the run has not finished a step yet; merge later".into(),
            ));
        };
        let (mut stretches, mut kinds) = (Vec::<Stretch>::new(), BTreeMap::new());
        let piece_ns = end_ns.saturating_sub(start_ns) / PIECES;
        for_each_step(journal, |label, slices| {
            let slice_ns = slices.first().map_or(1, |slice| slice.1.elapsed_ns.max(1));
            for piece in slices.chunks((piece_ns.unsigned_abs() / slice_ns).max(1) as usize) {
                let mut totals = Totals::default();
                piece.iter().for_each(|slice| totals.append(&slice.1));
                let next_kind = kinds.len();
                let kind =
                    *kinds.entry((label.phase, label.part, likeness(&totals))).or_insert(next_kind);
                let (start_ns, end_ns) = (piece[0].0.0, piece[piece.len() - 1].0.1);
                match stretches.last_mut() {
                    Some(last) if last.kind == kind && start_ns - last.end_ns <= piece_ns / 100 => {
                        last.end_ns = end_ns;
                    }
                    _ => stretches.push(Stretch { start_ns, end_ns, kind }),
                }
            }
        })?;
        Ok(Self { start_ns, end_ns, cuts_ns, stretches })
    }

    /// Reads all of `log`. `offset_ns` gives what to add to its times, from its first.
    fn place(
        &self,
        log: &mut Log,
        offset_ns: impl Fn(i64) -> i64,
        keeps_profile: bool,
    ) -> Result<Placed, MergeError> {
        let (mut placed, mut chunker, mut shift_ns) = (Placed::default(), Chunker::default(), None);
        let (mut before, mut after) = (None, None);
        let next_cut_ns = |ns| {
            let cut = self.cuts_ns.get(self.cuts_ns.partition_point(|&cut_ns| cut_ns <= ns));
            cut.copied().unwrap_or(i64::MAX)
        };
        while let Some(Sample { time_ns, watts }) = log.next_sample()? {
            let shift_ns = *shift_ns.get_or_insert_with(|| offset_ns(time_ns));
            let sample = Sample { time_ns: time_ns.saturating_add(shift_ns), watts };
            placed.overview.add(sample);
            if keeps_profile {
                placed.profile.add(sample);
            }
            // One sample on either side shows whether the run's ends lie in a gap.
            if sample.time_ns < self.start_ns {
                before = Some(sample);
            } else if sample.time_ns < self.end_ns {
                placed.chunks.extend(chunker.add(sample, next_cut_ns));
            } else {
                after.get_or_insert(sample);
            }
        }
        let Some(last) = chunker.finish() else { return Err(self.apart(&placed.overview)) };
        placed.chunks.splice(0..0, before.map(Chunk::from));
        placed.chunks.extend([last].into_iter().chain(after.map(Chunk::from)));
        Ok(placed)
    }

    fn apart(&self, log: &Overview) -> MergeError {
        let time =
            |ns: i64| format!("{:.3}", Timestamp::from_nanosecond(ns.into()).unwrap_or_default());
        MergeError::Apart(format!(
            "no sample falls within the run: the log would reach from {} to {}, and the run from \
             {} to {}. Check that it is this run's, and its --zone and --date-order; if the \
             meter's clock was wrong, give --align-edges, --start or --offset",
            time(log.first_ns),
            time(log.last_ns),
            time(self.start_ns),
            time(self.end_ns),
        ))
    }
}

fn for_each_step(
    journal: &Journal,
    mut visit: impl FnMut(Label, &[((i64, i64), Totals)]),
) -> Result<(), JournalError> {
    let mut slicer = Slicer::new(journal.header());
    for record in journal.records()? {
        if let Some(step) = slicer.read(&record?) {
            let slices =
                step.slices.iter().map(|slice| (slice.window(step.start_ns), slice.totals));
            visit(step.record.label, &slices.collect::<Vec<_>>());
        }
    }
    Ok(())
}

/// Equal for loads that are alike: their share of reads, size of IO and rate, coarsely.
fn likeness(totals: &Totals) -> [i32; 3] {
    let all = totals.all();
    let (ios, bytes) = (all.ios.max(1) as f64, all.bytes.max(1) as f64);
    [totals.read.bytes as f64 / bytes * 10.0, (bytes / ios).log2(), totals.iops().max(1.0).log(1.1)]
        .map(|figure| figure.round() as i32)
}

//! Finds where a run lies in a log from the edges of its load.
//!
//! No watts are predicted. It is only assumed that like loads draw like power, and the offset is
//! the one at which the kinds of load explain most of the log's variance.

use super::Profile;
use super::profile::{Cumulative, Sum};

/// The share of the variance that the load must explain.
const FIT_MIN: f64 = 0.6;
/// Another offset must leave this much more unexplained than the best, or there are two answers.
const LEAD_MIN: f64 = 0.1;
const RIVALS: usize = 8;
const COARSE_STEPS_MIN: i64 = 4000;
/// Bounds the time of the search, as offsets times stretches.
const WORK_MAX: i64 = 200_000_000;
const FINE_STEPS: i64 = 32;
const BLOCKS: i64 = 60;

/// A time in which a run's load did not change. They come in order, and do not overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stretch {
    /// When it began, on the run's clock.
    pub start_ns: i64,
    /// When it ended.
    pub end_ns: i64,
    /// The same small number for all stretches of like load.
    pub kind: usize,
}

/// Where a run lies in a log.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Found {
    /// What to add to the log's times for the run's clock.
    pub offset_ns: i64,
    /// How far to either side the offset would fit as well.
    pub uncertainty_ns: i64,
    /// The share of the log's variance, 0 to 1, that the load explains.
    pub fit: f64,
}

/// Why the load's edges do not place a log.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum NoFit {
    /// There is too little to go by.
    #[error("the log has too few samples for the run's changes of load")]
    TooFewSamples,
    /// At the best offset the load explains only this share of the variance.
    #[error(
        "the power does not follow the run's load: at best the load explains {:.0}% of its \
         changes",
        .0 * 100.0
    )]
    Poor(f64),
    /// Two offsets fit, this many seconds apart.
    #[error("the log fits the run's load about as well in two places, {0:.3} s apart")]
    Ambiguous(f64),
}

struct Search {
    log: Cumulative,
    /// With times from the run's start, and with the time just before and after it.
    stretches: Vec<Stretch>,
    sums: Vec<Sum>,
}

/// Finds the offset of the log that has this `profile` from the run that has these `stretches`.
pub fn find_offset(profile: Profile, stretches: &[Stretch]) -> Result<Found, NoFit> {
    let (Some(log), Some(first), Some(last)) =
        (profile.cumulative(), stretches.first(), stretches.last())
    else {
        return Err(NoFit::TooFewSamples);
    };
    let run_ns = last.end_ns.saturating_sub(first.start_ns).max(1);
    if run_ns.max(log.length_ns()) > i64::MAX / 8 {
        return Err(NoFit::TooFewSamples);
    }
    let mut search = Search::new(log, stretches, run_ns);
    let (count, log_ns) = (search.stretches.len() as i64, search.log.length_ns());
    // A place is where the run begins, from the log's first sample.
    let overlap_ns = run_ns.min(log_ns) / 2;
    let (earliest, latest) = (overlap_ns - run_ns, log_ns - overlap_ns);
    let step_ns = (run_ns / COARSE_STEPS_MIN.max(3 * count))
        .max((latest - earliest) / (WORK_MAX / count).clamp(1, 1 << 21))
        .max(1);

    let mut peaks: Vec<Peak> = (search.coarse_peaks(earliest, latest, step_ns).into_iter())
        .map(|place_ns| search.refine(place_ns, step_ns))
        .collect();
    peaks.sort_by(|a, b| b.explained.total_cmp(&a.explained));
    let best = *peaks.first().ok_or(NoFit::TooFewSamples)?;
    let (fit, unexplained) = search.fit(best, step_ns)?;
    if fit < FIT_MIN {
        return Err(NoFit::Poor(fit));
    }
    // A slow drift has one best place too, but no edges: its neighbours fit nearly as well.
    let aside_ns = (run_ns.min(log_ns) / 50).max(4 * (step_ns + best.half_width_ns));
    let others = peaks.iter().map(|peak| peak.place_ns);
    let others =
        others.filter(|ns| (ns - best.place_ns).abs() > 2 * (step_ns + best.half_width_ns));
    for place_ns in others.chain([best.place_ns - aside_ns, best.place_ns + aside_ns]) {
        let lead = best.explained - search.explained(place_ns);
        if lead < LEAD_MIN * unexplained + 1e-6 * best.explained {
            return Err(NoFit::Ambiguous(place_ns.abs_diff(best.place_ns) as f64 / 1e9));
        }
    }
    let spacing_ns = (log_ns as f64 / search.log.before(log_ns).samples) as i64;
    Ok(Found {
        offset_ns: first.start_ns.saturating_sub(search.log.first_ns.saturating_add(best.place_ns)),
        uncertainty_ns: best.half_width_ns.max(spacing_ns / 2) + search.log.bin_ns(),
        fit,
    })
}

#[derive(Clone, Copy)]
struct Peak {
    place_ns: i64,
    half_width_ns: i64,
    explained: f64,
}

impl Search {
    fn new(log: Cumulative, stretches: &[Stretch], run_ns: i64) -> Self {
        let kinds = stretches.iter().map(|stretch| stretch.kind + 1).max().unwrap_or(0);
        let origin_ns = stretches[0].start_ns;
        let since = |ns: i64| ns.saturating_sub(origin_ns).clamp(0, run_ns);
        let mut all = vec![Stretch { start_ns: -run_ns / 10, end_ns: 0, kind: kinds }];
        all.extend(stretches.iter().map(|&Stretch { start_ns, end_ns, kind }| Stretch {
            start_ns: since(start_ns),
            end_ns: since(end_ns),
            kind,
        }));
        all.push(Stretch { start_ns: run_ns, end_ns: run_ns + run_ns / 10, kind: kinds + 1 });
        Self { log, stretches: all, sums: vec![Sum::default(); kinds + 2] }
    }

    /// The sum of squares between the kinds of load, if the run begins at `place_ns`.
    fn explained(&mut self, place_ns: i64) -> f64 {
        self.sums.fill(Sum::default());
        for stretch in &self.stretches {
            let until = self.log.before(place_ns + stretch.end_ns);
            let within = until.minus(self.log.before(place_ns + stretch.start_ns));
            self.sums[stretch.kind] = self.sums[stretch.kind].plus(within);
        }
        // The rest of the log counts too, so that every place is judged on the same samples.
        let all = self.log.before(self.log.length_ns());
        let earlier = self.log.before(place_ns + self.stretches[0].start_ns);
        let until = self.log.before(place_ns + self.stretches[self.stretches.len() - 1].end_ns);
        let later = all.minus(until);
        let between_steps = until.minus(earlier).minus(self.total());
        let rest = earlier.squares() + between_steps.squares() + later.squares();
        self.squares() + rest - all.squares()
    }

    fn squares(&self) -> f64 {
        self.sums.iter().map(|sum| sum.squares()).sum()
    }

    fn total(&self) -> Sum {
        self.sums.iter().fold(Sum::default(), |total, &sum| total.plus(sum))
    }

    fn coarse_peaks(&mut self, earliest: i64, latest: i64, step_ns: i64) -> Vec<i64> {
        let places = (earliest..=latest).step_by(step_ns as usize);
        let scores: Vec<f64> = places.map(|place_ns| self.explained(place_ns)).collect();
        let is_peak = |&at: &usize| {
            (at == 0 || scores[at] > scores[at - 1])
                && scores.get(at + 1).is_none_or(|&next| scores[at] >= next)
        };
        let mut peaks: Vec<usize> = (0..scores.len()).filter(is_peak).collect();
        peaks.sort_by(|&a, &b| scores[b].total_cmp(&scores[a]));
        peaks.into_iter().take(RIVALS).map(|at| earliest + at as i64 * step_ns).collect()
    }

    /// The best place near `place_ns`. Between two samples all are as good, so it is their middle.
    fn refine(&mut self, mut place_ns: i64, mut step_ns: i64) -> Peak {
        let finest_ns = (self.log.bin_ns() / 2).max(1);
        let mut explained = self.explained(place_ns);
        while step_ns > finest_ns {
            let (centre_ns, fine_ns) = (place_ns, (step_ns / FINE_STEPS).max(finest_ns));
            for near_ns in (-2 * step_ns..=2 * step_ns).step_by(fine_ns as usize) {
                let score = self.explained(centre_ns + near_ns);
                if score > explained {
                    (place_ns, explained) = (centre_ns + near_ns, score);
                }
            }
            step_ns = fine_ns;
        }
        let [below_ns, above_ns] = [-1, 1].map(|sign| {
            let (mut reach_ns, mut stride_ns) = (0, finest_ns);
            while reach_ns < self.log.length_ns()
                && self.explained(place_ns + sign * (reach_ns + stride_ns))
                    >= explained * (1.0 - 1e-9)
            {
                reach_ns += stride_ns;
                stride_ns = finest_ns.max(reach_ns / 16);
            }
            reach_ns + stride_ns
        });
        let place_ns = place_ns + (above_ns - below_ns) / 2;
        Peak { place_ns, half_width_ns: (above_ns + below_ns) / 2, explained }
    }

    /// The share of the variance that is explained, less what chance would explain, and the sum of
    /// squares that is left. Means over pieces stand for the samples, so a fast meter's noise counts
    /// little.
    fn fit(&mut self, peak: Peak, step_ns: i64) -> Result<(f64, f64), NoFit> {
        self.explained(peak.place_ns);
        let from_ns = self.stretches[0].start_ns;
        let block_ns = (self.stretches[self.stretches.len() - 1].end_ns - from_ns) / BLOCKS + 1;
        let mut blocks = [Block::default(); BLOCKS as usize];
        let (mut squares, mut pieces) = (0.0, 0.0);
        for &Stretch { start_ns, end_ns, kind } in &self.stretches {
            let count = ((end_ns - start_ns) / step_ns).max(2);
            let edge_ns = |n: i64| {
                start_ns
                    + (i128::from(end_ns - start_ns) * i128::from(n) / i128::from(count)) as i64
            };
            let before = |n: i64| self.log.before(peak.place_ns + edge_ns(n));
            let kind_w = self.sums[kind].watts / self.sums[kind].samples.max(1.0);
            for n in 0..count {
                let piece = before(n + 1).minus(before(n));
                squares += piece.squares();
                pieces += piece.samples.min(1.0);
                let block = &mut blocks[((edge_ns(n) - from_ns) / block_ns) as usize];
                block.measured = block.measured.plus(piece);
                block.expected_w += kind_w * piece.samples;
            }
        }
        let kinds = self.sums.iter().filter(|sum| sum.samples > 0.0).count() as f64;
        if pieces < kinds * 1.2 + 8.0 {
            return Err(NoFit::TooFewSamples);
        }
        let variance = squares - self.total().squares();
        // What rounding leaves of a constant power is no variance.
        if variance <= 1e-9 * squares {
            return Err(NoFit::Poor(0.0));
        }
        let unexplained = (squares - self.squares()).max(0.0);
        let of_levels = 1.0 - (unexplained / (pieces - kinds)) / (variance / (pieces - 1.0));
        Ok((of_levels.min(fit_of_changes(&blocks)).max(0.0), unexplained))
    }
}

/// The samples of a part of the run, and the sum that their kinds of load would give.
#[derive(Clone, Copy, Default)]
struct Block {
    measured: Sum,
    expected_w: f64,
}

/// The explained share of the changes from block to block. Levels alone would also fit a slow
/// drift, or a place at which only one large edge is right.
fn fit_of_changes(blocks: &[Block]) -> f64 {
    let sampled = blocks.iter().filter(|block| block.measured.samples > 0.0);
    let means =
        sampled.map(|b| [b.measured.watts, b.expected_w].map(|sum| sum / b.measured.samples));
    let (mut changes, mut misses) = (0.0, 0.0);
    for ([was_w, was_expected_w], [now_w, expected_w]) in means.clone().zip(means.skip(1)) {
        changes += (now_w - was_w).powi(2);
        misses += (now_w - was_w - (expected_w - was_expected_w)).powi(2);
    }
    if changes > 0.0 { 1.0 - misses / changes } else { 0.0 }
}

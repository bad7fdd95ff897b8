//! Which changes are sure, with one budget of false alarms for a whole verdict.

use std::collections::BTreeMap;

use serde::Serialize;

use super::design::{Design, Estimate};
use super::outliers::worse_drives;
use super::pooling::{common_shift, own_parts, runs_agree};
use super::samples::Sampled;
use super::spread::Spread;

/// One metric of one workload.
#[derive(Clone, Debug)]
pub struct Figure {
    /// The same for one metric in all workloads. `None` keeps it out of their pool.
    pub family: Option<usize>,
    /// Whether more is better.
    pub is_rate: bool,
    /// On the base side and the new one, in the order of the [`Design`].
    pub runs: [Vec<Sampled>; 2],
}

/// The chance of a false alarm that each kind of evidence may take. All are one-sided.
#[derive(Clone, Copy, Debug)]
pub struct Risks {
    /// Of each figure's interval.
    pub interval: f64,
    /// Of the common shift in the leading metric, and of a figure once other evidence points to it.
    pub shift: f64,
    /// Of all workloads against the others, in the leading metric. It can be large, because noise
    /// that moves workloads apart hardly moves their common shift.
    pub workloads: f64,
    /// Of each lesser question: the other metrics' shifts, their workloads against the others, and
    /// single figures of single drives.
    pub lesser: f64,
    /// Of all single drives together.
    pub drives: f64,
}

/// One metric's shares of the [`Risks`].
#[derive(Clone, Copy)]
struct FamilyRisks {
    shift: f64,
    figure: f64,
    against_others: f64,
    drives: f64,
    drives_in_figure: f64,
}

/// Why a change is sure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Evidence {
    /// Its own interval leaves out zero.
    Interval,
    /// All workloads together moved that way.
    CommonShift,
    /// It moved that way against the other workloads of the same runs.
    OtherWorkloads,
}

/// One figure's change in logarithms, signed so that up is worse.
#[derive(Clone, Debug)]
pub struct Judgement {
    /// The mean over the drives.
    pub change: f64,
    /// By itself, and with the noise pooled. Either holds.
    spreads: [Spread; 2],
    /// `None` if it may be noise.
    pub evidence: Option<Evidence>,
    /// The change of each drive; none if some runs lack the figure.
    pub drives: Vec<f64>,
    /// The drives on which it is surely worse by more than the threshold.
    pub worse_drives: Vec<usize>,
}

/// The mean change of one metric over all workloads.
#[derive(Clone, Debug)]
pub struct Shift {
    /// In logarithms, signed so that up is worse.
    pub change: f64,
    /// Its uncertainty.
    pub spread: Spread,
    /// The chance of a false alarm that it was judged with.
    pub risk: f64,
    /// Whether it is sure and beyond the threshold, either way.
    pub is_sure: bool,
    /// The change of each drive.
    pub drives: Vec<f64>,
    /// The drives that are surely worse by themselves.
    pub worse_drives: Vec<usize>,
}

/// All that is sure of two sides.
#[derive(Clone, Debug)]
pub struct Findings {
    /// For each figure; `None` if nothing tells how much it varies.
    pub figures: Vec<Option<Judgement>>,
    /// By family. The first is the leading metric.
    pub shifts: BTreeMap<usize, Shift>,
}

impl Figure {
    /// Whether anything tells how much it varies.
    pub(crate) fn can_be_judged(&self) -> bool {
        let design = Design::new(vec![self.runs.each_ref().map(Vec::len)]);
        design.spread(&design.estimate(self.runs.each_ref().map(Vec::as_slice), 1.0)).is_some()
    }
}

impl Risks {
    /// The chance that any interval of a comparison misses its truth, on either side.
    pub const INTERVALS: f64 = 0.05;

    /// For one of `contrasts` pairs of sides that can each fail a verdict, which has `figures` in all.
    pub fn new(design: &Design, figures: usize, contrasts: usize) -> Self {
        // The fewer the runs, the more the common shift needs. One run a side hides their noise.
        let (shift, drives) = match (design.drives(), design.freedom() > 0.0) {
            (_, false) => (0.005, 0.0),
            (1, _) => (0.034, 0.0),
            _ => (0.02, 0.012),
        };
        let share = 1.0 / contrasts.max(1) as f64;
        let interval = Self::INTERVALS / 2.0 / figures.max(1) as f64;
        Self {
            interval,
            shift: shift * share,
            workloads: shift * share * 0.6,
            lesser: 0.002 * share,
            drives: drives * share,
        }
    }
}

impl Judgement {
    fn chance(&self) -> f64 {
        self.spreads.iter().map(|spread| spread.chance_of(self.change.abs())).fold(1.0, f64::min)
    }

    /// The size that noise alone exceeds with the chance `risk`.
    pub(crate) fn reach(&self, risk: f64) -> f64 {
        let [own, pooled] = self.spreads;
        if own == pooled { own.reach(risk) } else { own.reach(risk).min(pooled.reach(risk)) }
    }

    pub(crate) fn own_spread(&self) -> Spread {
        self.spreads[0]
    }
}

impl Findings {
    /// Judges `figures`. `threshold` is the logarithm of the smallest ratio that matters.
    pub fn of(design: &Design, figures: &[Figure], threshold: f64, risks: Risks) -> Self {
        let (mut findings, mut families) =
            (Self { figures: Vec::new(), shifts: BTreeMap::new() }, BTreeMap::<_, Vec<_>>::new());
        let per_figure = risks.lesser / figures.len() as f64;
        for (index, figure) in figures.iter().enumerate() {
            let (runs, sign) = (
                figure.runs.each_ref().map(Vec::as_slice),
                if figure.is_rate { -1.0 } else { 1.0 },
            );
            // A figure that some runs lack is judged by itself, on the runs that have it.
            let own_design = Design::new(vec![runs.map(<[Sampled]>::len)]);
            let is_whole = own_design.runs() == design.runs();
            let design = if is_whole { design } else { &own_design };
            let estimate = design.estimate(runs, sign);
            let judgement = design.spread(&estimate).map(|spread| Judgement {
                change: estimate.change,
                spreads: [spread; 2],
                evidence: None,
                drives: estimate.drives.iter().map(|drive| drive.0).filter(|_| is_whole).collect(),
                worse_drives: Vec::new(),
            });
            if let Some(family) = figure.family.filter(|_| is_whole && judgement.is_some()) {
                families.entry(family).or_default().push((index, estimate));
            }
            findings.figures.push(judgement);
        }
        for members in families.values_mut() {
            let agree = runs_agree(design, members.iter().map(|member| &member.1));
            members.iter_mut().for_each(|member| member.1.runs_agree = agree);
        }
        for (place, (&family, members)) in families.iter().enumerate() {
            // Once the leading metric has decided the verdict, the others add no false alarm.
            let is_decided = findings
                .shifts
                .values()
                .next()
                .is_none_or(|leading| leading.is_sure && leading.change > 0.0);
            let per_family = risks.lesser / families.len() as f64;
            let own = FamilyRisks {
                shift: if is_decided { risks.shift } else { per_family },
                figure: risks.shift,
                against_others: if place == 0 {
                    risks.workloads / members.len() as f64
                } else {
                    per_figure
                },
                drives: if place == 0 { risks.drives } else { per_family },
                // Tails are too wild to blame one drive for one workload, unless its runs were repeated.
                drives_in_figure: if place == 0 || design.uses_repeats() {
                    per_figure
                } else {
                    0.0
                },
            };
            let shift = findings.pool(design, members, threshold, own);
            findings.shifts.extend(shift.map(|shift| (family, shift)));
        }
        for judgement in
            findings.figures.iter_mut().flatten().filter(|it| it.chance() < risks.interval)
        {
            judgement.evidence = Some(Evidence::Interval);
        }
        findings
    }

    /// Judges one family's shift, and its members by it and against it.
    fn pool(
        &mut self,
        design: &Design,
        members: &[(usize, Estimate)],
        threshold: f64,
        risks: FamilyRisks,
    ) -> Option<Shift> {
        let estimates: Vec<&Estimate> = members.iter().map(|member| &member.1).collect();
        let shift = common_shift(design, &estimates);
        let spread = design.spread(&shift)?;
        let is_sure =
            shift.change.abs() > threshold && spread.chance_of(shift.change.abs()) < risks.shift;
        let own_parts = own_parts(design, &estimates, &shift);
        for (place, (index, estimate)) in members.iter().enumerate() {
            let Some(judgement) = &mut self.figures[*index] else { continue };
            let (sign, mut stands_out) = (estimate.change.signum(), false);
            judgement.spreads = design.spread(estimate).map_or(judgement.spreads, |own| [own; 2]);
            judgement.worse_drives =
                worse_drives(design, estimate, threshold, risks.drives_in_figure);
            if let Some((own, common)) =
                own_parts.as_ref().map(|all| all[place]).zip(design.between(&shift.residuals))
            {
                judgement.spreads[1] = judgement.spreads[0].at_least(Some(own.plus(common)));
                let within = estimate.within.map(|it| it.times(1.0 - 1.0 / members.len() as f64));
                stands_out =
                    estimate.raised(own, within).chance_of(sign * (estimate.change - shift.change))
                        < risks.against_others;
            }
            let by_shift =
                (is_sure && sign == shift.change.signum()).then_some(Evidence::CommonShift);
            let evidence = by_shift.or(stands_out.then_some(Evidence::OtherWorkloads));
            judgement.evidence = evidence.filter(|_| judgement.chance() < risks.figure);
        }
        let worse_drives = worse_drives(design, &shift, threshold, risks.drives);
        let drives = shift.drives.iter().map(|drive| drive.0).collect();
        Some(Shift {
            change: shift.change,
            spread,
            risk: risks.shift,
            is_sure,
            drives,
            worse_drives,
        })
    }

    /// Whether the shift of any metric is surely worse, on all drives together or on any one.
    pub fn has_worse_shift(&self) -> bool {
        self.shifts
            .values()
            .any(|shift| (shift.is_sure && shift.change > 0.0) || !shift.worse_drives.is_empty())
    }
}

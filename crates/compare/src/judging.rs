//! Gathers the figures of two sides, and has them judged.

use drivelab_run_record::journal::Part;

use super::cells::{MeasuredCell, Samples};
use super::change::{Change, CommonChange};
use super::contrast::Contrast;
use super::drives::FleetFindings;
use super::efficiency::Efficiency;
use super::metric::{Ios, Metric, Reading, readings};
use super::pairing::Pairing;
use super::run::{Run, Side, distinct_cells, has_one_demand};
use super::statistics::sensitivity::{runs_to_see, visible_change};
use super::statistics::{Design, Figure, Findings, Risks, Sampled, Verdict};
use super::workload_words::plain_names;

/// The figures that are pooled: of parts or of whole steps, their IOs, and their metric.
type Family = (bool, Ios, Metric);

/// Two sides whose verdicts wait until the number of all figures is known.
pub(super) struct Measured<'a> {
    sides: [usize; 2],
    names: [&'a str; 2],
    pub(super) decides: bool,
    pairing: Pairing<'a>,
    changes: Vec<Change>,
    /// Those of `changes` that can be judged, by their places.
    places: Vec<usize>,
    figures: Vec<Figure>,
    families: Vec<Family>,
}

impl<'a> Measured<'a> {
    pub(super) fn of(all: &'a [Side], sides: [usize; 2], decides: bool) -> Self {
        let both = sides.map(|index| &all[index]);
        let mut measured = Self {
            sides,
            names: both.map(|side| side.name.as_str()),
            decides,
            pairing: Pairing::of(both),
            changes: Vec::new(),
            places: Vec::new(),
            figures: Vec::new(),
            families: [Metric::Rate, Metric::Mean].map(|metric| (false, Ios::All, metric)).into(),
        };
        let furthest = both[0].runs.iter().map(|run| &run.efficiencies).max_by_key(|all| all.len());
        let mut efficiencies: Vec<&Efficiency> = furthest.into_iter().flatten().collect();
        let cells = distinct_cells([both[0]]);
        for (cell, workload) in cells.iter().zip(plain_names(&cells)) {
            efficiencies
                .extract_if(.., |it| it.cell == cell.name)
                .for_each(|it| measured.add_efficiency(it));
            measured.add_cell(cell, &workload, has_one_demand(cell, both));
        }
        efficiencies.into_iter().for_each(|it| measured.add_efficiency(it));
        measured
    }

    /// How many figures can get a verdict.
    pub(super) fn judged(&self) -> usize {
        self.figures.len()
    }

    fn add(&mut self, change: Change, readings: [&Reading; 2], family: Option<Family>) {
        if let [Some(base), Some(new)] = readings.map(|reading| reading.runs.clone())
            && change.change_percent.is_some()
            && change.verdict != Verdict::OtherLoad
        {
            let family = family.map(|family| {
                self.families.extend(Some(family).filter(|it| !self.families.contains(it)));
                self.families.iter().take_while(|&&known| known != family).count()
            });
            let figure = Figure { family, is_rate: change.kind.sign() < 0.0, runs: [base, new] };
            if figure.can_be_judged() {
                self.figures.push(figure);
                self.places.push(self.changes.len());
            }
        }
        self.changes.push(change);
    }

    fn add_cell(&mut self, cell: &MeasuredCell, workload: &str, has_one_demand: bool) {
        let [before, after] = self
            .pairing
            .runs
            .each_ref()
            .map(|runs| runs.iter().filter_map(|run| run.like(cell)).collect::<Vec<_>>());
        let samples = match cell.samples {
            _ if before.len().max(after.len()) > 1 => "runs",
            Samples::Rounds(_) => "rounds",
            Samples::Sequence(_) | Samples::Intervals { .. } => "stretches",
        };
        for ios in Ios::of(cell) {
            for (base, new) in readings(&before, ios).iter().zip(&readings(&after, ios)) {
                let mut change = Change::of(
                    [&cell.group, &cell.name],
                    base.metric.unit(cell),
                    [base, new],
                    samples,
                );
                (change.ios, change.cell, change.workload) =
                    (ios, cell.short_name.clone(), workload.to_owned());
                change.job = Some(cell.identity.jobs.clone()).filter(|jobs| !jobs.is_empty());
                let is_rate = base.metric == Metric::Rate;
                // The best rate is the drive's own, whatever demand it took to reach it.
                if !has_one_demand && (!is_rate || matches!(cell.label.part, Some(Part::Mid(_)))) {
                    change.verdict = Verdict::OtherLoad;
                }
                // A set rate stays where it is, and would only dilute the others.
                let is_pooled = !is_rate || cell.step.pace.is_none();
                self.add(
                    change,
                    [base, new],
                    is_pooled.then_some((cell.within.is_some(), ios, base.metric)),
                );
            }
        }
    }

    /// Each is Emerald's result at whatever demand its sweep chose, so the demands may differ.
    fn add_efficiency(&mut self, figure: &Efficiency) {
        let samples = if self.pairing.design.freedom() > 0.0 { "runs" } else { "stretches" };
        if let [Some(base), Some(new)] =
            self.pairing.runs.each_ref().map(|runs| reading_of(figure, runs))
        {
            let change = Change::of(
                [&figure.group, &figure.cell],
                figure.work.unit_per_watt(),
                [&base, &new],
                samples,
            );
            self.add(change, [&base, &new], Some((false, Ios::All, Metric::Efficiency)));
        }
    }

    /// `figures` and `contrasts` count all that can fail the same verdict.
    pub(super) fn judge(
        mut self,
        figures: usize,
        contrasts: usize,
        threshold_percent: f64,
    ) -> Contrast {
        let (design, threshold) = (&self.pairing.design, (threshold_percent / 100.0).ln_1p());
        let risks = Risks::new(design, figures, contrasts);
        let findings = Findings::of(design, &self.figures, threshold, risks);
        for (&place, judgement) in self.places.iter().zip(&findings.figures) {
            judgement
                .iter()
                .for_each(|it| self.changes[place].judge(it, risks.interval, threshold_percent));
        }
        let shifts =
            || findings.shifts.iter().map(|(&family, shift)| (self.families[family], shift));
        let mut contrast = Contrast {
            base: self.names[0].to_owned(),
            new: self.names[1].to_owned(),
            decides: self.decides,
            paired_drives: self.pairing.serials.len(),
            common_changes: shifts()
                .map(|(family, shift)| CommonChange::of(family, shift, threshold_percent))
                .collect(),
            visible_change_percent: shifts().next().map(|((.., metric), shift)| {
                metric.percent_of(visible_change(shift.spread, shift.risk).max(threshold)).abs()
            }),
            runs_to_settle: None,
            changes: self.changes,
            drives: Vec::new(),
            sides: self.sides,
            has_one_run_a_side: design.freedom() == 0.0,
        };
        contrast.runs_to_settle =
            runs_to_settle(&findings, design, threshold, contrast.is_inconclusive());
        let fleet = FleetFindings {
            findings: &findings,
            changes: self.places.iter().map(|&place| &contrast.changes[place]).collect(),
            shifts: shifts()
                .map(|((of_parts, ios, metric), shift)| {
                    (
                        shift,
                        !of_parts && ios == Ios::All,
                        metric,
                        metric.words(ios, contrast.counts_bytes()),
                    )
                })
                .collect(),
            threshold,
            is_worse: contrast.is_worse(),
        };
        contrast.drives = fleet.verdicts(&self.pairing);
        contrast
    }
}

/// For the leading metric, or if that is sharp enough and `is_inconclusive`, for the middling figure.
fn runs_to_settle(
    findings: &Findings,
    design: &Design,
    threshold: f64,
    is_inconclusive: bool,
) -> Option<usize> {
    let leading = findings.shifts.values().next()?;
    let mut spreads: Vec<_> = findings.figures.iter().flatten().map(|it| it.own_spread()).collect();
    spreads.sort_by(|a, b| a.variance.total_cmp(&b.variance));
    let spread = match visible_change(leading.spread, leading.risk) > threshold {
        true => leading.spread,
        false => *spreads.get(spreads.len() / 2).filter(|_| is_inconclusive)?,
    };
    let risk = Risks::new(&Design::new(vec![[2, 2]; design.drives()]), 1, 1).shift;
    let runs_now = design.runs().into_iter().min().unwrap_or(1) / design.drives();
    runs_to_see(threshold, design, spread, risk).map(|runs| runs.max(runs_now + 1))
}

/// The same figure in those of `runs` that have it: their geometric mean.
fn reading_of(figure: &Efficiency, runs: &[&Run]) -> Option<Reading> {
    let alike =
        runs.iter().flat_map(|run| &run.efficiencies).filter(|other| other.cell == figure.cell);
    let runs: Vec<Sampled> = alike.filter_map(|other| other.sampled.clone()).collect();
    let logarithm = runs.iter().map(|run| run.value.ln()).sum::<f64>() / runs.len() as f64;
    (!runs.is_empty()).then_some(Reading {
        metric: Metric::Efficiency,
        value: Some(logarithm.exp()),
        runs: Some(runs),
    })
}

//! How often the verdict is right about made-up runs whose truth is known, beside two other rules.
//!
//! Usage: `cargo run -p drivelab-compare --example calibration -- [TRIALS [SEED]]`. Without a seed,
//! each run takes a fresh one.

use std::error::Error;
use std::f64::consts::TAU;

use drivelab_compare::statistics::{Design, Figure, Findings, Risks, Sampled, Spread};
use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

/// As in the PTS latency test.
const WORKLOADS: usize = 9;
/// The rate, the mean and four percentiles. Each of those has this share of the noise on top.
const TAIL_NOISE: [f64; 6] = [0.0, 0.0, 0.5, 0.5, 1.0, 1.0];
const ROUND_NOISE: f64 = 0.005;
const THRESHOLD: f64 = 0.05;

#[derive(Clone, Copy)]
struct Case {
    /// The standard deviation between runs.
    noise: f64,
    /// The share of that variance which moves all workloads together.
    common_share: f64,
    /// Student's t with three degrees of freedom, in place of the normal distribution.
    is_heavy_tailed: bool,
    runs: usize,
    drives: usize,
}

/// The first workloads of the first drives lose a share of their IOPS.
#[derive(Clone, Copy)]
struct Fall {
    share: f64,
    workloads: usize,
    drives: usize,
}

struct Noise(Pcg64Mcg);

impl Noise {
    fn normal(&mut self) -> f64 {
        let [a, b] =
            [(); 2].map(|()| ((self.0.next_u64() >> 11) as f64 + 0.5) / (1u64 << 53) as f64);
        (-2.0 * a.ln()).sqrt() * (TAU * b).cos()
    }

    fn of(&mut self, case: Case, share: f64) -> f64 {
        let divisor = if case.is_heavy_tailed {
            (0..3).map(|_| self.normal().powi(2)).sum::<f64>().sqrt()
        } else {
            1.0
        };
        self.normal() / divisor * case.noise * share
    }

    /// The logarithms of five rounds of each figure of one run.
    fn run(&mut self, case: Case, slowdown: impl Fn(usize) -> f64) -> Vec<[f64; 5]> {
        let (common, mut figures) = (self.of(case, case.common_share.sqrt()), Vec::new());
        for workload in 0..WORKLOADS {
            let level =
                common + self.of(case, (1.0 - case.common_share).sqrt()) + slowdown(workload);
            let rounds = [(); 5].map(|()| level + self.normal() * ROUND_NOISE);
            for (metric, share) in TAIL_NOISE.into_iter().enumerate() {
                let own = self.of(case, share);
                figures.push(rounds.map(|round| if metric == 0 { -round } else { round + own }));
            }
        }
        figures
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() - 1) as f64
}

type Sides = [Vec<Vec<[f64; 5]>>; 2];

fn ours(case: Case, sides: &Sides) -> bool {
    let figure = |index: usize| {
        let sampled = |run: &Vec<[f64; 5]>| {
            let value = mean(&run[index]).exp();
            Sampled::new(value, value, &run[index].map(f64::exp))
        };
        let metric = index % TAIL_NOISE.len();
        Figure {
            family: Some(metric),
            is_rate: metric == 0,
            runs: sides.each_ref().map(|side| side.iter().map(sampled).collect()),
        }
    };
    let figures: Vec<Figure> = (0..sides[0][0].len()).map(figure).collect();
    let (design, threshold) = (Design::new(vec![[case.runs; 2]; case.drives]), THRESHOLD.ln_1p());
    let findings =
        Findings::of(&design, &figures, threshold, Risks::new(&design, figures.len(), 1));
    let mut judged = findings.figures.iter().flatten();
    findings.has_worse_shift()
        || judged.any(|it| {
            (it.evidence.is_some() && it.change > threshold) || !it.worse_drives.is_empty()
        })
}

/// The rule of the first release: Welch's interval for each figure alone, with Bonferroni's
/// correction, and at least the degrees of freedom of a run's rounds.
fn first_release(_: Case, sides: &Sides) -> bool {
    let figures = sides[0][0].len();
    (0..figures).any(|index| {
        let [(base, a), (new, b)] = sides.each_ref().map(|side| {
            let values: Vec<f64> = side.iter().map(|run| mean(&run[index])).collect();
            let within: Vec<f64> = side.iter().map(|run| variance(&run[index]) / 5.0).collect();
            (mean(&values), variance(&values).max(mean(&within)) / side.len() as f64)
        });
        let change = if index % TAIL_NOISE.len() == 0 { base - new } else { new - base };
        let freedom = (a + b).powi(2) / (a * a + b * b) * (sides[0].len() - 1).max(4) as f64;
        change > THRESHOLD.ln_1p()
            && Spread::new(a + b, freedom).chance_of(change) < 0.025 / figures as f64
    })
}

/// Student's two-sided test at 5% on each run's geometric mean of IOPS, without pairing.
fn t_test(_: Case, sides: &Sides) -> bool {
    let rate = |run: &Vec<[f64; 5]>| {
        run.iter().step_by(TAIL_NOISE.len()).map(|it| mean(it)).sum::<f64>() / WORKLOADS as f64
    };
    let [base, new] = sides.each_ref().map(|side| side.iter().map(rate).collect::<Vec<_>>());
    let runs = base.len() as f64;
    Spread::new((variance(&base) + variance(&new)) / runs, 2.0 * runs - 2.0)
        .chance_of(mean(&base) - mean(&new))
        < 0.025
}

/// The share of `trials` in which each rule finds a regression.
fn percents(noise: &mut Noise, case: Case, fall: Fall, trials: u32) -> String {
    let mut found = [0u32; 3];
    for _ in 0..trials {
        let levels: Vec<f64> = (0..case.drives).map(|_| 0.12 * noise.normal()).collect();
        let sides = [0.0, -(-fall.share).ln_1p()].map(|slowdown| {
            let drives = (0..case.drives * case.runs).map(|run| run / case.runs);
            let is_hit = |drive, workload| drive < fall.drives && workload < fall.workloads;
            drives
                .map(|drive| {
                    noise.run(case, |workload| {
                        levels[drive] + if is_hit(drive, workload) { slowdown } else { 0.0 }
                    })
                })
                .collect()
        });
        for (count, rule) in found.iter_mut().zip([ours, first_release, t_test]) {
            *count += u32::from(rule(case, &sides));
        }
    }
    let [ours, first, t] = found.map(|count| 100.0 * f64::from(count) / f64::from(trials));
    format!("**{ours:.1}** / {first:.0} / {t:.0}")
}

fn main() -> Result<(), Box<dyn Error>> {
    let numbers: Vec<u64> =
        std::env::args().skip(1).map(|text| text.parse()).collect::<Result<_, _>>()?;
    let trials = u32::try_from(numbers.first().copied().unwrap_or(1000))?;
    let seed = numbers.get(1).copied().unwrap_or(std::time::UNIX_EPOCH.elapsed()?.as_secs());
    println!(
        "{trials} trials for each entry, seed {seed}. Percent of regressions: ours / the first release / a t-test."
    );
    let mut noise = Noise(Pcg64Mcg::seed_from_u64(seed));
    let fall = |share, workloads, drives| Fall { share, workloads, drives };
    let mut row = |case: Case, falls: &[Fall]| {
        let entries: Vec<String> =
            falls.iter().map(|&fall| percents(&mut noise, case, fall, trials)).collect();
        let shape = if case.is_heavy_tailed { "heavy" } else { "normal" };
        println!(
            "| {shape}, {:.0}% | {:.0}% | {} | {} |",
            case.noise * 100.0,
            case.common_share * 100.0,
            case.runs,
            entries.join(" | ")
        );
    };
    let usual = Case { noise: 0.03, common_share: 1.0, is_heavy_tailed: false, runs: 3, drives: 1 };
    let shapes = [false, true].into_iter().flat_map(|is_heavy_tailed| {
        [0.01, 0.03, 0.06].map(|noise| Case { noise, is_heavy_tailed, ..usual })
    });
    println!(
        "\n| Noise | Common | Runs a side | No change | All fall 10% | One falls 10% |\n| --- | --- | --- | --- | --- | --- |"
    );
    let falls = [fall(0.0, 0, 0), fall(0.1, WORKLOADS, 1), fall(0.1, 1, 1)];
    for case in shapes.clone() {
        (2..=5).for_each(|runs| row(Case { runs, ..case }, &falls));
        [0.5, 0.0].into_iter().for_each(|common_share| row(Case { common_share, ..case }, &falls));
    }
    println!(
        "\n| Noise | Common | Runs of each of 8 drives | No change | All fall 8% | One falls 30% | Two fall 30% |\n| --- | --- | --- | --- | --- | --- | --- |"
    );
    let falls = [
        fall(0.0, 0, 0),
        fall(0.08, WORKLOADS, 8),
        fall(0.3, WORKLOADS, 1),
        fall(0.3, WORKLOADS, 2),
    ];
    for case in shapes {
        (1..=2).for_each(|runs| row(Case { runs, drives: 8, ..case }, &falls));
    }
    Ok(())
}

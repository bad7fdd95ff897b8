//! Runs against a data sheet.

mod file;

use std::collections::HashSet;
use std::path::PathBuf;

use drivelab_engine::units::format_duration_ns;
use drivelab_engine::{Backend, Distribution};
use drivelab_pages::{
    Cell, Check, Header, Notice, Page, Presentation, Report, Section, Table, Tone,
};
use drivelab_run_record::journal::JournalError;
use drivelab_run_record::labels;
use drivelab_run_record::status::{Severity, Warning};
pub use file::Limits;
use file::{Limit, Quantity};
use serde::Serialize;

use super::cells::MeasuredCell;
use super::metric::Ios;
use super::report::{listing, report_date};
use super::run::{Run, runs_in};
use super::{FORMAT, warnings};

/// Whether runs keep their limits.
#[derive(Clone, Debug, Serialize)]
pub struct LimitsVerdict {
    /// The version of this document.
    pub format: u32,
    /// Whether every run is whole, has no alarm, and was shown to keep every limit.
    pub passed: bool,
    /// Whether any run is of a simulated drive.
    pub simulated: bool,
    /// Whether every run reached steady state wherever its test looks for it.
    pub steady: bool,
    /// Partial runs.
    pub gaps: Vec<String>,
    /// Wrong data, failed IOs, new health alarms, and steps that fell behind their rate.
    pub alarms: Vec<String>,
    /// Other warnings.
    pub warnings: Vec<String>,
    runs: Vec<JudgedRun>,
    /// Each bound in each cell of each run.
    pub results: Vec<LimitResult>,
}

/// A run folder, and the drive that it is of.
#[derive(Clone, Debug, Serialize)]
struct JudgedRun {
    run: String,
    model: String,
    serial: Option<String>,
    firmware: Option<String>,
    started_at: jiff::Timestamp,
}

/// One bound in one cell.
#[derive(Clone, Debug, Serialize)]
pub struct LimitResult {
    /// The run folder.
    pub run: String,
    /// The limit's name.
    pub limit: String,
    /// The test and the cell; `None` if the limit chooses none in this run.
    pub cell: Option<String>,
    /// What is bounded, with its unit.
    pub quantity: String,
    /// The least rate, or the most of anything else.
    pub bound: f64,
    /// What was measured.
    pub measured: Option<f64>,
    /// `pass`, `fail`, `too_few_samples` or `not_measured`. Only the first passes.
    pub verdict: &'static str,
}

const PASS: &str = "pass";

impl Limits {
    /// Judges each run in `folders`, which are run folders or folders of them.
    pub fn judge(&self, folders: &[PathBuf]) -> Result<LimitsVerdict, JournalError> {
        let (mut gaps, mut warnings, mut results) = (Vec::new(), Vec::new(), Vec::new());
        let (mut simulated, mut steady, mut runs) = (false, true, Vec::new());
        let mut alarms = Vec::new();
        for folder in folders.iter().flat_map(|folder| runs_in(folder)) {
            let run = Run::read(&folder)?;
            simulated |= run.header.drive.backend == Backend::Sim;
            steady &= run.is_steady();
            gaps.extend(warnings::cut_short(&run));
            // The latency of a step that fell behind its rate is understated, so it proves no limit.
            let fails = |it: &Warning| {
                it.severity() == Severity::Alarm || matches!(it, Warning::UnsentIos { .. })
            };
            let failing = run.status.warnings().into_iter().filter(fails);
            let failing: Vec<String> =
                failing.map(|it| format!("{}: {it}", folder.display())).collect();
            let others = warnings::of_run(&run).into_iter().filter(|text| !failing.contains(text));
            warnings.extend(others.chain(warnings::deviations(&run)));
            alarms.extend(failing);
            results.extend(self.0.iter().flat_map(|limit| results_of(limit, &run)));
            let (drive, started_at) = (run.header.drive, run.header.started_at);
            let (model, serial, firmware) = (drive.model, drive.serial, drive.firmware);
            runs.push(JudgedRun {
                run: folder.display().to_string(),
                model,
                serial,
                firmware,
                started_at,
            });
        }
        let passed = gaps.is_empty()
            && alarms.is_empty()
            && results.iter().all(|result| result.verdict == PASS);
        Ok(LimitsVerdict {
            format: FORMAT,
            passed,
            simulated,
            steady,
            gaps,
            alarms,
            warnings,
            runs,
            results,
        })
    }
}

fn results_of(limit: &Limit, run: &Run) -> Vec<LimitResult> {
    let fitting: Vec<_> = run.cells.iter().filter(|cell| limit.chooses(cell)).collect();
    // What is promised of a whole system is not promised of each of its LUNs.
    let names: HashSet<&String> = fitting.iter().map(|cell| &cell.name).collect();
    let is_covered =
        |part: &MeasuredCell| part.within.as_ref().is_some_and(|it| names.contains(it));
    let mut cells: Vec<_> =
        fitting.iter().filter(|cell| !is_covered(cell)).copied().map(Some).collect();
    cells.resize(cells.len().max(1), None);
    let (ios, mut results) = (limit.ios(), Vec::new());
    for cell in cells {
        let latency = cell.map(|cell| ios.latency(&cell.stats)).unwrap_or_default();
        for (quantity, bound) in limit.bounds() {
            let found = cell.and_then(|cell| measure(quantity, ios, cell, &latency));
            let is_rate = matches!(quantity, Quantity::Iops | Quantity::MbPerS);
            results.push(LimitResult {
                run: run.folder.display().to_string(),
                limit: limit.name.clone(),
                cell: cell.map(|cell| format!("{}: {}", cell.group, cell.short_name)),
                quantity: describe(quantity, ios),
                bound,
                measured: found.map(|found| found.0),
                verdict: match found {
                    None => "not_measured",
                    Some((_, false)) => "too_few_samples",
                    Some((value, _)) if is_rate && value >= bound => PASS,
                    Some((value, _)) if !is_rate && value <= bound => PASS,
                    Some(_) => "fail",
                },
            });
        }
    }
    results
}

/// The value, and whether it rests on enough IOs.
fn measure(
    quantity: Quantity,
    ios: Ios,
    cell: &MeasuredCell,
    latency: &Distribution,
) -> Option<(f64, bool)> {
    let totals = ios.totals(&cell.stats.totals)?;
    let has_ios = !latency.tally().is_empty();
    let value = match quantity {
        Quantity::Iops => totals.iops(),
        Quantity::MbPerS => totals.mb_per_s(),
        Quantity::Mean => totals.all().mean_ns()? / 1e3,
        Quantity::Maximum => has_ios.then(|| totals.all().max_ns as f64 / 1e3)?,
        Quantity::Percentile(percent) => {
            let found = latency.percentile(percent)?;
            return Some((found.latency_ns as f64 / 1e3, !found.too_few_samples));
        }
        Quantity::IosOverNs(ns) => match (cell.stats.over_thresholds.get(&ns), ios) {
            (Some(exact), Ios::Reads) => exact[0] as f64,
            (Some(exact), Ios::Writes) => exact[1] as f64,
            (Some(exact), _) => exact.iter().map(|&count| count as f64).sum(),
            (None, _) => {
                let slower = latency.buckets().filter(|bucket| bucket.0 > ns);
                has_ios.then(|| slower.fold(0.0, |sum, bucket| sum + bucket.1 as f64))?
            }
        },
    };
    Some((value, true))
}

fn describe(quantity: Quantity, ios: Ios) -> String {
    let name = match quantity {
        Quantity::Iops => "least IOPS".to_owned(),
        Quantity::MbPerS => "least MB/s".to_owned(),
        Quantity::Mean => "highest mean (µs)".to_owned(),
        Quantity::Percentile(percent) => format!("highest p{percent} (µs)"),
        Quantity::Maximum => "highest latency (µs)".to_owned(),
        Quantity::IosOverNs(ns) => format!("most IOs over {}", format_duration_ns(ns as f64)),
    };
    if ios == Ios::All { name } else { format!("{name}, {}", ios.text()) }
}

impl LimitsVerdict {
    /// The answer in one line.
    pub fn headline(&self) -> String {
        let kept = self.results.iter().filter(|result| result.verdict == PASS).count();
        let remarks = [
            (!self.gaps.is_empty(), ", but a run is partial"),
            (self.gaps.is_empty() && !self.alarms.is_empty(), ", but a run has an alarm"),
            (!self.steady, " (not steady)"),
            (self.simulated, " (simulated)"),
        ];
        let remarks: String = remarks.iter().filter(|one| one.0).map(|one| one.1).collect();
        let answer = if self.passed { "PASS" } else { "FAIL" };
        format!("{answer}: {kept} of {} bounds are kept{remarks}", self.results.len())
    }

    /// Its pages and checks.
    pub fn present(&self) -> Presentation {
        let tone = if self.passed { Tone::Good } else { Tone::Alarm };
        let page = Page::new("Verdict")
            .with(Notice::new(tone, self.headline(), []))
            .with_all(listing(Tone::Alarm, "Alarms", &self.alarms))
            .with_all(listing(Tone::Alarm, "Partial runs", &self.gaps))
            .with_all(listing(Tone::Warning, "Warnings", &self.warnings))
            .with(runs_table(&self.runs))
            .with_all(self.results.chunk_by(|a, b| a.run == b.run).map(table));
        let stamps = Vec::from_iter(self.simulated.then(|| "Simulated".to_owned()));
        let header = Header {
            title: "Limits".to_owned(),
            stamps,
            facts: report_date(),
            ..Header::default()
        };
        let whole = Check {
            group: "limits".to_owned(),
            name: "verdict".to_owned(),
            passed: Some(self.passed),
            detail: [&[self.headline()][..], &self.alarms, &self.gaps, &self.warnings]
                .concat()
                .join("\n"),
        };
        // A CI server follows a check by its name, so that has nothing that changes from build to build.
        let of_runs = (1..).zip(self.results.chunk_by(|a, b| a.run == b.run));
        let checks = of_runs.flat_map(|(number, own)| own.iter().map(move |it| (number, it))).map(
            |(number, result)| {
                let LimitResult { run, limit, quantity, bound, .. } = result;
                let (measured, verdict) = (Cell::measured(result.measured), result.verdict_text());
                Check {
                    group: if self.runs.len() > 1 {
                        format!("limits, run {number}")
                    } else {
                        "limits".to_owned()
                    },
                    name: format!("{limit}, {}, {quantity}", result.cell_text()),
                    passed: Some(result.verdict == PASS),
                    detail: format!(
                        "{verdict}: {quantity} is {bound}, measured {measured} in {run}"
                    ),
                }
            },
        );
        let report = Report::new("Limits", vec![Section::new("Summary", header, vec![page])]);
        Presentation { report, checks: std::iter::once(whole).chain(checks).collect() }
    }
}

impl LimitResult {
    fn cell_text(&self) -> &str {
        self.cell.as_deref().unwrap_or("no cell fits")
    }

    fn verdict_text(&self) -> String {
        self.verdict.replace('_', " ")
    }
}

fn runs_table(runs: &[JudgedRun]) -> Table {
    let mut table = Table::new("Runs", ["Run", "Model", "Serial", "Firmware", "Test date"]);
    for JudgedRun { run, model, serial, firmware, started_at } in runs {
        let [serial, firmware] = [serial, firmware].map(|text| text.as_deref().unwrap_or("–"));
        table.push([run, model, serial, firmware, &labels::date(*started_at)].map(Cell::text));
    }
    table
}

fn table(results: &[LimitResult]) -> Table {
    let columns = ["Limit", "Cell", "Quantity", "Bound", "Measured", "Verdict"];
    let mut table = Table::new(format!("Limits in {}", results[0].run), columns).grouped_by(2);
    let number = |value: Option<f64>| match value {
        Some(whole) if whole.fract() == 0.0 => Cell::fixed(whole, 0),
        other => Cell::measured(other),
    };
    for result in results {
        let tone = if result.verdict == PASS { Tone::Good } else { Tone::Alarm };
        table.push([
            Cell::text(&result.limit),
            Cell::text(result.cell_text()),
            Cell::text(&result.quantity),
            number(Some(result.bound)),
            number(result.measured),
            Cell::Toned(result.verdict_text(), tone),
        ]);
    }
    table
}

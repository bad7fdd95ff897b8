//! Runs against a data sheet.

mod file;
mod results;

use std::path::PathBuf;

use drivelab_pages::{
    Cell, Check, Header, Notice, Page, Presentation, Report, Section, Table, Tone,
};
use drivelab_run_record::journal::JournalError;
use drivelab_run_record::labels;
use drivelab_run_record::status::{Severity, Warning};
pub use file::Limits;
use serde::Serialize;

pub use self::results::LimitResult;
use self::results::{PASS, results_of};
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

impl Limits {
    /// Judges each run in `folders`, which are run folders or folders of them.
    pub fn judge(&self, folders: &[PathBuf]) -> Result<LimitsVerdict, JournalError> {
        let (mut gaps, mut warnings, mut results) = (Vec::new(), Vec::new(), Vec::new());
        let (mut simulated, mut steady, mut runs) = (false, true, Vec::new());
        let mut alarms = Vec::new();
        for folder in folders.iter().flat_map(|folder| runs_in(folder)) {
            let run = Run::read(&folder)?;
            simulated |= run.header.drive.is_modelled();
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
        warnings.extend(results.iter().filter_map(LimitResult::kept_only_uncorrected));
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
                        "{verdict}: {} is {bound}, measured {measured} in {run}",
                        result.quantity_text()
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

    /// Its quantity, and at a set rate where its latency starts.
    fn quantity_text(&self) -> String {
        let correction = match self.corrected_for_coordinated_omission {
            None => "",
            Some(true) => ", corrected for coordinated omission",
            Some(false) => ", not corrected for coordinated omission",
        };
        format!("{}{correction}", self.quantity)
    }

    fn kept_only_uncorrected(&self) -> Option<String> {
        let corrected =
            self.corrected.filter(|&value| value > self.bound && self.verdict == PASS)?;
        Some(format!(
            "{}: {} keeps \"{}\" only from submission. From the intended start of all IOs it is {}, which from_intended_start = true would judge",
            self.run,
            self.cell_text(),
            self.limit,
            Cell::measured(corrected)
        ))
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
            Cell::text(result.quantity_text()),
            number(Some(result.bound)),
            number(result.measured),
            Cell::Toned(result.verdict_text(), tone),
        ]);
    }
    table
}

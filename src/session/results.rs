//! Derives a run folder's files from its journal, and prints the results.

use std::path::Path;

use drivelab_engine::shell;
use drivelab_pages::{Cell, Table};
use drivelab_report::{HTML_FILE, write_report};
use drivelab_run_record::folder::{CycleSummary, Highlights, Summary};
use drivelab_run_record::journal::{Deviation, Ending, Journal, Phase, Reason};
use drivelab_run_record::power::PowerSummary;
use drivelab_run_record::status::Warning;
use drivelab_run_record::{Test, folder};
use drivelab_suite::report::{Analysis, analyse};

use super::Ended;
use crate::exit::{Failure, Outcome, WithStatus};
use crate::{output, page_text, warning_text};

/// What a run folder shows.
pub(super) struct Results {
    pub(super) summary: Summary,
    tables: Vec<Table>,
    /// Whether every file could be written.
    pub(super) written: Outcome,
}

/// Writes the summary, the steps and the report, each of them even if another cannot be. An error
/// means that the journal cannot be read.
pub(super) fn write_results(path: &Path) -> Outcome<Results> {
    let (highlights, tables, report) = match analyse(path) {
        Ok(Analysis { report, headlines, cautions, results, .. }) => {
            (Highlights { headlines, cautions }, results, write_report(&report, path).or_fail())
        }
        Err(error) => (Highlights::default(), Vec::new(), Err(error).or_fail()),
    };
    let (summary, files) = match folder::write_results(path, highlights.clone()) {
        Ok(summary) => (summary, Ok(())),
        Err(error) => {
            let summary = Journal::open(path).and_then(|it| Summary::of(&it, highlights));
            (summary.or_refuse()?, Err(error).or_fail())
        }
    };
    Ok(Results { summary, tables, written: files.and(report) })
}

/// Writes and prints the results of the run in `path`.
pub fn report(path: &Path, json: bool) -> Outcome<Summary> {
    let results = write_results(path)?;
    print_results(path, &results, json)?;
    results.written.map(|()| results.summary)
}

/// Writes the results of a run whose command has printed its own figures, if it has a folder.
pub fn report_to(ended: &Ended) -> Outcome {
    let Some(path) = &ended.folder else { return Ok(()) };
    write_results(path)?.written?;
    output::note(format_args!("Report: {}", path.join(HTML_FILE).display()));
    Ok(())
}

/// Writes and prints the results of a run that has just ended, and gives the command's outcome.
pub fn conclude(ended: &Ended, json: bool) -> Outcome {
    let Some(path) = &ended.folder else { return ended.outcome("") };
    let shown = report(path, json)
        .and_then(|it| if has_failed(&it) { Err(Failure::Verdict) } else { Ok(()) });
    let (folder, advice) = (shell::quote(&path.to_string_lossy()), ended.advice.for_folder(path));
    match shown {
        Err(Failure::Refused(error) | Failure::Failed(error)) => {
            if ended.ending == Ending::Complete && ended.unrestored.is_none() {
                let retry =
                    format!("the run is complete; try again with `drivelab report {folder}`");
                return Err(anyhow::anyhow!("{error:#}\n{retry}")).or_fail();
            }
            output::warn(format_args!("{error:#}"));
            ended.outcome(&advice)
        }
        verdict => ended.outcome(&advice).and(verdict),
    }
}

/// Whether the test has a verdict of its own, and that is no.
pub(super) fn has_failed(summary: &Summary) -> bool {
    summary.deviation_kinds.iter().any(|kind| kind == Deviation::EMERALD_FAILED)
}

/// Prints the main tables, the verdicts and the report's path, or else `summary.json`.
fn print_results(path: &Path, results: &Results, json: bool) -> Outcome {
    let Results { summary, tables, written } = results;
    if json {
        return output::print_json(summary);
    }
    let simulated = if summary.simulated { ", SIMULATED" } else { "" };
    let title = summary.test.title(summary.spec.unwrap_or_default());
    let spec = summary.spec.map(|spec| format!(" ({})", spec.title())).unwrap_or_default();
    let model = output::safe(&summary.drive.model);
    let mut lines = vec![format!("{title}{spec} on {model}{simulated}")];
    lines.extend(tables.iter().map(|table| format!("\n{}", page_text::table(table))));
    lines.push(String::new());
    lines.extend(summary.cycles.iter().flat_map(verdict_lines));
    lines.extend(summary.power.iter().flat_map(power_lines));
    lines.extend(warning_lines(summary));
    lines.extend(conformance_lines(summary));
    lines.extend(summary.spec_caveat.map(String::from));
    lines.extend(written.is_ok().then(|| format!("\nReport: {}", path.join(HTML_FILE).display())));
    output::print(lines.join("\n"))
}

fn warning_lines(summary: &Summary) -> Vec<String> {
    let warnings = summary.run_warnings.iter().map(|typed| &typed.warning);
    // Each verdict on steady state has a line of its own.
    let mut lines =
        warning_text::lines(warnings.filter(|it| !matches!(it, Warning::NotSteady { .. })));
    if !summary.complete {
        lines.push(format!("The run is {}: these results are partial.", summary.status));
    }
    lines
}

fn conformance_lines(summary: &Summary) -> Vec<String> {
    let heading = match summary.spec {
        Some(spec) if summary.conforming => format!("The run conforms to {}.", spec.title()),
        _ if summary.deviations.is_empty() => return Vec::new(),
        Some(spec) => format!("Deviations from {}:", spec.title()),
        None => "Conditions that bear on the results:".to_owned(),
    };
    let deviations = summary.deviations.iter().map(|text| format!("  - {}", output::safe(text)));
    std::iter::once(heading).chain(deviations).collect()
}

fn power_lines(power: &PowerSummary) -> Vec<String> {
    let PowerSummary { source, mean_w, coverage_percent, .. } = power;
    let mut lines = vec![format!(
        "Power: {} W on average, covering {:.2}% of the time. Source: {}",
        Cell::measured(*mean_w),
        (coverage_percent * 100.0 + 1e-9).floor() / 100.0,
        output::safe(&source.name),
    )];
    if let (Some(offset_s), Some(alignment)) = (source.offset_s, &source.alignment) {
        lines.push(format!(
            "Offset: the log begins {offset_s:+.3} s from the first step. {alignment}."
        ));
    }
    lines
}

fn verdict_lines(cycle: &CycleSummary) -> Vec<String> {
    let name = [cycle.cycle.test.name(), &cycle.cycle.variant].join(" ");
    let line = |verdict: &folder::SteadySummary| {
        let stage = match verdict.phase {
            Some(phase @ (Phase::Conditioning | Phase::Sweep)) => format!(" {phase}"),
            _ if cycle.cycle.test == Test::RwswStreamsWsat => {
                verdict.tracked.iter().map(|tracked| format!(" {}", tracked.name)).collect()
            }
            _ => String::new(),
        };
        let (first, last) = (verdict.first_round.unwrap_or(0), verdict.last_round.unwrap_or(0));
        let outcome = match verdict.stopped {
            _ if verdict.reached => format!("steady state reached in rounds {first} to {last}"),
            Some(reason @ (Reason::CapacityWritten | Reason::TimeLimit)) => {
                format!("steady state not reached when {}", reason.text())
            }
            _ => format!("steady state NOT reached by round {last}"),
        };
        format!("{}{stage}: {outcome}", name.trim_end())
    };
    cycle.steady_state.iter().map(line).collect()
}

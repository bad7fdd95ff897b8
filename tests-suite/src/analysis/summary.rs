//! The first page: what went wrong, what departs from the specification, and the main figures.

use drivelab_engine::Backend;
use drivelab_pages::{Block, Cell, Notice, Page, Table, Tone};
use drivelab_run_record::journal::{Ending, Reason, SteadyVerdict};
use drivelab_run_record::status::{Severity, Warning};
use drivelab_run_record::{Test, labels};

use super::digest::RunDigest;
use super::findings::CycleReport;
use super::{health, steady_state};

/// With more cycles than this, a table takes the place of their cards and verdicts.
const MOST_CYCLES_AS_CARDS: usize = 2;
/// The same for verdicts, of which a test of many streams has one for each.
const MOST_VERDICTS_AS_NOTICES: usize = 4;

pub(crate) fn page(run: &RunDigest, cycles: &[CycleReport]) -> Page {
    let notices = [
        warnings(run, Severity::Alarm),
        ending(run),
        warnings(run, Severity::Warning),
        source(run),
        conformance(run),
        health::throttling_notice(run, None),
        warnings(run, Severity::Note),
    ];
    let page = Page::new("Summary").with_all(notices.into_iter().flatten());
    if cycles.len() > MOST_CYCLES_AS_CARDS {
        return page.with(overview(cycles));
    }
    let headlines: Vec<_> = cycles.iter().flat_map(|c| c.findings.headlines.clone()).collect();
    let verdicts = cycles.iter().flat_map(|cycle| {
        let subject = (cycles.len() > 1).then_some(cycle.name.as_str());
        cycle.verdicts.iter().map(move |verdict| steady_state::notice(verdict, subject))
    });
    let key_figure = cycles.first().filter(|_| cycles.len() == 1);
    let all: Vec<&SteadyVerdict> = cycles.iter().flat_map(|cycle| &cycle.verdicts).collect();
    let are_many = all.len() > MOST_VERDICTS_AS_NOTICES;
    let page =
        if are_many { page.with(steady_state::tally(&all)) } else { page.with_all(verdicts) };
    page.with_all((!headlines.is_empty()).then_some(Block::Headlines(headlines)))
        .with_all(key_figure.and_then(|cycle| cycle.findings.key_figure.clone()))
}

fn overview(cycles: &[CycleReport]) -> Table {
    let mut table = Table::new("Results", ["Test", "Steady state", "Figure", "Value", "Unit"]);
    for cycle in cycles {
        let unsteady = cycle.verdicts.iter().find(|verdict| !verdict.reached());
        let verdict = match (unsteady, cycle.verdicts.last()) {
            _ if cycle.end.is_none() => Cell::Flag("Unfinished".to_owned()),
            (Some(verdict), _) if verdict.reason != Reason::RoundLimit => {
                Cell::text("Not reached; ended at its limit")
            }
            (Some(verdict), _) => {
                Cell::Flag(format!("Not reached ({})", labels::phase(verdict.phase).to_lowercase()))
            }
            (None, Some(verdict)) => Cell::text(steady_state::in_brief(Some(verdict))),
            (None, None) => Cell::text("Not required"),
        };
        let lead = [Cell::text(&cycle.name), verdict];
        if cycle.findings.headlines.is_empty() {
            table.push(lead.iter().cloned().chain(vec![Cell::Missing; 3]));
        }
        for headline in &cycle.findings.headlines {
            let figure = [Cell::text(&headline.name), headline.cell(), Cell::text(&headline.unit)];
            table.push(lead.iter().cloned().chain(figure));
        }
    }
    table.grouped_by(2)
}

fn ending(run: &RunDigest) -> Option<Notice> {
    let so_far =
        format!("This report holds what was measured up to {}.", labels::date(run.last_record_at));
    Some(match run.status.ending() {
        Some(Ending::Complete) => return None,
        Some(Ending::Failed(cause)) => {
            Notice::new(Tone::Alarm, "The run failed", [labels::capitalised(cause), so_far])
        }
        Some(Ending::Interrupted) => {
            Notice::new(Tone::Warning, "The run was interrupted", [so_far])
        }
        None => Notice::new(Tone::Warning, "The run is still going on, or was killed", [so_far]),
    })
}

/// The verdicts on steady state and the places of throttling have notices of their own.
fn warnings(run: &RunDigest, severity: Severity) -> Option<Notice> {
    let mut warnings = run.status.warnings();
    warnings.retain(|it| {
        it.severity() == severity && !matches!(it, Warning::NotSteady { .. } | Warning::Throttled)
    });
    let (tone, title) = match severity {
        Severity::Alarm => (Tone::Alarm, "The drive is at fault"),
        Severity::Warning => (Tone::Warning, "Warnings"),
        Severity::Note => (Tone::Info, "Notes on the target and the host"),
    };
    (!warnings.is_empty())
        .then(|| Notice::new(tone, title, warnings.iter().map(Warning::to_string)))
}

/// Where the figures and the procedure come from, if not from a drive and a specification.
fn source(run: &RunDigest) -> Option<Notice> {
    let stand_in = match run.header.drive.backend {
        Backend::Sim => Some((
            "Simulated drive",
            "Every figure comes from a model in virtual time, and says nothing of any real product.",
        )),
        Backend::Null => Some((
            "No drive",
            "Every IO completed at once, so the figures measure drivelab itself.",
        )),
        _ if run.header.drive.is_model_controller() => Some((
            "Model controller",
            "Every figure is that of drivelab's model controller, which keeps its data in memory, \
             and says nothing of any real product.",
        )),
        Backend::VfioUser => Some((
            "Controller in software",
            "The controller was another process, reached through vfio-user, so every figure \
             includes that software.",
        )),
        _ => None,
    };
    let caveat = run.header.settings.spec.caveat().filter(|_| run.header.test != Test::Io);
    let standing = if matches!(run.header.test, Test::Emerald | Test::S4) {
        "No official result"
    } else {
        "Second-hand profile"
    };
    let parts = || stand_in.into_iter().chain(caveat.map(|text| (standing, text)));
    let title = parts().map(|part| part.0).collect::<Vec<_>>().join(". ");
    (!title.is_empty())
        .then(|| Notice::new(Tone::Info, title, parts().map(|part| part.1.to_owned())))
}

fn conformance(run: &RunDigest) -> Option<Notice> {
    let spec = run.header.settings.spec.title();
    let texts = run.status.deviations.iter().map(|deviation| deviation.text.clone());
    match (run.header.test, run.status.deviations.len() as u64) {
        (Test::Io, 0) => None,
        (Test::Io, _) => {
            Some(Notice::new(Tone::Warning, "Conditions that bear on the results", texts))
        }
        (_, 0) => run
            .is_complete()
            .then(|| Notice::new(Tone::Good, format!("Conforms to {spec}: no deviations"), [])),
        (_, count) => {
            let title =
                format!("Does not conform to {spec}: {}", labels::counted(count, "deviation"));
            Some(Notice::new(Tone::Warning, title, texts))
        }
    }
}

//! A comparison as pages and as checks.

use std::collections::BTreeSet;

use drivelab_pages::{
    Cell, Check, Field, Fields, Header, Notice, Page, Presentation, Report, Section, Table, Tone,
};
use drivelab_run_record::labels;

use super::contrast::Contrast;
use super::verdicts::{Comparison, Mode, Outcome};
use super::{Verdict, figures, warnings};
use crate::change::Change;
use crate::drives::{DriveOutcome, DriveVerdict};
use crate::tables::{
    changes_table, common_changes, drives_table, figure_name, interval, largest_changes, map,
    signed, title,
};

const VERDICTS: [Verdict; 6] = [
    Verdict::Worse,
    Verdict::Better,
    Verdict::Same,
    Verdict::TooNoisy,
    Verdict::TooFewSamples,
    Verdict::OtherLoad,
];

impl Comparison {
    /// Its pages and checks.
    pub fn present(&self) -> Presentation {
        let verdict = Page::new("Verdict")
            .with(self.notice())
            .with_all(listing(Tone::Alarm, "Alarms", &self.alarms))
            .with_all(listing(Tone::Alarm, "Partial runs and missing cells", &self.gaps))
            .with_all(listing(Tone::Warning, "Warnings", &self.warnings))
            .with(self.sides_table())
            .with_all((self.drives.len() > 1).then(|| drives_table(&self.drives)))
            .with_all(self.contrasts.iter().filter_map(common_changes))
            .with_all(self.contrasts.iter().filter_map(largest_changes));
        let compared = || self.contrasts.iter().filter(|contrast| !contrast.changes.is_empty());
        let maps = Page::new("Map of changes").with_all(compared().map(map));
        let all = compared().map(|contrast| {
            changes_table(format!("Every figure: {}", title(contrast)), contrast.changes.iter())
        });
        let parts = [
            ("Summary", vec![verdict, maps]),
            ("Curves", figures::pages(self)),
            ("Figures", vec![Page::new("Every figure").with_all(all)]),
        ];
        let header = self.header();
        let sections = parts.map(|(name, pages)| Section::new(name, header.clone(), pages));
        Presentation { report: Report::new(&header.title, sections.into()), checks: self.checks() }
    }

    fn header(&self) -> Header {
        let spec = self.measured[0].header().settings.spec;
        let question = match self.mode {
            Mode::Regression => "comparison",
            Mode::Trend => "trend",
            Mode::Ranking => "ranking",
        };
        let stamps = [
            (self.simulated, "Simulated"),
            (!self.gaps.is_empty(), "Incomplete"),
            (!self.steady, "Not steady"),
        ];
        let describe = |index: usize, role: &str| {
            let (side, header) = (&self.sides[index], self.measured[index].header());
            Fields::new(role)
                .with("Name", &side.name)
                .with("Model", &side.model)
                .with("Firmware", side.firmware.as_deref().unwrap_or("–"))
                .with("Test date", labels::date(header.started_at))
        };
        let [first, last] = if self.sides.len() == 2 { ["Base", "New"] } else { ["First", "Last"] };
        Header {
            title: format!("{}: {question}", self.test.title(spec)),
            stamps: stamps.iter().filter(|stamp| stamp.0).map(|stamp| stamp.1.to_owned()).collect(),
            facts: [
                report_date(),
                vec![
                    Field::new(
                        "Smallest change that matters",
                        format!("{}%", self.threshold_percent),
                    ),
                    Field::new(
                        "Confidence",
                        format!("{}% over all figures", self.confidence_percent),
                    ),
                ],
            ]
            .concat(),
            groups: vec![describe(0, first), describe(self.sides.len() - 1, last)],
        }
    }

    /// The answer in one line.
    pub fn headline(&self) -> String {
        let label = match self.outcome {
            Outcome::Regression => "REGRESSION",
            Outcome::Incomplete => "INCOMPLETE",
            Outcome::Alarm => "ALARM",
            Outcome::Inconclusive => "INCONCLUSIVE",
            Outcome::NoRegression if self.passed => "No regression",
            Outcome::NoRegression => "NOT PROVEN, since --strict allows no doubt",
            Outcome::Ranked => "Ranked by rate",
        };
        let answer = format!("{label}: {}", self.answer);
        let unlike = format!("the runs differ in {}", self.differences.join(" and "));
        let remarks = [
            (!self.gaps.is_empty() && self.outcome != Outcome::Incomplete, "incomplete"),
            (!self.steady, "not steady"),
            (!warnings::twins(&self.measured).is_empty(), "a run is compared with itself"),
            (!self.differences.is_empty(), unlike.as_str()),
            (self.simulated, "simulated"),
        ];
        let remarks: Vec<&str> = remarks.iter().filter(|one| one.0).map(|one| one.1).collect();
        if remarks.is_empty() { answer } else { format!("{answer} ({})", remarks.join(", ")) }
    }

    fn notice(&self) -> Notice {
        let tone = match self.outcome {
            _ if !self.passed => Tone::Alarm,
            Outcome::Ranked => Tone::Info,
            Outcome::NoRegression if self.steady && self.gaps.is_empty() => Tone::Good,
            _ => Tone::Warning,
        };
        let tally = |contrast: &Contrast| {
            let counts = VERDICTS.iter().map(|&verdict| (contrast.count(verdict), verdict.text()));
            let counts: Vec<String> = counts
                .filter(|count| count.0 > 0)
                .map(|(count, text)| format!("{count} {text}"))
                .collect();
            let cells = labels::counted(contrast.cells().count() as u64, "cell");
            let figures = if counts.is_empty() { "none".to_owned() } else { counts.join(", ") };
            format!("{}, figures of {cells}: {figures}", title(contrast))
        };
        Notice::new(
            tone,
            self.headline(),
            self.contrasts.iter().map(tally).chain(self.notes.clone()),
        )
    }

    fn sides_table(&self) -> Table {
        let is_ranking = self.mode == Mode::Ranking;
        let columns = [
            "Name", "Model", "Serial", "Firmware", "Runs", "Rate (%)", "Mean (%)", "P99 (%)",
            "Rank",
        ];
        let mut table = Table::new(if is_ranking { "Ranking" } else { "Sides" }, columns);
        let mut sides: Vec<_> = self.sides.iter().zip(&self.measured).collect();
        sides.sort_by_key(|(side, _)| if is_ranking { side.rank } else { 0 });
        for (side, measured) in sides {
            let serials: BTreeSet<_> =
                measured.runs.iter().map(|run| &run.header.drive.serial).collect();
            let known = |text: &Option<String>| text.clone().map_or(Cell::text("–"), Cell::Text);
            table.push([
                Cell::text(&side.name),
                Cell::text(&side.model),
                if serials.len() > 1 {
                    Cell::text(format!("{} drives", serials.len()))
                } else {
                    known(&side.serial)
                },
                known(&side.firmware),
                Cell::count(side.runs.len() as u64),
                Cell::fixed(side.rate_percent, 1),
                Cell::fixed(side.mean_percent, 1),
                Cell::fixed(side.p99_percent, 1),
                Cell::count(side.rank as u64),
            ]);
        }
        let first = &self.sides[0].name;
        table.note(format!(
            "Rates and latencies are geometric means over the common cells, with {first} as 100%. \
             A latency counts only where all sides had the same load."
        ))
    }

    fn drive_check(&self, drive: &DriveVerdict) -> Check {
        let passed = match drive.outcome {
            DriveOutcome::NoRegression => Some(true),
            DriveOutcome::Unmatched | DriveOutcome::Inconclusive => None,
            DriveOutcome::Incomplete if self.options.allow_partial => None,
            DriveOutcome::Regression | DriveOutcome::Incomplete | DriveOutcome::Alarm => {
                Some(false)
            }
        };
        let detail = [&[drive.outcome.text().to_owned()][..], &drive.worse].concat().join("\n");
        Check { group: "drives".to_owned(), name: drive.serial.clone(), passed, detail }
    }

    /// One for the whole, which fails just when the command does, and one for each cell.
    fn checks(&self) -> Vec<Check> {
        let detail =
            [&[self.headline()][..], &self.alarms, &self.gaps, &self.warnings, &self.notes]
                .concat()
                .join("\n");
        let is_open = self.passed && self.outcome == Outcome::Inconclusive;
        let (group, name) = (self.test.to_string(), "verdict".to_owned());
        let mut checks =
            vec![Check { group, name, passed: (!is_open).then_some(self.passed), detail }];
        checks.extend(
            self.drives
                .iter()
                .filter(|_| self.drives.len() > 1)
                .map(|drive| self.drive_check(drive)),
        );
        for contrast in self.contrasts.iter().filter(|contrast| contrast.decides) {
            let pair = match contrast.sides {
                _ if self.sides.len() == 2 => "",
                [0, _] => ", against the first",
                _ => ", against the one before",
            };
            checks.extend(contrast.cells().map(|changes| {
                let has = |verdict| changes.iter().any(|change| change.verdict == verdict);
                let passed =
                    if has(Verdict::Worse) || (has(Verdict::TooNoisy) && self.options.strict) {
                        Some(false)
                    } else {
                        (has(Verdict::Same) || has(Verdict::Better)).then_some(true)
                    };
                let mut changes: Vec<&Change> = changes.iter().collect();
                changes.sort_by_key(|change| change.verdict);
                let detail =
                    changes.iter().map(|change| sentence(change)).collect::<Vec<_>>().join("\n");
                let (group, name) = (format!("{}{pair}", changes[0].test), changes[0].cell.clone());
                Check { group, name, passed, detail }
            }));
        }
        checks
    }
}

pub(super) fn report_date() -> Vec<Field> {
    vec![Field::new("Report date", labels::date(jiff::Timestamp::now()))]
}

pub(super) fn listing(tone: Tone, title: &str, items: &[String]) -> Option<Notice> {
    (!items.is_empty()).then(|| Notice::new(tone, title, items.to_vec()))
}

fn sentence(change: &Change) -> String {
    let [base, new] = [change.base, change.new].map(Cell::measured);
    let moved = change.change_percent.zip(interval(change));
    let moved = moved.map(|(percent, interval)| format!(", {} ({interval})", signed(percent)));
    let (name, verdict) = (figure_name(change), change.verdict.text());
    format!("{verdict}: {name} from {base} to {new}{}", moved.unwrap_or_default())
}

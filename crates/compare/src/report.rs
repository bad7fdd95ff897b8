//! A comparison as pages and as checks.

use drivelab_pages::{
    Cell, Check, Field, Fields, Header, Notice, Page, Presentation, Report, Section, Table, Tone,
};
use drivelab_run_record::labels;

use super::contrast::{Change, Contrast};
use super::metric::{Ios, Metric};
use super::verdicts::{Comparison, Mode, Outcome};
use super::{Verdict, figures, warnings};

const LARGEST_CHANGES: usize = 12;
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
        let answer = match self.outcome {
            Outcome::Regression => "REGRESSION",
            Outcome::Incomplete => {
                "INCOMPLETE: a run is partial or lacks cells (--allow-partial judges the rest)"
            }
            Outcome::Alarm => {
                "ALARM: a drive returned wrong data, failed an IO or got a health alarm"
            }
            Outcome::Inconclusive => {
                "INCONCLUSIVE: too noisy or too short to tell; run longer or with a shorter --interval, or give several runs a side"
            }
            Outcome::NoRegression if self.passed => "No regression",
            Outcome::NoRegression => "NOT PROVEN: no figure is worse, but --strict allows no doubt",
            Outcome::Ranked => "Ranked by rate",
        };
        let remarks = [
            (!self.gaps.is_empty() && self.outcome != Outcome::Incomplete, "incomplete"),
            (!self.steady, "not steady"),
            (!warnings::twins(&self.measured).is_empty(), "a run is compared with itself"),
            (self.simulated, "simulated"),
        ];
        let remarks: Vec<&str> = remarks.iter().filter(|one| one.0).map(|one| one.1).collect();
        if remarks.is_empty() {
            answer.to_owned()
        } else {
            format!("{answer} ({})", remarks.join(", "))
        }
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
        Notice::new(tone, self.headline(), self.contrasts.iter().map(tally))
    }

    fn sides_table(&self) -> Table {
        let is_ranking = self.mode == Mode::Ranking;
        let columns = [
            "Name", "Model", "Serial", "Firmware", "Runs", "Rate (%)", "Mean (%)", "P99 (%)",
            "Rank",
        ];
        let mut table = Table::new(if is_ranking { "Ranking" } else { "Sides" }, columns);
        let mut sides: Vec<_> = self.sides.iter().collect();
        sides.sort_by_key(|side| if is_ranking { side.rank } else { 0 });
        for side in sides {
            let known = |text: &Option<String>| text.clone().map_or(Cell::text("–"), Cell::Text);
            table.push([
                Cell::text(&side.name),
                Cell::text(&side.model),
                known(&side.serial),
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

    /// One for the whole, which fails just when the command does, and one for each cell.
    fn checks(&self) -> Vec<Check> {
        let detail =
            [&[self.headline()][..], &self.alarms, &self.gaps, &self.warnings].concat().join("\n");
        let is_open = self.passed && self.outcome == Outcome::Inconclusive;
        let (group, name) = (self.test.to_string(), "verdict".to_owned());
        let mut checks =
            vec![Check { group, name, passed: (!is_open).then_some(self.passed), detail }];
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

fn title(contrast: &Contrast) -> String {
    format!("{} against {}", contrast.new, contrast.base)
}

fn signed(percent: f64) -> String {
    match percent.abs() {
        ..0.05 => "0.0%".to_owned(),
        ..99.95 => format!("{percent:+.1}%"),
        ..1e5 => format!("{percent:+.0}%"),
        _ => "+∞".to_owned(),
    }
}

fn interval(change: &Change) -> Option<String> {
    change.interval_percent.map(|[low, high]| format!("{} to {}", signed(low), signed(high)))
}

fn figure_name(change: &Change) -> String {
    let ios =
        if change.ios == Ios::All { String::new() } else { format!(", {}", change.ios.text()) };
    format!("{}{ios} ({})", change.metric, change.unit)
}

fn sentence(change: &Change) -> String {
    let [base, new] = [change.base, change.new].map(Cell::measured);
    let moved = change.change_percent.zip(interval(change));
    let moved = moved.map(|(percent, interval)| format!(", {} ({interval})", signed(percent)));
    let (name, verdict) = (figure_name(change), change.verdict.text());
    format!("{verdict}: {name} from {base} to {new}{}", moved.unwrap_or_default())
}

fn toned(text: String, verdict: Verdict) -> Cell {
    let tone = match verdict {
        Verdict::Worse => Tone::Alarm,
        Verdict::Better => Tone::Good,
        Verdict::TooNoisy => Tone::Warning,
        _ => Tone::Info,
    };
    Cell::Toned(text, tone)
}

fn largest_changes(contrast: &Contrast) -> Option<Table> {
    let mut changed: Vec<&Change> =
        contrast.changes.iter().filter(|change| change.verdict <= Verdict::Better).collect();
    changed.sort_by(|a, b| a.verdict.cmp(&b.verdict).then(b.size().total_cmp(&a.size())));
    let name = format!("Largest changes: {}", title(contrast));
    let table = changes_table(name, changed.iter().copied().take(LARGEST_CHANGES));
    (!changed.is_empty()).then_some(table)
}

fn changes_table<'a>(title: String, changes: impl Iterator<Item = &'a Change>) -> Table {
    let columns = ["Test", "Cell", "Figure", "Base", "New", "Change", "Interval", "Verdict"];
    let mut table = Table::new(title, columns).grouped_by(2);
    let plain =
        |text: Option<String>| text.map_or(Cell::Missing, |text| Cell::Toned(text, Tone::Info));
    for change in changes {
        table.push([
            Cell::text(&change.test),
            Cell::text(&change.title),
            Cell::text(figure_name(change)),
            Cell::measured(change.base),
            Cell::measured(change.new),
            plain(change.change_percent.map(signed)),
            plain(interval(change)),
            toned(change.verdict.text().to_owned(), change.verdict),
        ]);
    }
    table
}

/// A row for each kind of IO in each cell, and a column for each metric that has any verdict.
fn map(contrast: &Contrast) -> Table {
    let is_judged = |name: &String| {
        let has_interval = |one: &Change| one.metric == *name && one.interval_percent.is_some();
        ["rate", "mean"].contains(&name.as_str()) || contrast.changes.iter().any(has_interval)
    };
    let metrics: Vec<String> = (Metric::all().chain([Metric::Efficiency]))
        .map(|one| one.to_string())
        .filter(is_judged)
        .collect();
    let names = ["Test", "Cell", "IOs"].map(String::from).into_iter();
    let columns = names.chain(metrics.iter().map(|name| labels::capitalised(name)));
    let mut table = Table::new(format!("Changes: {}", title(contrast)), columns).grouped_by(2);
    for row in contrast.cells().flat_map(|cell| cell.chunk_by(|a, b| a.ios == b.ios)) {
        let entry = |name: &String| {
            let Some(change) = row.iter().find(|one| one.metric == *name) else {
                return Cell::Blank;
            };
            let (Some(percent), Some([low, high])) =
                (change.change_percent, change.interval_percent)
            else {
                return Cell::Missing;
            };
            let mark = match change.verdict {
                Verdict::Worse | Verdict::Better => format!(" {}", change.verdict.text()),
                Verdict::TooNoisy => " ?".to_owned(),
                _ => format!(" ±{:.1}", (high - percent).max(percent - low)),
            };
            toned(signed(percent) + &mark, change.verdict)
        };
        let names =
            [row[0].test.as_str(), row[0].title.as_str(), row[0].ios.text()].map(Cell::text);
        table.push(names.into_iter().chain(metrics.iter().map(entry)));
    }
    table.note(
        "±: the same, within that interval. ?: too noisy to tell. –, or no column: no verdict, for \
         too few samples or another load.",
    )
}

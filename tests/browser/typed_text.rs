//! Text from each source goes through the command line, and stays text in each output.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use calamine::{Reader, Xlsx, open_workbook};
use quick_xml::events::Event;
use serde_json::json;

use crate::chromium::Browser;
use crate::support::{Ran, drivelab_command, run};

/// A formula, markup, a chart's template, a shell's substitution, and three commands to a terminal.
const TYPED: &str = "=1<b>&lt\"'|%{x}$(>ran)\x1b(0\u{9b}\u{202e}";
const SHOWN: &str = "=1<b>&lt\"'|%{x}$(>ran)\u{fffd}(0\u{fffd}\u{fffd}";
const PRINTED: &str = r#"=1<b>&lt"'|%{x}$(>ran)\u{1b}(0\u{9b}\u{202e}"#;

/// Each report's folder, and the sources whose text it shows.
const REPORTS: [(&str, &[&str]); 5] = [
    ("io", &["operator", "notes", "sponsor", "model", "serial", "log"]),
    ("self", &["process", "disk", "application"]),
    ("job", &["job"]),
    ("s4", &["event"]),
    ("on-file", &["file"]),
];

/// The commands, which have all run in one folder.
struct Session {
    folder: PathBuf,
    commands: Vec<Ran>,
}

static SESSION: LazyLock<Session> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("typed-text");
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir(&folder).unwrap();
    let mut session = Session { folder, commands: Vec::new() };
    session.write_inputs();
    session.run_all();
    session
});

fn typed(source: &str) -> String {
    format!("{TYPED}{source}")
}

impl Session {
    fn write_inputs(&self) {
        // A JSON string is a TOML string too.
        let [operator, notes, sponsor, application, event, limit] =
            ["operator", "notes", "sponsor", "application", "event", "limit"]
                .map(|source| json!(typed(source)));
        let settings = format!(
            "[report]\noperator = {operator}\nnotes = {notes}\nsponsor = {sponsor}\n\
             [rwsw.capture]\napplication = {application}\n"
        );
        let s4 = format!(
            "[s4]\nconditioning_time = '1min'\npoint_time = '1min'\nthread_counts = [1, 2]\n\
             [[s4.features]]\nname = {event}\n\
             command = 'printf %s \"$DRIVELAB_EVENT $DRIVELAB_LUN_1\" | tee seen; exit 1'"
        );
        let [process, disk] = ["process", "disk"].map(typed);
        let requests = (0..99).map(|n| format!("0.{n:02} {process} 7 {disk} W {n}000 4096 0.5\n"));
        let trace = format!(
            "TIME(s) COMM PID DISK T SECTOR BYTES LAT(ms)\n{}",
            String::from_iter(requests)
        );
        let samples = (0..999).map(|ms| format!("{ms},5\n"));
        let log = format!("Time (ms),Power (W)\n{}", String::from_iter(samples));
        let job = format!("[a]\nname={}\ndirect=1\nrw=randread\nsize=1m", typed("job"));
        for (name, text) in [
            ("lab.toml".to_owned(), settings),
            ("s4.toml".to_owned(), s4),
            ("limits.toml".to_owned(), format!("[[limit]]\nname = {limit}\nmin_iops = 9000000")),
            ("a.fio".to_owned(), job),
            (typed("trace"), trace),
            (typed("log"), log),
            (typed("file"), "x".repeat(4 << 20)),
        ] {
            fs::write(self.folder.join(name), text).unwrap();
        }
    }

    fn run_all(&mut self) {
        for out in ["io", "@run"] {
            self.run(
                0,
                &format!("io --target sim:enterprise --time 50ms --config lab.toml --out {out}"),
            );
        }
        // No simulated drive has such a name, but a journal from a real one may.
        let path = self.folder.join("io/journal.jsonl");
        let journal = fs::read_to_string(&path).unwrap();
        let journal = journal
            .replacen("\"Simulated enterprise drive\"", &json!(typed("model")).to_string(), 1)
            .replacen("\"serial\":null", &format!("\"serial\":{}", json!(typed("serial"))), 1);
        fs::write(path, journal).unwrap();
        let s4 = "run s4 --config s4.toml --time-scale 0.0003 --max-rounds 5 --tc 1 --qd 1";
        for (status, line) in [
            (0, "power merge io @log --offset 0s"),
            (0, "report io --json"),
            (0, "compare io @run --out compared"),
            (1, "check io --limits limits.toml --out checked"),
            (0, "capture show @trace"),
            (0, "capture show @trace --json"),
            (0, "run rwsw-self --capture @trace --config lab.toml --out self"),
            (0, "job a.fio --target sim:enterprise --out job"),
            (0, &format!("{s4} --target sim:enterprise,capacity=64MiB --out s4")),
            (0, &format!("{s4} --lun @file --erase @file --purge none --out on-file")),
            (2, "steady @missing"),
            (2, "io --rw @value"),
        ] {
            self.run(status, line);
        }
    }

    /// In `line`, a word such as `@file` stands for the typed text of that source.
    fn run(&mut self, status: i32, line: &str) {
        let words =
            line.split_whitespace().map(|word| word.strip_prefix('@').map_or(word.into(), typed));
        // As at a terminal, where nothing else takes escape sequences out.
        let ran = run(drivelab_command()
            .current_dir(&self.folder)
            .env("CLICOLOR_FORCE", "1")
            .args(words));
        ran.exits(status);
        self.commands.push(ran);
    }

    fn read(&self, path: &str) -> String {
        fs::read_to_string(self.folder.join(path)).unwrap()
    }
}

#[track_caller]
fn assert_has(text: &str, form: &str, sources: &[&str]) {
    for source in sources {
        assert!(text.contains(&format!("{form}{source}")), "no text of the {source} in\n{text}");
    }
    assert!(!text.contains(['\x1b', '\u{9b}', '\u{202e}']), "{text:?}");
}

#[test]
fn the_terminal_gets_control_characters_spelled_out() {
    let all: String = SESSION.commands.iter().map(|ran| ran.stdout.clone() + &ran.stderr).collect();
    let sources = ["model", "log", "run", "limit", "process", "job", "file", "event", "missing"];
    assert_has(&all, PRINTED, &sources);
    let summary = SESSION.commands.iter().find(|ran| ran.command.contains("\"report\"")).unwrap();
    assert_eq!(summary.json()["drive"]["model"], typed("model"));
}

#[test]
fn an_operators_command_gets_names_whole_and_runs_none() {
    let seen = SESSION.read("seen");
    assert!(seen.starts_with(&typed("event")) && seen.ends_with(&typed("file")), "{seen:?}");
    assert!(!SESSION.folder.join("ran").exists());
}

#[test]
fn a_spreadsheet_finds_no_formula() {
    let mut fields = Vec::new();
    for (report, sources) in REPORTS {
        let folder = SESSION.folder.join(report);
        let mut workbook: Xlsx<_> = open_workbook(folder.join("report.xlsx")).unwrap();
        let mut cells = String::new();
        for (name, sheet) in workbook.worksheets() {
            cells.extend(sheet.used_cells().map(|cell| format!("{}\n", cell.2)));
            assert_eq!(workbook.worksheet_formula(&name).unwrap().used_cells().count(), 0);
        }
        assert_has(&cells, SHOWN, sources);
        for file in fs::read_dir(folder.join("tables")).unwrap() {
            let rows = csv::Reader::from_path(file.unwrap().path()).unwrap().into_records();
            rows.for_each(|row| fields.extend(row.unwrap().iter().map(str::to_owned)));
        }
    }
    assert!(fields.iter().all(|field| !field.starts_with('=')));
    assert_has(&fields.join("\n"), &format!("'{SHOWN}"), &["process", "job"]);
}

#[test]
fn junit_and_markdown_hold_it_as_text() {
    let xml = SESSION.read("checked/verdict.xml");
    let (mut reader, mut names) = (quick_xml::Reader::from_str(&xml), String::new());
    loop {
        match reader.read_event().unwrap() {
            Event::Start(element) => {
                let name = element.try_get_attribute("name").unwrap();
                let raw = name.map(|name| name.value.into_owned()).unwrap_or_default();
                names += &quick_xml::escape::unescape(&raw).unwrap();
            }
            Event::Eof => break,
            _ => {}
        }
    }
    assert_has(&names, SHOWN, &["limit"]);
    let escaped = "=1\\<b\\>\\&lt\"'\\|%{x}\\$(\\>ran)\u{fffd}(0\u{fffd}\u{fffd}";
    assert_has(&SESSION.read("checked/verdict.md"), escaped, &["limit"]);
    assert_has(&SESSION.read("compared/verdict.md"), escaped, &["model", "run"]);
}

#[test]
fn a_browser_shows_it_in_pages_legends_and_hover_text() {
    let mut browser = Browser::open(&SESSION.folder.join("checked/verdict.html"));
    let assert_shows = |browser: &mut Browser, sources| {
        let text = browser.evaluate("document.querySelector('main').innerText");
        assert_has(text.as_str().unwrap(), SHOWN, sources);
        assert_eq!(browser.count("main b:not(.caveat), main a:not(.modebar a)"), 0);
    };
    browser.print_soundly();
    assert_shows(&mut browser, &["limit"]);
    for (report, sources) in REPORTS {
        browser.visit(&SESSION.folder.join(report).join("report.html"));
        // The plots of a real file differ from run to run.
        if report == "on-file" {
            browser.draw_all();
        } else {
            browser.print_soundly();
        }
        assert_shows(&mut browser, sources);
    }
    browser.visit(&SESSION.folder.join("compared/verdict.html"));
    browser.print_soundly();
    assert_shows(&mut browser, &["model", "run"]);
    for part in [".legend", ".hovertext"] {
        let drawn = browser.evaluate(&format!(
            "{{
                const chart = document.querySelector('.chart');
                Plotly.Fx.hover(chart, [{{curveNumber: 1, pointNumber: 0}}]);
                chart.querySelector('{part}').textContent
            }}"
        ));
        assert_has(drawn.as_str().unwrap(), SHOWN, &["run"]);
    }
}

//! The capture file.

use super::counting::{DAY, table};
use super::*;
use crate::{Origin, Request, Selection, Skipped};

const VERSION_1: &str = include_str!("version-1.capture");

fn keeping_requests(options: Options) -> Options {
    Options { keep_requests_in: Some(std::env::temp_dir()), ..options }
}

fn requests(capture: &Capture) -> Vec<Request> {
    capture.requests.as_ref().unwrap().read().map(Result::unwrap).collect()
}

pub fn saved_day() -> (Capture, Vec<u8>) {
    let (file, options) = table(&DAY);
    let capture = capture_of(&[&file], &keeping_requests(options));
    let mut saved = Vec::new();
    capture.write(&mut saved).unwrap();
    (capture, saved)
}

/// The trace [`DAY`], with something in every field that a capture has.
fn version_1() -> Capture {
    let texts = |texts: &[&str]| texts.iter().map(|&text| text.to_owned()).collect::<Vec<_>>();
    let selection = Selection {
        devices: texts(&["sd*"]),
        processes: texts(&["db", "backup"]),
        from_ns: 60 * SECOND_NS,
        to_ns: Some(64 * SECOND_NS),
    };
    let (file, reason) = ("sda.blktrace.1".into(), "this record is damaged".into());
    let origin = Origin {
        tool: "blktrace output".into(),
        level: "Block IO".into(),
        files: texts(&["sda.blktrace.0", "sda.blktrace.1"]),
        date: jiff::Timestamp::from_millisecond(1_709_281_800_250).ok(),
        hardware: Some("Server, 8 logical CPUs".into()),
        operating_system: Some("Linux 6.1".into()),
        storage: Some("sda: Disk, 1 TB".into()),
        selections: vec![selection],
        flushes: 11,
        discards: 12,
        lost_events: 13,
        skipped: Some(Skipped { count: 2, file, line: 7, reason }),
        notes: texts(&["a note"]),
    };
    Capture { origin, ..saved_day().0 }
}

#[test]
fn a_file_of_version_1_is_read_field_for_field() {
    let read = capture_of(&[VERSION_1.as_bytes()], &keeping_requests(Options::default()));
    let due = version_1();
    assert_eq!((read.step_ns, read.duration_ns), (SECOND_NS, 4 * SECOND_NS));
    assert_eq!((&read.origin, &read.steps), (&due.origin, &due.steps));
    assert_eq!((&read.devices, &read.processes), (&due.devices, &due.processes));
    assert_eq!(requests(&read), requests(&due));
}

#[test]
fn version_1_is_written_byte_for_byte() {
    let mut saved = Vec::new();
    version_1().write(&mut saved).unwrap();
    assert_eq!(String::from_utf8(saved).unwrap(), VERSION_1);
}

#[test]
fn a_file_that_holds_more_than_a_capture_can_is_refused() {
    let options = keeping_requests(Options::default());
    let names =
        VERSION_1.replace("\"backup\"]}\n", &format!("{}\"z\"]}}\n", "\"a\",".repeat(65_534)));
    assert!(refusal(names, &options).contains("more cells or names"));
    let zones = VERSION_1.replace("\"hits\":[]", &format!("\"hits\":{:?}", [0; 65]));
    assert!(refusal(zones, &options).contains("damaged"));
    assert!(refusal(VERSION_1.repeat(2), &options).contains("cannot be joined"));

    // The file has six cells, and five times an active device.
    let read_within = |entries_max| {
        let body = Box::new(VERSION_1.split_once('\n').unwrap().1.as_bytes());
        let mut lines = drivelab_input::Lines::new(body, "sample", &options.text).unwrap();
        crate::file::read_steps(&mut lines, entries_max).is_ok()
    };
    assert!(read_within(11) && !read_within(10));
}

#[test]
fn filtering_a_saved_capture_equals_filtering_its_trace() {
    let changes: [fn(&mut Options); 3] = [
        |options| options.selection.devices = vec!["sda".into()],
        |options| options.selection.from_ns = 2 * SECOND_NS,
        |options| options.step_ns = Some(2 * SECOND_NS),
    ];
    for change in changes {
        let (trace, mut direct) = table(&DAY);
        let mut later = Options::default();
        change(&mut direct);
        change(&mut later);
        let direct = capture_of(&[&trace], &keeping_requests(direct));
        let later = capture_of(&[&saved_day().1], &keeping_requests(later));
        let figures = |capture: &Capture| -> Vec<_> {
            capture
                .steps
                .iter()
                .map(|step| (step.start_ns, step.duration_ns, step.depth, step.cells.clone()))
                .collect()
        };
        assert_eq!((figures(&later), requests(&later)), (figures(&direct), requests(&direct)));
    }
}

#[test]
fn a_cut_or_newer_file_is_refused() {
    let options = keeping_requests(Options::default());
    for lines in 1..VERSION_1.lines().count() {
        let cut: Vec<_> = VERSION_1.lines().take(lines).collect();
        assert!(refusal(cut.join("\n"), &options).contains("damaged"), "{lines} lines");
    }
    assert!(
        refusal(VERSION_1.replace("\"version\":1", "\"version\":2"), &options)
            .contains("newer drivelab")
    );
}

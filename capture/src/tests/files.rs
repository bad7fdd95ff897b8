//! The capture file.

use super::counting::{DAY, table};
use super::*;
use crate::Request;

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

#[test]
fn a_saved_capture_comes_back_the_same_as_does_one_of_version_1() {
    let (original, saved) = saved_day();
    for file in [&saved, VERSION_1.as_bytes()] {
        let read = capture_of(&[file], &keeping_requests(Options::default()));
        assert_eq!(
            (&read.steps, &read.devices, &read.origin),
            (&original.steps, &original.devices, &original.origin)
        );
        assert_eq!((requests(&read), &read.processes), (requests(&original), &original.processes));
    }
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

//! Damaged files give an error or a capture that adds up, and never a panic.

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

use super::*;

const PIECES: [&[u8]; 16] = [
    b"18446744073709551615",
    b"9223372036854775807",
    b"4294967295",
    b"0",
    b"-",
    b".",
    b",",
    b" ",
    b"\n",
    b"\"",
    b"[",
    b"1e308",
    b"\xff\xff\xff\xff\xff\xff\xff\x7f",
    b"\0\0\0\0",
    "µ".as_bytes(),
    b"",
];

fn samples() -> Vec<Vec<u8>> {
    let texts = samples::texts().into_iter().map(|(_, _, text)| text.into_bytes());
    let table = b"stream,share\nRND 4K W,60%\nSEQ 0.5K R,40%\nother,1\n".to_vec();
    texts
        .chain([
            samples::blktrace(false).concat(),
            samples::blktrace(true).concat(),
            files::saved_day().1,
            table,
        ])
        .collect()
}

#[test]
fn damaged_files_never_panic() {
    let cases = std::env::var("PROPTEST_CASES").map_or(10_000, |cases| cases.parse().unwrap());
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let edit = (any::<Index>(), 0..9usize, any::<Index>(), any::<Option<u8>>());
    let samples = samples();
    proptest!(config, |(sample: Index, edits in prop::collection::vec(edit, 1..5), is_cut: bool)| {
        let mut file = sample.get(&samples).clone();
        for (at, removed, piece, byte) in edits {
            let at = at.index(file.len());
            let piece = byte.map_or(piece.get(&PIECES).to_vec(), |byte| vec![byte]);
            let removed = if removed > 4 { piece.len() } else { removed };
            file.splice(at..(at + removed).min(file.len()), piece);
        }
        let mut options = Options::default();
        options.selection.from_ns = if is_cut { SECOND_NS } else { 0 };
        if let Ok(Input::Capture(capture)) = load_all(&[&file], &options) {
            let lengths = capture.steps.iter().map(|step| u128::from(step.duration_ns));
            prop_assert_eq!(lengths.sum::<u128>(), u128::from(capture.duration_ns));
            prop_assert!(capture.idle_ns().is_none_or(|idle_ns| idle_ns <= capture.duration_ns));
            let mut saved = Vec::new();
            capture.write(&mut saved).unwrap();
            prop_assert_eq!(capture_of(&[&saved], &Options::default()).by_stream(), capture.by_stream());
        }
    });
}

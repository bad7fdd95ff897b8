//! Damaged logs give an error, or samples that are finite and in order. They never panic.

use rand_pcg::Pcg64;
use rand_pcg::rand_core::Rng;

use super::*;
use crate::{Overview, Profile, Stretch, find_offset};

const DATED: &str =
    "Date;Time;Watts\n14.03.2026;23:59:59,5 +01:00;5\n15.03.2026;00:00:00 +01:00;2,5\n";
const SPLINTERS: [&str; 20] = [
    ",",
    ";",
    "\n",
    "\"",
    ":",
    ".",
    "-",
    " ",
    "/",
    "é",
    "年",
    "µ",
    "9999999999999999999",
    "1e300",
    "-4e9",
    "32767",
    "PM",
    "Z",
    "+99:99",
    "99999:",
];

fn damaged(text: &str, random: &mut Pcg64) -> Vec<u8> {
    let mut below = |limit: usize| random.next_u32() as usize % limit.max(1);
    let mut bytes = text.as_bytes().to_vec();
    for _ in 0..=below(4) {
        let at = below(bytes.len());
        let end = (at + below(6)).min(bytes.len());
        let splinter = match below(4) {
            0 => Vec::new(),
            1 => vec![below(256) as u8],
            _ => SPLINTERS[below(SPLINTERS.len())].into(),
        };
        bytes.splice(at..end, splinter);
    }
    bytes
}

#[test]
fn no_damage_panics_or_yields_a_disordered_sample() {
    let cases = std::env::var("FUZZ_CASES").map_or(20_000, |cases| cases.parse().unwrap());
    let mut accepted = 0;
    for seed in 0..cases {
        let text = [QUARCH, KEYSIGHT, PTDAEMON, JOULESCOPE, DATED][seed as usize % 5];
        let bytes = damaged(text, &mut Pcg64::new(seed, 1));
        let options = LogOptions::default();
        let lines = Lines::new(std::io::Cursor::new(bytes), "log", &options.text);
        let file = lines.and_then(|lines| LogFile::new(lines, &options, &[], false));
        let Ok(mut log) = file.and_then(|file| Log::begin(file, Vec::new(), &options)) else {
            continue;
        };
        let (mut overview, mut profile) = (Overview::default(), Profile::default());
        while let Ok(Some(sample)) = log.next_sample() {
            assert!(sample.watts.is_finite(), "seed {seed}");
            assert!(overview.samples == 0 || sample.time_ns >= overview.last_ns, "seed {seed}");
            overview.add(sample);
            if seed % 2001 == 0 {
                profile.add(sample);
            }
        }
        let run = [Stretch { start_ns: 0, end_ns: SECOND_NS, kind: 0 }];
        assert!(find_offset(profile, &run).is_err(), "seed {seed}: two samples place nothing");
        accepted += 1;
    }
    assert!(accepted > cases / 10, "only {accepted} logs got as far as a sample");
}

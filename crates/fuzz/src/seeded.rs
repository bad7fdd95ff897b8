//! A short pass that is the same on every run: each seed, and seeded mutations of it.

use std::io::Read;
use std::path::Path;

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

use crate::TARGETS;

/// As in `ci/fuzz`.
const INPUT_BYTES_MAX: usize = 40_000;
const MUTATIONS: u64 = 40;
const EXTREMES: [&str; 7] = ["0", "-1", "1e308", "18446744073709551615", "4294967296", "NaN", "\n"];

fn read(path: &Path) -> Vec<u8> {
    let mut bytes = std::fs::read(path).unwrap();
    if path.extension().is_some_and(|extension| extension == "gz") {
        flate2::read::GzDecoder::new(&std::mem::take(&mut bytes)[..])
            .read_to_end(&mut bytes)
            .unwrap();
    }
    bytes.truncate(INPUT_BYTES_MAX);
    bytes
}

fn mutated(mut bytes: Vec<u8>, seed: u64) -> Vec<u8> {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let mut below = |limit: usize| random.next_u64() as usize % limit;
    for _ in 0..=below(3) {
        let start = below(bytes.len() + 1);
        let end = (start + below(8)).min(bytes.len());
        let digit = (start..bytes.len()).find(|&at| bytes[at].is_ascii_digit()).unwrap_or(start);
        let digits = bytes[digit..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        let (range, new) = match below(3) {
            0 => (start..end, Vec::new()),
            1 => (start..end, (0..5).map(|_| below(256) as u8).collect()),
            _ => (digit..digit + digits, EXTREMES[below(EXTREMES.len())].into()),
        };
        bytes.splice(range, new);
    }
    bytes
}

#[test]
fn every_target_takes_its_seeds_and_survives_their_mutations() {
    for (name, target) in TARGETS {
        let seeds = Path::new(env!("CARGO_MANIFEST_DIR")).join("seeds").join(name);
        for path in seeds.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            let bytes = read(&path);
            assert!(target(&bytes), "{path:?} is refused, so its mutations reach nothing");
            for seed in 0..MUTATIONS {
                let survived = std::panic::catch_unwind(|| target(&mutated(bytes.clone(), seed)));
                assert!(survived.is_ok(), "{path:?}, seed {seed}");
            }
        }
    }
}

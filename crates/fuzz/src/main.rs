//! Feeds bytes to the target that `DRIVELAB_FUZZ` names. `ci/fuzz` builds this for libFuzzer; an
//! ordinary build replays the files that it is given.

#![cfg_attr(fuzzing, no_main)]
#![allow(clippy::expect_used, reason = "a panic is how a fuzzer learns of a fault")]

mod driver;
mod readers;
#[cfg(test)]
mod seeded;

/// Panics on a fault, and otherwise says whether the bytes were taken as sound.
type Target = fn(&[u8]) -> bool;

const TARGETS: [(&str, Target); 10] = [
    ("journal", readers::journal),
    ("io-log", readers::io_log),
    ("trace", readers::trace),
    ("power-log", readers::power_log),
    ("fio-job", readers::fio_job),
    ("series", readers::series),
    ("settings", readers::settings),
    ("values", readers::values),
    ("sg-replies", driver::sg_replies),
    ("nvme-replies", driver::nvme_replies),
];

fn chosen() -> Target {
    let name = std::env::var("DRIVELAB_FUZZ").unwrap_or_default();
    TARGETS.iter().find(|target| target.0 == name).expect("DRIVELAB_FUZZ names a folder of seeds").1
}

#[cfg(fuzzing)]
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    chosen()(bytes);
});

#[cfg(not(fuzzing))]
fn main() -> std::io::Result<()> {
    for path in std::env::args().skip(1) {
        println!("{path}: {}", if chosen()(&std::fs::read(&path)?) { "taken" } else { "refused" });
    }
    Ok(())
}

//! Each procedure at full length on a scripted drive. The expected sequences are written out from
//! the specification's pseudo code.

mod addresses;
mod procedures;

use std::fmt::Write;

use drivelab_capture::Options;
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{Settings, Spec};

use crate::families::settings_from_toml;

/// Four steps of a minute. The first has 60 random 4 KiB reads of 2.5 s each and 40 writes of
/// 16 KiB in sequence, the second nothing, the third one rare 1 MiB read, the last 99 more reads.
pub(crate) fn trace() -> String {
    let mut text = "Timestamp,Response,IOType,LUN,Offset,Size\n".to_owned();
    let mut row = |ms: u64, response_ms: u64, op, offset: u64, bytes: u64| {
        let [time, response] = [1_600_000_000_000 + ms, response_ms]
            .map(|ms| format!("{}.{:03}0", ms / 1000, ms % 1000));
        writeln!(text, "{time},{response},{op},0,{offset},{bytes}").unwrap();
    };
    (0..60).for_each(|n| row(n * 500, 2500, "R", n << 20, 4096));
    (0..40).for_each(|n| row(30_000 + n, 1, "W", n * 16_384, 16_384));
    row(150_000, 10, "R", 1 << 40, 1 << 20);
    (0..99).for_each(|n| row(239_901 + n, 1, "R", (100 + n) << 20, 4096));
    text
}

pub(crate) fn settings(toml: &str) -> Settings {
    Settings { spec: Spec::Rwsw107, ..settings_from_toml(toml).unwrap() }
}

pub(crate) fn source(text: &str, settings: &Settings) -> WorkloadSource {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("trace");
    std::fs::write(&path, text).unwrap();
    let mut options = Options::default();
    options.step_ns = Some(60_000_000_000);
    options.keep_requests_in = Some(folder.path().to_owned());
    WorkloadSource::new(drivelab_capture::load(&[path], &options).unwrap(), settings).unwrap()
}

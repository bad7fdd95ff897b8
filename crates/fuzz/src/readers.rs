//! The readers of files and of typed values.

use std::path::{Path, PathBuf};

use drivelab_compare::{Comparison, Limits, Side};
use drivelab_engine::{IoLog, PurgeChoice, Target, units};
use drivelab_input::Lines;
use drivelab_power::{Log, LogOptions};
use drivelab_run_record::journal::JOURNAL_FILE;
use drivelab_run_record::{Settings, folder};
use drivelab_suite::families::fio::JobFile;
use drivelab_suite::series::{self, Series};
use drivelab_suite::{Geometry, families, report};

fn as_file<T>(name: &str, bytes: &[u8], read: impl FnOnce(&Path, PathBuf) -> Option<T>) -> bool {
    let folder = tempfile::tempdir().expect("a folder");
    let path = folder.path().join(name);
    std::fs::write(&path, bytes).expect("room for the file");
    read(folder.path(), path).is_some()
}

pub fn journal(bytes: &[u8]) -> bool {
    as_file(JOURNAL_FILE, bytes, |run, _| {
        folder::write_results(run, Default::default()).ok()?;
        let side = || Side::read("side", &[run.to_owned()]).ok();
        let _ = Comparison::of(vec![side()?, side()?], Default::default()).map(|it| it.present());
        report::analyse(run).ok()
    })
}

pub fn io_log(bytes: &[u8]) -> bool {
    as_file("log", bytes, |_, path| IoLog::open(&path).ok()?.try_for_each(|io| io.map(drop)).ok())
}

pub fn trace(bytes: &[u8]) -> bool {
    as_file("trace", bytes, |_, path| {
        drivelab_capture::load(&[path], &Default::default()).ok()?.mix(None).ok()
    })
}

pub fn power_log(bytes: &[u8]) -> bool {
    as_file("log", bytes, |_, path| {
        let mut log = Log::open(&[path], &LogOptions::default()).ok()?;
        while log.next_sample().ok()?.is_some() {}
        Some(log.warnings())
    })
}

pub fn fio_job(bytes: &[u8]) -> bool {
    let drive = Geometry { capacity_bytes: 1 << 40, block_bytes: 512 };
    as_file("job.fio", bytes, |_, path| {
        let file = JobFile::read(&path, &[], true, &|_| Some("4".to_owned())).ok()?;
        file.schedule(&[drive], &Settings::default()).ok()
    })
}

pub fn series(bytes: &[u8]) -> bool {
    let options = drivelab_input::Options::new(series::BYTES_MAX);
    as_file("a_iops.1.log", bytes, |_, path| {
        Series::read(Lines::open(&path, &options).ok()?, [], &options, &Default::default()).ok()
    })
}

/// Settings and limits files.
pub fn settings(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    families::settings_from_toml(&text).is_ok() | Limits::from_toml(&text).is_ok()
}

/// Sizes, times, purge methods and targets. A target is only parsed, never opened.
pub fn values(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    let target = text.parse::<Target>().map(|target| target.to_string());
    units::parse_size_bytes(&text).is_ok()
        | units::parse_duration(&text).is_ok()
        | text.parse::<PurgeChoice>().is_ok()
        | target.is_ok()
}

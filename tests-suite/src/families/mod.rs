//! The families of tests. Each folder holds one family's procedures and pages, and imports no other.

mod emerald;
pub mod fio;
pub mod io;
pub(crate) mod pts;
pub mod rwsw;
pub mod s4;

use drivelab_engine::Identity;
use drivelab_run_record::journal::Deviation;
use drivelab_run_record::settings::{FileError, Invalid};
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{FamilyName, Settings, Spec, Test};

use crate::blocks::quick;
use crate::family::Family;
use crate::{Bench, Halt};

pub(crate) fn of(test: Test) -> &'static dyn Family {
    match test.family() {
        FamilyName::Pts => &pts::Pts,
        FamilyName::Emerald => &emerald::Emerald,
        FamilyName::Rwsw => &rwsw::Rwsw,
        FamilyName::S4 => &s4::S4,
        FamilyName::Io => &io::Io,
    }
}

/// Reads and checks the text of a settings file.
pub fn settings_from_toml(text: &str) -> Result<Settings, FileError> {
    let settings = Settings::parse_unchecked(text)?;
    check_settings(&settings)
        .map_err(|invalid| FileError::of_key(text, &invalid.key, invalid.to_string()))?;
    Ok(settings)
}

/// Checks what can be checked without a drive.
pub fn check_settings(settings: &Settings) -> Result<(), Invalid> {
    settings.check_common()?;
    let mut tests = Test::runnable();
    tests.dedup_by_key(|test| test.family());
    tests.into_iter().try_for_each(|test| of(test).check_settings(settings))
}

/// Fills in what the operator left to `test`, and to `--quick`.
pub fn complete(settings: &mut Settings, test: Test, simulated: bool) {
    if settings.quick {
        quick::shorten(settings, of(test).quick_time_scale(test), simulated);
    }
    of(test).complete(settings);
}

/// Warns of choices that `test` does not use.
pub fn unused_settings(test: Test, settings: &Settings) -> Option<String> {
    of(test).unused_settings(test, settings)
}

/// Whether `test` turns the volatile write cache on.
pub fn write_cache(test: Test, settings: &Settings) -> bool {
    of(test).write_cache(settings)
}

/// Runs `test` on `bench`. `source` is the workload of a test that takes one.
pub fn run(
    bench: &mut dyn Bench,
    test: Test,
    settings: &Settings,
    source: Option<&WorkloadSource>,
) -> Result<(), Halt> {
    of(test).run(bench, test, settings, source)
}

/// Where `settings` make `test` depart from its specification on `drive`, or why it cannot run.
pub(crate) fn deviations(
    test: Test,
    settings: &Settings,
    drive: &Identity,
) -> Result<Vec<Deviation>, String> {
    if test.family() != FamilyName::Io {
        check_spec(test, settings.spec)?;
        check_block(drive.block_bytes)?;
    }
    of(test).deviations(test, settings, drive)
}

fn check_spec(test: Test, spec: Spec) -> Result<(), String> {
    let (family, name, own_tests) = match spec {
        Spec::Emerald => (FamilyName::Emerald, "Emerald", "`emerald`"),
        Spec::Rwsw107 => (FamilyName::Rwsw, "RWSW", "an rwsw test"),
        Spec::S4 => (FamilyName::S4, "S4", "`s4`"),
        Spec::PtsE11 | Spec::PtsC10 | Spec::Pts2Enterprise | Spec::Pts2Client => return Ok(()),
    };
    if test.family() != family {
        return Err(format!("{name} has no {test} test; leave `spec` out, or run {own_tests}"));
    }
    Ok(())
}

fn check_block(block_bytes: u32) -> Result<(), String> {
    if !4096u32.is_multiple_of(block_bytes) {
        return Err(format!(
            "the tests are built on 4 KiB IOs, which a drive with blocks of {block_bytes} bytes \
             cannot take; format it with blocks of 512 or 4096 bytes"
        ));
    }
    Ok(())
}

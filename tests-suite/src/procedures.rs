//! What differs from one family of tests to the next, behind one door.

use drivelab_engine::{Host, Identity};
use drivelab_run_record::journal::Deviation;
use drivelab_run_record::settings::ReplayPrecondition;
use drivelab_run_record::workload_source::Source;
use drivelab_run_record::{Settings, Spec, Test};

use crate::{Bench, Halt, emerald, pts, rwsw, s4};

/// Runs `test` on `bench`. `source` is the workload of a test that takes one.
pub fn run(
    bench: &mut dyn Bench,
    test: Test,
    settings: &Settings,
    source: Option<&Source>,
) -> Result<(), Halt> {
    match (test, source) {
        (Test::Emerald, _) => emerald::run(bench, settings),
        (Test::S4, _) => s4::run(bench, settings, source),
        (_, Some(source)) => rwsw::run(bench, test, settings, source),
        (_, None) => pts::run(bench, test, settings),
    }
}

/// Fills in what the operator left to `test`, and to `--quick`.
pub fn complete(settings: &mut Settings, test: Test, simulated: bool) {
    if settings.quick {
        pts::shorten(settings, test, simulated);
    }
    if test == Test::Emerald {
        emerald::complete(settings);
    }
    if test == Test::S4 {
        s4::complete(settings);
    }
}

/// Warns of choices that `test` does not use.
pub fn unused_settings(test: Test, settings: &Settings) -> Option<String> {
    match test {
        Test::Emerald => emerald::unused_settings(settings),
        Test::S4 => s4::unused_settings(settings),
        _ => pts::unused_settings(test, settings),
    }
}

/// Whether `test` turns the volatile write cache on.
pub fn write_cache(test: Test, settings: &Settings) -> bool {
    match test {
        Test::Emerald => emerald::write_cache(settings),
        _ => pts::write_cache(settings),
    }
}

/// Where `settings` make `test` depart from its specification on `drive`, or why it cannot run.
pub(crate) fn deviations(
    test: Test,
    settings: &Settings,
    drive: &Identity,
) -> Result<Vec<Deviation>, String> {
    if test == Test::Io {
        return Ok(Vec::new());
    }
    if test != Test::Emerald && settings.spec == Spec::Emerald {
        return Err(format!("Emerald has no {test} test; leave `spec` out, or run `emerald`"));
    }
    if !test.is_rwsw() && settings.spec == Spec::Rwsw107 {
        return Err(format!("RWSW has no {test} test; leave `spec` out, or run an rwsw test"));
    }
    if test != Test::S4 && settings.spec == Spec::S4 {
        return Err(format!("S4 has no {test} test; leave `spec` out, or run `s4`"));
    }
    pts::check_drive(test, settings, drive.into())?;
    Ok(match test {
        Test::Emerald => {
            emerald::check_drive(settings, drive)?;
            [
                pts::shortened(test, settings),
                emerald::deviations(settings, drive),
                emerald::undeclared(settings, drive, &Host::detect()),
            ]
            .concat()
        }
        Test::S4 => [pts::shortened(test, settings), s4::deviations(settings)].concat(),
        _ => {
            let unstated =
                test.is_rwsw().then(|| rwsw::undisclosed_storage(settings, drive)).flatten();
            pts::deviations(test, settings, drive.into()).into_iter().chain(unstated).collect()
        }
    })
}

/// Whether a run without a purge departs from its specification. RWSW 7.3.1 and Emerald 7.4.2 leave
/// it to the operator, and an array may have no way to purge.
pub(crate) fn requires_purge(test: Test, settings: &Settings) -> bool {
    match test {
        Test::RwswReplay => settings.rwsw.precondition == ReplayPrecondition::Dirth,
        Test::Emerald | Test::S4 => false,
        _ => true,
    }
}

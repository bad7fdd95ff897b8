//! The departures from the specification that are known before a run.

use drivelab_engine::units::format_io_size;
use drivelab_run_record::journal::Deviation;
use drivelab_run_record::settings::WsatWorkload;
use drivelab_run_record::{Settings, Test};

use super::demand::dirth_io_bytes;
use super::recovery::{XSR_RANDOM_MINUTES, XSR_SEQUENTIAL_MINUTES, xsr_minutes};
use crate::Geometry;
use crate::blocks::deviations::of_profile;
use crate::blocks::profile::{Profile, members};

/// Says why `test` cannot run at all on a drive of this geometry.
pub(crate) fn check_drive(
    test: Test,
    settings: &Settings,
    geometry: Geometry,
) -> Result<(), String> {
    let block_bytes = geometry.block_bytes;
    let dirth_bytes = dirth_io_bytes(settings);
    if members(test, settings).contains(&Test::Dirth) && !dirth_bytes.is_multiple_of(block_bytes) {
        return Err(format!(
            "dirth.block_size is {dirth_bytes} bytes; make it a multiple of this drive's \
             {block_bytes}-byte blocks"
        ));
    }
    Ok(())
}

/// Where `settings`, on a drive of this geometry, make `test` depart from its specification.
pub(super) fn deviations(test: Test, settings: &Settings, geometry: Geometry) -> Vec<Deviation> {
    of_profile(test, settings, geometry, |test| {
        of_test(test, settings).into_iter().chain(of_sectors(test, settings, geometry)).collect()
    })
}

fn of_test(test: Test, settings: &Settings) -> Vec<Deviation> {
    let (profile, spec) = (Profile::of(settings.spec), settings.spec.title());
    let title = test.title(settings.spec);
    let mut found = Vec::new();
    let mut add = |kind, text: String| found.push(Deviation::new(kind, text));
    if !profile.required_tests.contains(&test) && !profile.optional_tests.contains(&test) {
        add("test", format!("{spec} has no {title} test; it runs as in PTS-E 1.1."));
    }
    let extra_writes = || {
        format!(
            "{title} begins with sequential preconditioning, which its pseudo code does not have."
        )
    };
    let (sequential, random) = xsr_minutes(settings);
    match test {
        Test::Wsat
            if settings.wsat.workload != WsatWorkload::WriteIntensive
                && !profile.wsat_has_other_workloads =>
        {
            add("workload", format!("{title} does not use the 4 KiB random writes of {spec}."));
        }
        Test::Xsr if sequential < XSR_SEQUENTIAL_MINUTES || random < XSR_RANDOM_MINUTES => {
            let lengths = format!("{sequential}, {random} and {sequential} minutes");
            add("duration", format!("{title} runs for {lengths}, not at least 8, 6 and 8 hours."));
        }
        Test::Ecw if settings.ecw.sequential_precondition => add("preconditioning", extra_writes()),
        Test::Dirth if settings.dirth.sequential_precondition => {
            add("preconditioning", extra_writes());
        }
        _ => {}
    }
    found
}

fn of_sectors(test: Test, settings: &Settings, geometry: Geometry) -> Option<Deviation> {
    let effect = match (test, settings.wsat.workload) {
        _ if geometry.block_bytes <= 512 => return None,
        (Test::Iops | Test::Latency, _) => "its 0.5 KiB cells cannot run and are N/A",
        (Test::Ecw, _) | (Test::Wsat, WsatWorkload::Composite | WsatWorkload::Metadata) => {
            "smaller IOs are rounded up to whole sectors"
        }
        _ => return None,
    };
    let (title, sector) = (test.title(settings.spec), format_io_size(geometry.block_bytes.into()));
    Some(Deviation::new(
        "sector_size",
        format!("{title}: the drive has {sector} sectors, so {effect}."),
    ))
}

//! The departures from the specification that are known before a run.

use drivelab_engine::units::format_io_size;
use drivelab_run_record::journal::Deviation;
use drivelab_run_record::settings::{SPECIFIED_ROUNDS, WsatWorkload};
use drivelab_run_record::{Settings, Test};

use super::demand::dirth_io_bytes;
use super::members;
use super::profile::{KIB, Profile};
use super::ranges::{SPECIFIED_SEGMENTS, ranges, span_name, specified};
use super::recovery::{XSR_RANDOM_MINUTES, XSR_SEQUENTIAL_MINUTES, xsr_minutes};
use crate::Geometry;

/// Says why `test` cannot run at all on a drive of this geometry.
pub(crate) fn check_drive(
    test: Test,
    settings: &Settings,
    geometry: Geometry,
) -> Result<(), String> {
    let block_bytes = geometry.block_bytes;
    if !(4 * KIB).is_multiple_of(block_bytes) {
        return Err(format!(
            "the tests are built on 4 KiB IOs, which a drive with blocks of {block_bytes} bytes \
             cannot take; format it with blocks of 512 or 4096 bytes"
        ));
    }
    let dirth_bytes = dirth_io_bytes(settings);
    if members(test, settings).contains(&Test::Dirth) && !dirth_bytes.is_multiple_of(block_bytes) {
        return Err(format!(
            "dirth.block_size is {dirth_bytes} bytes; make it a multiple of this drive's \
             {block_bytes}-byte blocks"
        ));
    }
    Ok(())
}

/// Warns of choices that `test` does not use.
pub fn unused_settings(test: Test, settings: &Settings) -> Option<String> {
    let fixed = match test {
        Test::Latency => "runs at TC 1 / QD 1",
        Test::Ecw | Test::Dirth | Test::RwswDirth => {
            "sweeps its own thread counts and queue depths"
        }
        _ => return None,
    };
    let is_chosen = settings.tc.is_some() || settings.qd.is_some();
    is_chosen.then(|| format!("the {test} test {fixed}, so the chosen TC and QD are not used"))
}

/// Where `settings`, on a drive of this geometry, make `test` depart from its specification.
pub fn deviations(test: Test, settings: &Settings, geometry: Geometry) -> Vec<Deviation> {
    let mut found = chosen(test, settings);
    for test in members(test, settings) {
        let misfits = ranges(test, settings, geometry).into_iter().filter_map(|r| r.deviation);
        let own = of_test(test, settings).into_iter().chain(of_sectors(test, settings, geometry));
        for deviation in own.chain(misfits) {
            if !found.contains(&deviation) {
                found.push(deviation);
            }
        }
    }
    found
}

/// The ways in which a test of any specification was made shorter.
pub(crate) fn shortened(test: Test, settings: &Settings) -> Vec<Deviation> {
    let mut found = Vec::new();
    let mut add = |kind, text: String| found.push(Deviation::new(kind, text));
    if settings.quick {
        add("quick", "This is a quick look (--quick), too short to characterise a drive.".into());
    }
    if settings.time_scale() != 1.0 {
        let scale = settings.time_scale();
        add("time_scale", format!("Every duration is multiplied by a time scale of {scale}."));
    }
    if settings.max_rounds() < SPECIFIED_ROUNDS && test != Test::Xsr {
        let rounds = settings.max_rounds();
        add("max_rounds", format!("Steady state may take only {rounds} of the 25 rounds."));
    }
    found
}

fn chosen(test: Test, settings: &Settings) -> Vec<Deviation> {
    let (profile, spec) = (Profile::of(settings.spec), settings.spec.title());
    let mut found = shortened(test, settings);
    let mut add = |kind, text: String| found.push(Deviation::new(kind, text));
    let prescribed = profile.write_cache_prescribed.then_some(profile.write_cache);
    if prescribed.zip(settings.write_cache).is_some_and(|(due, chosen)| due != chosen) {
        let (is, due) = if profile.write_cache { ("off", "on") } else { ("on", "off") };
        add(
            "write_cache",
            format!("The operator turned the write cache {is}; {spec} has it {due}."),
        );
    }
    let mut due_spans = members(test, settings).into_iter().map(|test| specified(test, settings).0);
    if let Some(range) = settings.range.filter(|_| profile.span_prescribed)
        && let Some(due) = due_spans.find(|due| [range.0] != **due)
    {
        let due: Vec<String> = due.iter().copied().map(span_name).collect();
        let (is, due) = (span_name(range.0), due.join(" and "));
        add("range", format!("Only ActiveRange {is} is tested; {spec} requires {due}."));
    }
    if let Some(amount) = settings.amount {
        let size = format_io_size(amount.0);
        add("amount", format!("The operator limited the tested addresses to an amount of {size}."));
    }
    if let Some(segments) = settings.segments.filter(|&count| count != SPECIFIED_SEGMENTS) {
        add("segments", format!("An amount is cut into {segments} segments, not 2,048."));
    }
    let [compression, duplication] =
        [settings.data.compression_ratio, settings.data.duplication_ratio]
            .map(|r| r.unwrap_or(1.0));
    if compression != 1.0 || duplication != 1.0 {
        let ratios = format!("compresses {compression}:1 and deduplicates {duplication}:1");
        add("data_pattern", format!("The data is not random: it {ratios}."));
    }
    found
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

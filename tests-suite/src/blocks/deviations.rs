//! The departures from a specification that any test's settings can make.

use drivelab_engine::units::format_io_size;
use drivelab_run_record::journal::Deviation;
use drivelab_run_record::settings::SPECIFIED_ROUNDS;
use drivelab_run_record::{Settings, Test};

use super::profile::{Profile, members};
use super::ranges::{SPECIFIED_SEGMENTS, ranges, span_name, specified};
use crate::Geometry;

/// Where `settings` make `test` depart from its [`Profile`]. `own` gives those of each single test.
pub(crate) fn of_profile(
    test: Test,
    settings: &Settings,
    geometry: Geometry,
    own: impl Fn(Test) -> Vec<Deviation>,
) -> Vec<Deviation> {
    let mut found = chosen(test, settings);
    for test in members(test, settings) {
        let misfits = ranges(test, settings, geometry).into_iter().filter_map(|r| r.deviation);
        for deviation in own(test).into_iter().chain(misfits) {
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

pub(crate) const SWEEPS_ITS_OWN: &str = "sweeps its own thread counts and queue depths";

/// Warns of a chosen thread count or queue depth, in a test that has its own as `fixed` says.
pub(crate) fn unused_demand(test: Test, settings: &Settings, fixed: &str) -> Option<String> {
    let is_chosen = settings.tc.is_some() || settings.qd.is_some();
    is_chosen.then(|| format!("the {test} test {fixed}, so the chosen TC and QD are not used"))
}

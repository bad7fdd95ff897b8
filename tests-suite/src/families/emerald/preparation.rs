//! What is settled before an Emerald run: its defaults, its checks and its known deviations.

use std::time::Duration;

use drivelab_engine::Identity;
use drivelab_run_record::journal::Deviation;
use drivelab_run_record::labels::workload_name;
use drivelab_run_record::settings::{Invalid, SPECIFIED_ROUNDS, Segment, Time, within};
use drivelab_run_record::{Settings, Spec, taxonomy};

use super::sequence::{CONDITIONING, POINTS_MAX, conditioning_demand, sweep};
use super::workloads::substitute;

const COMPRESSION_RATIO: f64 = 2.0;
/// A hard disk takes over a minute to work through the sweep's 6,144 outstanding IOs.
const IO_TIMEOUT: Duration = Duration::from_secs(600);

/// Fills what the operator left open, where Emerald differs from the other tests.
pub(crate) fn complete(settings: &mut Settings) {
    settings.spec = Spec::Emerald;
    settings.max_rounds = settings.max_rounds.map(|rounds| rounds.min(SPECIFIED_ROUNDS));
    settings.data.compression_ratio.get_or_insert(COMPRESSION_RATIO);
    settings.engine.io_timeout.get_or_insert(Time(IO_TIMEOUT));
    settings.emerald.measured_warm_up = true;
    // The full sweep needs 1.5 GiB of buffers, and drains for longer than a quick point lasts.
    let emerald = &mut settings.emerald;
    if settings.quick && emerald.sweep_tc.is_empty() && emerald.sweep_qd.is_empty() {
        (emerald.sweep_tc, emerald.sweep_qd) = (vec![4, 2, 1], vec![32, 16, 8, 4, 2, 1]);
        emerald.tc = emerald.tc.or(settings.tc).or(Some(4));
    }
    // A scaled run keeps a point for each of the draft's minutes.
    let minute = Duration::from_secs(60).mul_f64(settings.time_scale());
    let interval = minute.clamp(Duration::from_millis(20), Duration::from_secs(1));
    settings.engine.interval.get_or_insert(Time(interval));
}

/// Checks the tables `[emerald]` and `[taxonomy]`.
pub(crate) fn check(settings: &Settings) -> Result<(), Invalid> {
    let (emerald, declared) = (&settings.emerald, &settings.taxonomy);
    let invalid = |key: &str, problem: String| Err(Invalid { key: key.to_owned(), problem });
    within("emerald.tc", emerald.tc, 1..=4096)?;
    within("emerald.qd", emerald.qd, 1..=32_768)?;
    emerald.sweep_tc.iter().try_for_each(|&tc| within("emerald.sweep_tc", Some(tc), 1..=4096))?;
    emerald.sweep_qd.iter().try_for_each(|&qd| within("emerald.sweep_qd", Some(qd), 1..=32_768))?;
    if emerald.sweep_tc.len().max(emerald.sweep_qd.len()) > POINTS_MAX
        || sweep(emerald).len() > POINTS_MAX
    {
        let key = if emerald.sweep_tc.is_empty() { "emerald.sweep_qd" } else { "emerald.sweep_tc" };
        return invalid(
            key,
            format!("makes more than the {POINTS_MAX} points that fit the warm-up; list fewer"),
        );
    }
    for stream in &emerald.substitutes {
        let fields = [
            within("block_size", Some(stream.block_size.0), 512..=1 << 20),
            within("read_percent", Some(stream.read_percent), 0.0..=100.0),
            within("random_percent", stream.random_percent, 0.0..=100.0),
            within("weight", stream.weight, 1e-6..=1e9),
        ];
        if let Some(bad) = fields.into_iter().find_map(Result::err) {
            return invalid("emerald.substitutes", format!("has a stream whose {bad}"));
        }
    }
    for (key, value) in [
        ("taxonomy.endurance_dwpd", declared.endurance_dwpd),
        ("taxonomy.max_power_w", declared.max_power_w),
        ("taxonomy.read_response_us", declared.read_response_us),
        ("taxonomy.write_response_us", declared.write_response_us),
        ("taxonomy.workload_tb_per_year", declared.workload_tb_per_year),
        ("taxonomy.rpm", declared.rpm),
    ] {
        within(key, value, 0.0..=1e6)?;
    }
    match declared.class.as_deref().filter(|class| taxonomy::class_named(class).is_none()) {
        Some(class) => {
            let known = taxonomy::class_names().collect::<Vec<_>>().join(", ");
            invalid("taxonomy.class", format!("is {class:?}; choose one of {known}"))
        }
        None => Ok(()),
    }
}

/// A substitute goes by the name of its size, so the drive must be able to do just that.
pub(crate) fn check_drive(settings: &Settings, drive: &Identity) -> Result<(), String> {
    let mut sizes = settings.emerald.substitutes.iter().map(|stream| stream.block_size.0);
    match sizes.find(|bytes| !bytes.is_multiple_of(drive.block_bytes.into())) {
        Some(bytes) => Err(format!(
            "emerald.substitutes has IOs of {bytes} bytes; make them a multiple of the drive's \
             {}-byte blocks, such as \"4KiB\"",
            drive.block_bytes
        )),
        None => Ok(()),
    }
}

/// Where `settings` make the test depart from the draft on `drive`, beyond what any test can.
pub(crate) fn deviations(settings: &Settings, drive: &Identity) -> Vec<Deviation> {
    let mut found = Vec::new();
    let mut add = |kind, text: String| found.push(Deviation::new(kind, text));
    if settings.emerald.skip_prefill && taxonomy::is_hdd(settings, drive) != Some(true) {
        add("prefill", "The pre-fill was left out, as only a hard disk's may be.".into());
    }
    let demand = conditioning_demand(settings);
    if demand != CONDITIONING {
        add("conditioning", format!("The conditioning run is at {demand}, not {CONDITIONING}."));
    }
    if let Some(range) = settings.range.filter(|range| range.0 != drivelab_engine::Span::WHOLE) {
        let (start, end) = (range.0.start_percent, range.0.end_percent);
        add("range", format!("Only {start}% to {end}% of the drive is tested, not all of it."));
    }
    // 8.1 asks for random data and Table 10 for 2:1, so both conform.
    let [compression, duplication] =
        [settings.data.compression_ratio, settings.data.duplication_ratio]
            .map(|r| r.unwrap_or(1.0));
    if ![1.0, COMPRESSION_RATIO].contains(&compression) || duplication != 1.0 {
        let ratios = format!("compresses {compression}:1 and deduplicates {duplication}:1");
        add(
            "data_pattern",
            format!("The data is neither random nor 2:1 compressible: it {ratios}."),
        );
    }
    for segment in Segment::ALL {
        if let Some(workload) = substitute(segment, &settings.emerald) {
            let (step, name) = (segment.title(), workload_name(&workload));
            add("workload", format!("The workload of the {step} step is substituted by {name}."));
        }
    }
    let declared = settings.taxonomy.class.as_deref().and_then(taxonomy::class_named);
    let fits = taxonomy::fits(settings, drive, None);
    let claimed = fits.iter().find(|fit| Some(fit.class) == declared);
    if let Some(fit) = claimed.filter(|fit| !fit.failed().is_empty()) {
        let (class, failed) = (fit.class, fit.failed().join("; "));
        add(
            "taxonomy",
            format!("The drive does not fit its declared class, {class}, in: {failed}."),
        );
    }
    found
}

pub(crate) fn unused_settings(settings: &Settings) -> Option<String> {
    let is_chosen =
        settings.amount.is_some() || ![Spec::default(), Spec::Emerald].contains(&settings.spec);
    let unused = [
        (is_chosen, "the emerald test follows its own draft, and uses no spec or amount"),
        (
            settings.max_rounds() > SPECIFIED_ROUNDS,
            "a drive that is not steady by round 25 fails the emerald test, so no later round runs",
        ),
    ];
    let texts: Vec<&str> = unused.into_iter().filter(|it| it.0).map(|it| it.1).collect();
    (!texts.is_empty()).then(|| texts.join("; "))
}

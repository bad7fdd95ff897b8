//! The active ranges that a test runs for.

use drivelab_engine::units::{format_capacity, format_io_size};
use drivelab_engine::{ActiveRange, Amount, Span};
use drivelab_run_record::journal::{Deviation, Reason};
use drivelab_run_record::{Settings, Test};

use super::context::TestContext;
use super::profile::{Profile, write_cache};
use crate::{Geometry, Halt};

pub(super) const SPECIFIED_SEGMENTS: u32 = 2048;
/// Keeps two segments from touching, and each end of the range aligned.
const SEGMENT_GAP_BYTES: u64 = 4096;

/// The range of one cycle.
pub(super) struct TestRange {
    pub(super) range: ActiveRange,
    /// What tells it from the test's other ranges; empty if there are none.
    pub(super) name: String,
    /// Why it is not the range that was asked for.
    pub(super) deviation: Option<Deviation>,
}

/// The spans and the amounts that the specification has `test` run for.
pub(super) fn specified(test: Test, settings: &Settings) -> (&'static [Span], &'static [u64]) {
    let profile = Profile::of(settings.spec);
    match test {
        Test::Iops | Test::Throughput | Test::Latency => (profile.spans, profile.amounts_bytes),
        _ => (&profile.spans[..1], &[]),
    }
}

pub(super) fn ranges(test: Test, settings: &Settings, geometry: Geometry) -> Vec<TestRange> {
    let (spans, amounts) = specified(test, settings);
    let spans = settings.range.map_or(spans.to_vec(), |range| vec![range.0]);
    let amounts: Vec<Option<u64>> = match (settings.amount, amounts) {
        (Some(amount), _) => vec![Some(amount.0)],
        (None, []) => vec![None],
        (None, amounts) => amounts.iter().copied().map(Some).collect(),
    };
    let is_alone = spans.len() * amounts.len() == 1;
    let pairs = spans.iter().flat_map(|&span| amounts.iter().map(move |&amount| (span, amount)));
    let test_range = |(span, amount_bytes): (Span, Option<u64>)| {
        let segments = settings.segments.unwrap_or(SPECIFIED_SEGMENTS);
        let amount = amount_bytes.map(|bytes| Amount { bytes, segments, seed: settings.seed });
        let deviation = amount.and_then(|amount| misfit(amount, span, geometry));
        let name = match amount_bytes {
            _ if is_alone => String::new(),
            Some(bytes) => format!("AR {}, amount {}", span_name(span), format_io_size(bytes)),
            None => format!("AR {}", span_name(span)),
        };
        let range = ActiveRange::new(span, amount.filter(|_| deviation.is_none()));
        TestRange { range, name, deviation }
    };
    pairs.map(test_range).collect()
}

pub(super) fn span_name(span: Span) -> String {
    match span.start_percent {
        0.0 => format!("{}%", span.end_percent),
        start => format!("{start}:{}%", span.end_percent),
    }
}

fn misfit(amount: Amount, span: Span, geometry: Geometry) -> Option<Deviation> {
    let share = (span.end_percent - span.start_percent) / 100.0;
    let span_bytes = (geometry.capacity_bytes as f64 * share) as u64;
    let gaps_bytes = (u64::from(amount.segments) + 1) * SEGMENT_GAP_BYTES;
    let needed_bytes = amount.bytes.saturating_add(gaps_bytes);
    (needed_bytes > span_bytes).then(|| {
        let text = format!(
            "An amount of {} in {} separate segments does not fit the {} of ActiveRange {}, so all \
             of that range is tested.",
            format_io_size(amount.bytes),
            amount.segments,
            format_capacity(span_bytes),
            span_name(span),
        );
        Deviation::new("amount", text)
    })
}

/// Runs `body` as a cycle of its own for each active range.
pub(crate) fn for_each_range(
    context: &mut TestContext<'_>,
    test: Test,
    variant: &str,
    body: impl Fn(&mut TestContext<'_>) -> Result<Reason, Halt>,
) -> Result<(), Halt> {
    let write_cache = write_cache(context.settings);
    for test_range in ranges(test, context.settings, context.geometry()) {
        let names = [variant, &test_range.name].into_iter().filter(|name| !name.is_empty());
        let variant = names.collect::<Vec<_>>().join(", ");
        context.cycle(test, variant, test_range.range, write_cache, |context| body(context))?;
    }
    Ok(())
}

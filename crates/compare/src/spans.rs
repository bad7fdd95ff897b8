//! The intervals of one step, in memory that does not grow with its length.

use std::collections::BTreeMap;

use drivelab_engine::{BandHistogram, Totals};
use drivelab_run_record::journal::{IntervalRecord, side_by_side};

/// A step's intervals are merged in pairs when there are this many.
const SPANS_MAX: usize = 640;

/// Of reads, writes, trims, and all IOs from their intended start.
pub(super) type Histograms = [BandHistogram; 4];

/// Neighbouring intervals together.
#[derive(Clone, Default)]
pub(super) struct Span {
    pub(super) totals: Totals,
    /// The IOs in each coarse band of latency, which is all that the first release stored.
    pub(super) bands: BTreeMap<u8, u64>,
    pub(super) latency: Histograms,
    /// Each member's part, if the step has members.
    members: Vec<(Totals, Histograms)>,
}

/// The spans of the step that is running.
#[derive(Default)]
pub(super) struct Spans {
    spans: Vec<Span>,
    intervals: usize,
    /// Each span has two to this power of intervals.
    doublings: u32,
}

fn merge(sums: &mut Histograms, more: &Histograms) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| sum.merge(more));
}

impl Span {
    fn of(record: &IntervalRecord, needs_latency: bool) -> Self {
        let interval = &record.interval;
        let members =
            record.members.iter().map(|&totals| (totals, Histograms::default())).collect();
        let mut span = Self { totals: interval.totals, members, ..Self::default() };
        if needs_latency {
            span.bands.extend(interval.bands.iter().copied());
            interval.latency.add_to(&mut span.latency);
            span.members
                .iter_mut()
                .zip(&record.member_latency)
                .for_each(|(sums, own)| own.add_to(&mut sums.1));
        }
        span
    }

    pub(super) fn merged(spans: &[Self]) -> Self {
        let mut all = Self::default();
        spans.iter().for_each(|span| all.add(span));
        all
    }

    /// The part of the members at `places`, which has no coarse bands; `None` once all have ended.
    pub(super) fn of_members(&self, places: &[usize]) -> Option<Self> {
        let members = || places.iter().filter_map(|&place| self.members.get(place));
        let mut part =
            Self { totals: side_by_side(members().map(|member| &member.0)), ..Self::default() };
        members().for_each(|member| merge(&mut part.latency, &member.1));
        (part.totals.elapsed_ns > 0).then_some(part)
    }

    fn add(&mut self, later: &Self) {
        self.totals.append(&later.totals);
        merge(&mut self.latency, &later.latency);
        self.members.resize(self.members.len().max(later.members.len()), Default::default());
        for (sum, member) in self.members.iter_mut().zip(&later.members) {
            sum.0.append(&member.0);
            merge(&mut sum.1, &member.1);
        }
        for (&band, &ios) in &later.bands {
            let count = self.bands.entry(band).or_default();
            *count = count.saturating_add(ios);
        }
    }
}

impl Spans {
    pub(super) fn add(&mut self, record: &IntervalRecord, needs_latency: bool) {
        if self.intervals.is_multiple_of(1 << self.doublings) {
            if self.spans.len() == SPANS_MAX {
                self.spans = self.spans.chunks(2).map(Span::merged).collect();
                self.doublings += 1;
            }
            self.spans.push(Span::default());
        }
        self.intervals += 1;
        self.spans
            .last_mut()
            .into_iter()
            .for_each(|span| span.add(&Span::of(record, needs_latency)));
    }

    /// Takes those of the step that has ended or was abandoned.
    pub(super) fn take(&mut self) -> Vec<Span> {
        std::mem::take(self).spans
    }
}

/// The last interval of a step may be no more than its drain: it joins the one before.
pub(super) fn without_drain(mut spans: Vec<Span>) -> Vec<Span> {
    if let [.., before, last] = &spans[..]
        && last.totals.elapsed_ns < before.totals.elapsed_ns / 2
    {
        let both = spans.split_off(spans.len() - 2);
        spans.push(Span::merged(&both));
    }
    spans
}

//! From events in rough order to a capture.

use super::pairing::Pairing;
use super::{Context, Event, Stage};
use crate::tally::{Tally, nothing_selected};
use crate::{Capture, Error, Options, Selection, Usage};

/// An event may be this many places late. blktrace writes each CPU's events in runs of about 10,000.
const EVENTS_LATE_MAX: usize = 1 << 18;
/// The same for formats with one row for each request. The smaller window stays in the CPU's cache.
const ROWS_LATE_MAX: usize = 1 << 14;

pub(crate) struct Pipeline {
    unsorted: Vec<Event>,
    /// Made from the first events, unless it is known beforehand what the trace holds.
    pairing: Option<Pairing>,
    pub tally: Tally,
    selection: Selection,
    requests: u64,
}

impl Pipeline {
    pub fn new(options: &Options) -> Result<Self, Error> {
        let (tally, selection) = (Tally::new(options)?, options.selection.clone());
        Ok(Self { unsorted: Vec::new(), pairing: None, tally, selection, requests: 0 })
    }

    /// Counts requests at `stage`, and waits for their completions.
    pub fn count_at(&mut self, stage: Stage) {
        self.pairing = Some(Pairing::live(stage));
    }

    #[inline]
    pub fn push(&mut self, event: Event, context: &mut Context) -> Result<(), Error> {
        self.unsorted.push(event);
        let late_max = if event.stage == Stage::Whole { ROWS_LATE_MAX } else { EVENTS_LATE_MAX };
        if self.unsorted.len() < 2 * late_max {
            return Ok(());
        }
        self.sort();
        self.release(late_max, context)
    }

    /// Counts the events before `time_ns`, since no earlier one can come any more.
    pub fn settle(&mut self, time_ns: i64, context: &mut Context) -> Result<(), Error> {
        self.sort();
        self.release(self.unsorted.partition_point(|event| event.time_ns < time_ns), context)
    }

    /// Counts everything that is left.
    pub fn drain(&mut self, context: &mut Context) -> Result<(), Error> {
        self.sort();
        self.release(self.unsorted.len(), context)?;
        while let Some(request) = self.pairing.as_mut().and_then(|it| it.next_at_end(context)) {
            self.requests += u64::from(request.bytes > 0);
            self.tally.add(&request, context)?;
        }
        Ok(())
    }

    /// The reads and writes so far, selected or not.
    pub fn requests(&self) -> u64 {
        self.requests
    }

    pub fn finish(mut self, context: &Context) -> Result<Capture, Error> {
        self.tally.add_idle_steps()?;
        let mut capture = self.tally.finish(context)?;
        let notes =
            self.pairing.iter().flat_map(Pairing::note).chain(context.double_counts(&capture));
        capture.origin.notes.extend(notes.collect::<Vec<_>>());
        if Usage::of(capture.cells()).counts.ios == 0 {
            return Err(nothing_selected(&self.selection));
        }
        Ok(capture)
    }

    /// A stable sort: ties keep the trace's order, and sorted input costs one pass.
    fn sort(&mut self) {
        self.unsorted.sort_by_key(|event| event.time_ns);
    }

    fn release(&mut self, count: usize, context: &mut Context) -> Result<(), Error> {
        let Self { unsorted, pairing, tally, requests, .. } = self;
        let mut count_request = |request: &Event, context: &Context| {
            *requests += u64::from(request.bytes > 0);
            tally.add(request, context)
        };
        if unsorted.first().is_none_or(|event| event.stage == Stage::Whole) {
            return unsorted
                .drain(..count)
                .try_for_each(|request| count_request(&request, context));
        }
        let pairing = pairing.get_or_insert_with(|| Pairing::judged_from(unsorted, context));
        for mut event in unsorted.drain(..count) {
            context.resolve_process(&mut event, true);
            pairing.push(event);
            while let Some(request) = pairing.next_settled(event.time_ns, context) {
                count_request(&request, context)?;
            }
        }
        Ok(())
    }
}

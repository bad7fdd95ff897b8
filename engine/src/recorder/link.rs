//! The way from the engine and its polling cores to the recorder.

use crossbeam::channel::{Receiver, Sender, bounded};

use super::IntervalHistograms;
use crate::{Event, Measurement};

/// Enough for the observer to be hundreds of steps behind before it holds up a step.
const QUEUED_MESSAGES: usize = 1024;
/// More than the polling cores own.
const QUEUED_SETS: usize = 8192;

pub(crate) enum Message {
    /// The first `pollers` are about to run `members` steps together; none for an idle period.
    Begin {
        pollers: usize,
        members: usize,
        start_ns: u64,
        interval_ns: u64,
    },
    /// A poller has no clean histogram set left.
    Wake,
    /// Each member's record, still without its histograms.
    End(Vec<Measurement>),
    Call(Box<dyn FnOnce() + Send>),
    /// For the observer, as it is.
    Tell(Box<Event>),
}

pub(crate) struct HandedIn {
    pub poller: usize,
    pub member: usize,
    pub interval: u64,
    pub next: Next,
    pub histogram_set: Box<IntervalHistograms>,
    /// Where the histogram set goes when it is clean.
    pub returns: Sender<Box<IntervalHistograms>>,
}

/// What follows an interval on its polling core.
#[derive(Clone, Copy)]
pub(crate) enum Next {
    Interval(u64),
    End { elapsed_ns: u64 },
}

/// Histogram sets have a queue of their own, on which the recorder never sleeps. Waking it would cost a
/// polling core a system call while IOs are outstanding.
#[derive(Clone)]
pub(crate) struct RecorderLink {
    pub messages: Sender<Message>,
    histogram_sets: Sender<HandedIn>,
}

pub(crate) struct Inbox {
    pub(super) messages: Receiver<Message>,
    pub(super) histogram_sets: Receiver<HandedIn>,
}

impl RecorderLink {
    pub fn new() -> (Self, Inbox) {
        let (messages, histogram_sets) = (bounded(QUEUED_MESSAGES), bounded(QUEUED_SETS));
        (
            Self { messages: messages.0, histogram_sets: histogram_sets.0 },
            Inbox { messages: messages.1, histogram_sets: histogram_sets.1 },
        )
    }

    /// The engine reports a recorder that is gone after the step.
    pub fn hand_in(&self, histogram_set: HandedIn) {
        let _ = self.histogram_sets.send(histogram_set);
    }

    pub fn wake(&self) {
        let _ = self.messages.send(Message::Wake);
    }
}

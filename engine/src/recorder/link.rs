//! The way from the engine and its polling cores to the recorder.

use crossbeam::channel::{Receiver, Sender, bounded};

use super::Sheet;
use crate::{Event, Measurement};

/// Enough for the observer to be hundreds of steps behind before it holds up a step.
const QUEUED_MESSAGES: usize = 1024;
/// More than the polling cores own.
const QUEUED_SHEETS: usize = 8192;

pub(crate) enum Message {
    /// The first `pollers` are about to run `members` steps together; none for an idle period.
    Begin {
        pollers: usize,
        members: usize,
        start_ns: u64,
        interval_ns: u64,
    },
    /// A poller has no clean sheet left.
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
    pub sheet: Box<Sheet>,
    /// Where the sheet goes when it is clean.
    pub returns: Sender<Box<Sheet>>,
}

/// What follows an interval on its polling core.
#[derive(Clone, Copy)]
pub(crate) enum Next {
    Interval(u64),
    End { elapsed_ns: u64 },
}

/// Sheets have a queue of their own, on which the recorder never sleeps. Waking it would cost a
/// polling core a system call while IOs are outstanding.
#[derive(Clone)]
pub(crate) struct RecorderLink {
    pub messages: Sender<Message>,
    sheets: Sender<HandedIn>,
}

pub(crate) struct Inbox {
    pub(super) messages: Receiver<Message>,
    pub(super) sheets: Receiver<HandedIn>,
}

impl RecorderLink {
    pub fn new() -> (Self, Inbox) {
        let (messages, sheets) = (bounded(QUEUED_MESSAGES), bounded(QUEUED_SHEETS));
        (
            Self { messages: messages.0, sheets: sheets.0 },
            Inbox { messages: messages.1, sheets: sheets.1 },
        )
    }

    /// The engine reports a recorder that is gone after the step.
    pub fn hand_in(&self, sheet: HandedIn) {
        let _ = self.sheets.send(sheet);
    }

    pub fn wake(&self) {
        let _ = self.messages.send(Message::Wake);
    }
}

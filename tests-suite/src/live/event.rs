//! News of a run, for whoever shows it.

use std::sync::Arc;

use drivelab_engine::{Interval, Step};
use drivelab_run_record::journal::{Label, Record};

/// News of a run, in order. Apart from a notice it arrives on a thread that does not poll.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// A step begins. It has no label if it fills a new file, and no step if it is idle.
    Began(Option<Label>, Option<&'a Step>),
    /// A sample of that step.
    Interval(&'a Interval),
    /// A purge is under way, and has done this share if the drive tells.
    Purging(Option<f64>),
    /// Text that the operator must see before the watcher returns.
    Notice(&'a str),
    /// A line of the journal.
    Record(&'a Record),
}

/// Gets every [`Event`]. It must not block.
pub(crate) type Watcher = Arc<dyn Fn(Event<'_>) + Send + Sync>;

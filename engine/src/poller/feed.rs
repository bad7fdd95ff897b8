//! Brings the requests of a replay to the polling core, which must not wait for a file.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::thread;
use std::time::Duration;

use crossbeam::queue::ArrayQueue;

use crate::generator::Io;
use crate::{Housekeeping, IoFailure};

/// A quarter of a second at a million IOPS.
const QUEUED_REQUESTS: usize = 1 << 18;
/// The feeder looks for room by itself, since waking it would cost the core a system call.
const FEEDER_NAP: Duration = Duration::from_millis(1);

/// An IO and when it is due, from the start of the step; or why the replay must stop.
pub(crate) type Fed = Result<(u64, Io), Box<IoFailure>>;

#[derive(Debug)]
struct Pipe {
    queue: ArrayQueue<Fed>,
    exhausted: AtomicBool,
}

#[derive(Debug)]
pub(crate) struct Feed {
    pipe: Arc<Pipe>,
    next: Option<Fed>,
}

impl Feed {
    /// Returns once the queue is full, so that the replay does not start out late.
    pub fn start(
        requests: impl Iterator<Item = Fed> + Send + 'static,
        housekeeping: Housekeeping,
    ) -> std::io::Result<Self> {
        let pipe =
            Arc::new(Pipe { queue: ArrayQueue::new(QUEUED_REQUESTS), exhausted: false.into() });
        let shared = Arc::clone(&pipe);
        let feeder = thread::Builder::new().name("feeder".into()).spawn(move || {
            housekeeping.enter();
            for mut request in requests {
                while let Err(refused) = shared.queue.push(request) {
                    if Arc::strong_count(&shared) == 1 {
                        return;
                    }
                    request = refused;
                    thread::sleep(FEEDER_NAP);
                }
            }
            shared.exhausted.store(true, Release);
        })?;
        while !feeder.is_finished() && !pipe.queue.is_full() {
            thread::sleep(FEEDER_NAP / 10);
        }
        Ok(Self { pipe, next: None })
    }

    /// The next request, if it has arrived. With `wait`, `None` means that there are no more.
    #[inline]
    pub fn peek(&mut self, wait: bool) -> Option<&Fed> {
        while self.next.is_none() {
            let feeder_gone = Arc::strong_count(&self.pipe) == 1;
            let exhausted = self.pipe.exhausted.load(Acquire);
            self.next = self.pipe.queue.pop();
            match self.next {
                None if feeder_gone && !exhausted => {
                    self.next = Some(Err(Box::new(IoFailure::new("reading the requests failed"))));
                }
                None if wait && !exhausted => thread::yield_now(),
                _ => break,
            }
        }
        self.next.as_ref()
    }

    #[inline]
    pub fn pass(&mut self) {
        self.next = None;
    }

    #[inline]
    pub fn is_spent(&self) -> bool {
        self.next.is_none() && self.pipe.exhausted.load(Acquire) && self.pipe.queue.is_empty()
    }
}

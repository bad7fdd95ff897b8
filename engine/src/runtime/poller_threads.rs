//! The polling threads. The first is the caller's own, so that a procedure's next step needs no
//! other thread to wake; the rest wait for jobs and outlive steps.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, Sender, TryRecvError, bounded};

use super::placement::pin_to;
use crate::EngineError;
use crate::poller::{Job, Poll, PollerReport};

/// Longer than any gap between steps, so that a core is still awake when its next job comes.
const SPIN: Duration = Duration::from_millis(2);

/// A poller, and the fallbacks that making it took.
pub(super) struct Built {
    pub poller: Box<dyn Poll>,
    pub warnings: Vec<String>,
    /// Why its buffers are not in hugepages.
    pub memory_fallback: Option<String>,
    pub buffer_nodes: Vec<u32>,
}

/// Makes the poller with a given index, on the pinned thread that will run it.
pub(super) type Builder = Arc<dyn Fn(usize) -> Result<Built, EngineError> + Send + Sync>;

/// What making all the pollers had to say.
#[derive(Default)]
pub(super) struct Notes {
    pub warnings: Vec<String>,
    pub memory_fallback: Option<String>,
    pub buffer_nodes: BTreeSet<u32>,
}

pub(super) struct PollerThreads {
    first: Box<dyn Poll>,
    others: Vec<PollerThread>,
}

struct PollerThread {
    jobs: Option<Sender<Job>>,
    reports: Receiver<PollerReport>,
    thread: Option<JoinHandle<()>>,
}

fn build_on(
    cpu: usize,
    index: usize,
    builder: &Builder,
) -> Result<(Box<dyn Poll>, Notes), EngineError> {
    let unpinned = pin_to(cpu);
    let Built { poller, mut warnings, memory_fallback, buffer_nodes } = builder(index)?;
    warnings.extend(unpinned);
    Ok((
        poller,
        Notes { warnings, memory_fallback, buffer_nodes: buffer_nodes.into_iter().collect() },
    ))
}

impl PollerThreads {
    /// Pins the calling thread to the first of `cpus`, which must not be empty.
    pub fn start(cpus: &[usize], builder: &Builder) -> Result<(Self, Notes), EngineError> {
        let (first, mut notes) = build_on(cpus[0], 0, builder)?;
        let mut others = Vec::new();
        for (index, &cpu) in cpus.iter().enumerate().skip(1) {
            let (polling_thread, more) = PollerThread::start(cpu, index, Arc::clone(builder))?;
            others.push(polling_thread);
            let new = more.warnings.into_iter().filter(|warning| !notes.warnings.contains(warning));
            notes.warnings.extend(new.collect::<Vec<_>>());
            notes.memory_fallback = notes.memory_fallback.or(more.memory_fallback);
            notes.buffer_nodes.extend(more.buffer_nodes);
        }
        Ok((Self { first, others }, notes))
    }

    /// Runs one job on each of the first pollers, all at once.
    pub fn run(&mut self, jobs: Vec<Job>) -> Result<Vec<PollerReport>, EngineError> {
        let (busy_others, mut jobs) = (jobs.len().saturating_sub(1), jobs.into_iter());
        let own_job = jobs.next();
        for (polling_thread, job) in self.others.iter().zip(jobs) {
            // A lost thread shows when its report is missing.
            let _ = polling_thread.jobs.as_ref().map(|jobs| jobs.send(job));
        }
        let own_report = own_job.map(|job| self.first.run(job));
        let others = self.others[..busy_others]
            .iter()
            .map(|polling_thread| receive_soon(&polling_thread.reports));
        std::iter::once(own_report)
            .chain(others)
            .collect::<Option<_>>()
            .ok_or_else(EngineError::thread_lost)
    }

    pub fn energy_joules(&self) -> Option<f64> {
        self.first.energy_joules()
    }

    /// See [`Poll::rest`].
    pub fn rest(&mut self, until_ns: u64) -> u64 {
        self.first.rest(until_ns)
    }
}

impl PollerThread {
    fn start(cpu: usize, index: usize, builder: Builder) -> Result<(Self, Notes), EngineError> {
        let ((jobs, job_inbox), (report_sender, reports)) = (bounded(1), bounded(1));
        let (built_sender, built) = bounded(1);
        let work = move || match build_on(cpu, index, &builder) {
            Err(error) => drop(built_sender.send(Err(error))),
            Ok((mut poller, notes)) => {
                drop((builder, built_sender.send(Ok(notes))));
                while let Some(job) = receive_soon(&job_inbox) {
                    let _ = report_sender.send(poller.run(job));
                }
            }
        };
        let thread = thread::Builder::new().name(format!("poller-{index}")).spawn(work);
        let polling_thread =
            Self { jobs: Some(jobs), reports, thread: Some(thread.map_err(EngineError::Thread)?) };
        Ok((polling_thread, built.recv().map_err(|_| EngineError::thread_lost())??))
    }
}

impl Drop for PollerThread {
    fn drop(&mut self) {
        self.jobs = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn receive_soon<T>(inbox: &Receiver<T>) -> Option<T> {
    let start = Instant::now();
    while start.elapsed() < SPIN {
        match inbox.try_recv() {
            Err(TryRecvError::Empty) => std::hint::spin_loop(),
            received => return received.ok(),
        }
    }
    inbox.recv().ok()
}

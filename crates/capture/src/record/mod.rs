//! Recording a live block device through the kernel's block tracer.

mod kernel;
mod machine;
mod relay;

use std::io;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, sync_channel};
use std::time::Duration;

use drivelab_engine::Host;
use drivelab_engine::units::format_capacity;
use jiff::Timestamp;
use kernel::Tracer;
use machine::Traced;
use relay::{Chunk, now_ns};

use crate::tally::STEPS_MAX;
use crate::trace::{Context, Decoder, Pipeline, Stage};
use crate::{Capture, Error, Options, Origin};

const QUEUED_CHUNKS_MAX: usize = 256;
const SETTLE_EVERY_NS: i64 = 100_000_000;
const SNAPSHOT_EVERY_NS: i64 = 300 * 1_000_000_000;

/// A recording to be made. It never writes to the device.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recorder {
    /// A block device, which may be mounted and in use.
    pub device: PathBuf,
    /// How long to record. Without it, until stopped.
    pub time: Option<Duration>,
    /// The kernel's buffer for each CPU.
    pub buffer_bytes: u32,
    /// Whether to end a trace that is already set up on the device.
    pub takes_over: bool,
    /// The step length and the selection, and whether to keep each request.
    pub options: Options,
}

/// News of a recording.
#[derive(Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// From now on, every request is seen.
    Started,
    /// The capture so far, every five minutes: worth saving in case the recording is killed.
    Snapshot(&'a Capture),
}

/// A recording under way.
struct Recording {
    pipeline: Pipeline,
    context: Context,
    device: u32,
    start_ns: i64,
    storage: String,
    host: Host,
}

impl Recorder {
    /// Records `device` until stopped, with 4 MiB of buffer for each CPU.
    pub fn new(device: PathBuf) -> Self {
        Self {
            device,
            time: None,
            buffer_bytes: 4 << 20,
            takes_over: false,
            options: Options::default(),
        }
    }

    /// Records until the time is up or `stop` is set. If a limit is reached or the disk fills first,
    /// the capture ends there, with a note.
    pub fn record(
        &self,
        stop: &AtomicBool,
        mut progress: impl FnMut(Progress),
    ) -> Result<Capture, Error> {
        if let (Some(time), Some(step_ns)) = (self.time, self.options.step_ns)
            && time.as_nanos() >= u128::from(step_ns) * STEPS_MAX as u128
        {
            return Err(Error::Limit(format!(
                "that makes over {STEPS_MAX} steps; give a longer --step"
            )));
        }
        let traced = Traced::open(&self.device)?;
        let mut recording = Recording::new(&traced, &self.options)?;
        let tracer = Tracer::set_up(traced.file, &self.device, self.buffer_bytes, self.takes_over)?;
        let failure = |cause| Error::System {
            action: format!("read the trace of {}", self.device.display()),
            cause,
            fix: "check that nothing else has stopped it, and record again",
        };
        let files = tracer.cpu_files().map_err(failure)?;
        recording.start();
        tracer.start().map_err(failure)?;
        let (readers, is_stopped) = (files.len(), &AtomicBool::new(false));
        let (ended, read) = std::thread::scope(|scope| {
            let (sender, chunks) = sync_channel(QUEUED_CHUNKS_MAX);
            let spawn = |(reader, file)| {
                let sender = sender.clone();
                scope.spawn(move || relay::forward(reader, file, is_stopped, &sender))
            };
            let threads: Vec<_> = files.into_iter().enumerate().map(spawn).collect();
            drop(sender);
            progress(Progress::Started);
            let deadline_ns =
                self.time.map(|time| i128::from(recording.start_ns) + time.as_nanos() as i128);
            let stop_if_due = || {
                let is_due = stop.load(Ordering::Relaxed)
                    || deadline_ns.is_some_and(|it| i128::from(now_ns()) >= it);
                if is_due {
                    // If this fails, someone else has stopped the trace already.
                    let _ = tracer.stop();
                    is_stopped.store(true, Ordering::Release);
                }
                is_due
            };
            let ended = recording.take(chunks, readers, stop_if_due, &mut progress);
            let joined = threads
                .into_iter()
                .map(|thread| thread.join().unwrap_or(Err(io::ErrorKind::Other.into())));
            (ended, joined.fold(Ok(()), io::Result::and))
        });
        let lost = read.and_then(|()| tracer.lost_events());
        drop(tracer);
        recording.context.lost_events = *lost.as_ref().unwrap_or(&0);
        recording.finish(ended.and(lost.map(drop).map_err(failure)))
    }
}

impl Recording {
    fn new(traced: &Traced, options: &Options) -> Result<Self, Error> {
        let (mut pipeline, mut context) = (Pipeline::new(options)?, Context::new(options));
        let device = context.devices.index(&traced.name);
        pipeline.tally.cover(device, traced.end_bytes);
        pipeline.count_at(if traced.issues_requests { Stage::Issued } else { Stage::Queued });
        if !traced.issues_requests {
            context.note("the device passes requests on to others, so they are counted as they were queued, before any merging");
        }
        let storage = format!("{}: {}", traced.name, traced.description);
        Ok(Self { pipeline, context, device, start_ns: 0, storage, host: Host::detect() })
    }

    fn start(&mut self) {
        self.start_ns = now_ns();
        self.pipeline.tally.zero_ns = Some(self.start_ns);
        let since_1970_ns = i64::try_from(Timestamp::now().as_nanosecond()).ok();
        self.context.clock_offset_ns = since_1970_ns.map(|now_ns| now_ns - self.start_ns);
    }

    /// Counts the events in `chunks` until every reader has ended.
    fn take(
        &mut self,
        chunks: Receiver<Chunk>,
        readers: usize,
        stop_if_due: impl Fn() -> bool,
        progress: &mut impl FnMut(Progress),
    ) -> Result<(), Error> {
        let mut decoders: Vec<_> = (0..readers).map(|_| Decoder::of_device(self.device)).collect();
        let mut complete_until_ns = vec![self.start_ns; readers];
        let (mut settled_ns, mut snapshot_ns, mut end_ns) = (self.start_ns, self.start_ns, None);
        for Chunk { reader, bytes, complete_until_ns: until_ns } in chunks {
            decoders[reader].buffer().extend(bytes);
            while let Some(event) =
                decoders[reader].next("the kernel's trace", &mut self.context)?
            {
                self.pipeline.push(event, &mut self.context)?;
            }
            complete_until_ns[reader] = until_ns.unwrap_or(complete_until_ns[reader]);
            let complete_ns = complete_until_ns.iter().copied().min().unwrap_or(settled_ns);
            if end_ns.is_none() && complete_ns - settled_ns >= SETTLE_EVERY_NS {
                settled_ns = complete_ns;
                self.pipeline.settle(settled_ns, &mut self.context)?;
                self.pipeline.tally.extend_to(settled_ns)?;
            }
            if settled_ns - snapshot_ns >= SNAPSHOT_EVERY_NS {
                snapshot_ns = settled_ns;
                let mut capture = self.pipeline.tally.snapshot(&self.context);
                describe(&mut capture.origin, &self.storage, &self.host);
                capture.origin.notes.push(
                    "the recording had not ended, and lost events were not yet counted".into(),
                );
                progress(Progress::Snapshot(&capture));
            }
            if end_ns.is_none() && stop_if_due() {
                end_ns = Some(now_ns());
            }
        }
        self.pipeline.drain(&mut self.context)?;
        self.pipeline.tally.extend_to(end_ns.unwrap_or(settled_ns))
    }

    fn finish(mut self, ended: Result<(), Error>) -> Result<Capture, Error> {
        if let Err(error) = ended {
            self.context.note(format!("the recording ended early: {error}"));
        }
        let tally = self.pipeline.tally;
        let counts = tally.snapshot(&self.context);
        let mut capture = tally.finish(&self.context).unwrap_or_else(|error| {
            let mut counts = counts;
            counts.origin.notes.push(format!("the list of requests is lost: {error}"));
            counts
        });
        describe(&mut capture.origin, &self.storage, &self.host);
        Ok(capture)
    }
}

fn describe(origin: &mut Origin, storage: &str, host: &Host) {
    origin.tool = format!("drivelab {} capture record", env!("CARGO_PKG_VERSION"));
    origin.storage = Some(storage.to_owned());
    let joined =
        |facts: &[Option<String>]| facts.iter().flatten().cloned().collect::<Vec<_>>().join(", ");
    origin.hardware = Some(joined(&[
        host.system.clone(),
        host.cpu.clone(),
        Some(format!("{} logical CPUs", host.logical_cpus)),
        host.memory_bytes.map(|bytes| format!("{} of memory", format_capacity(bytes))),
    ]));
    origin.operating_system = Some(joined(&[host.operating_system.clone(), host.kernel.clone()]));
}

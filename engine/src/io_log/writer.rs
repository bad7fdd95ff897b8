//! Carries records from the polling cores to the file, without ever making a core wait.

use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread::{self, JoinHandle};
use std::time::{Duration, SystemTime};

use crossbeam::queue::{ArrayQueue, SegQueue};
use zerocopy::{FromZeros, IntoBytes};

use super::{
    BLOCK_RECORDS, BlockDetails, BlockHeader, FORMAT, FileDetails, FileHeader, LoggedIo, MAGIC,
    Record,
};
use crate::Housekeeping;

/// 64 MiB: a second's worth at two million IOPS.
const BLOCKS: usize = 512;
/// The writer looks for blocks by itself, since waking it would cost a core a system call.
const WRITER_NAP: Duration = Duration::from_millis(1);

/// What a log needs to know beside its file.
pub(crate) struct WriterSetup {
    pub origin: SystemTime,
    /// Is added to the engine's times.
    pub offset_ns: u64,
    /// In virtual time, waiting for the writer costs nothing.
    pub may_wait: bool,
    pub housekeeping: Housekeeping,
    /// Is told of the first write that fails.
    pub on_failure: Box<dyn Fn(&io::Error) + Send>,
}

/// A step, and one of its loads.
type LoadId = (u32, u32);

struct Block {
    load: LoadId,
    records: Vec<Record>,
}

struct Exchange {
    empty: ArrayQueue<Vec<Record>>,
    full: ArrayQueue<Block>,
    names: SegQueue<(LoadId, String)>,
    lost_records: AtomicU64,
    closing: AtomicBool,
    may_wait: bool,
}

pub(crate) struct LogWriter {
    exchange: Arc<Exchange>,
    thread: Option<JoinHandle<io::Result<()>>>,
}

/// One polling core's end of the log.
#[derive(Clone)]
pub(crate) struct LogTap {
    exchange: Arc<Exchange>,
    load: LoadId,
    records: Option<Vec<Record>>,
    lost_records: u64,
}

impl LogWriter {
    pub fn start(file: File, setup: WriterSetup) -> io::Result<Self> {
        Self::start_with(BLOCKS, file, setup)
    }

    fn start_with(
        blocks: usize,
        mut file: impl Write + Send + 'static,
        setup: WriterSetup,
    ) -> io::Result<Self> {
        let origin = setup.origin.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let details = FileDetails {
            origin_unix_ns: (origin.as_nanos() as u64).into(),
            slower_than_ns: 0.into(),
        };
        file.write_all(FileHeader { magic: MAGIC, format: FORMAT.into() }.as_bytes())?;
        file.write_all(details.as_bytes())?;
        let exchange = Arc::new(Exchange {
            empty: ArrayQueue::new(blocks),
            full: ArrayQueue::new(blocks),
            names: SegQueue::new(),
            lost_records: AtomicU64::new(0),
            closing: AtomicBool::new(false),
            may_wait: setup.may_wait,
        });
        for _ in 0..blocks {
            // Written once, so that no page fault is left for the loop.
            let mut records =
                vec![Record { direction: 1.into(), ..Record::new_zeroed() }; BLOCK_RECORDS];
            records.clear();
            let _ = exchange.empty.push(records);
        }
        let shared = Arc::clone(&exchange);
        let thread = thread::Builder::new().name("io-log".into()).spawn(move || {
            setup.housekeeping.enter();
            shared.drain_into(file, &setup)
        })?;
        Ok(Self { exchange, thread: Some(thread) })
    }

    pub fn tap(&self) -> LogTap {
        LogTap {
            exchange: Arc::clone(&self.exchange),
            load: (0, 0),
            records: None,
            lost_records: 0,
        }
    }

    /// Call before the load runs.
    pub fn name_load(&self, step: u32, load: u32, name: &str) {
        let kept = &name[..name.floor_char_boundary(BLOCK_RECORDS * size_of::<Record>())];
        self.exchange.names.push(((step, load), kept.to_owned()));
    }

    /// Writes what is left, and gives the first error.
    pub fn finish(&mut self) -> io::Result<()> {
        self.exchange.closing.store(true, Release);
        let lost = |_| Err(io::Error::other("its writer stopped"));
        self.thread.take().map_or(Ok(()), |thread| thread.join().unwrap_or_else(lost))
    }
}

impl Drop for LogWriter {
    fn drop(&mut self) {
        let _ = self.finish();
    }
}

impl Exchange {
    /// After an error it goes on emptying blocks, so that the run itself is not held up.
    fn drain_into(&self, mut file: impl Write, setup: &WriterSetup) -> io::Result<()> {
        let mut status = Ok(());
        let mut write = |kind: u32, (step, load): LoadId, records: &[u8]| {
            let header = BlockHeader {
                step: step.into(),
                records: ((records.len() / size_of::<Record>()) as u32).into(),
                lost_records: self.lost_records.swap(0, Relaxed).into(),
            };
            if status.is_ok() {
                let head = [header.as_bytes(), BlockDetails::new(kind, load).as_bytes()].concat();
                status = file.write_all(&head).and_then(|()| file.write_all(records));
                status.as_ref().err().into_iter().for_each(&setup.on_failure);
            }
        };
        loop {
            let closing = self.closing.load(Acquire);
            while let Some(Block { load, mut records }) = self.full.pop() {
                // Only now is it certain that the name of this block's load has arrived.
                while let Some((named, name)) = self.names.pop() {
                    let mut bytes = name.into_bytes();
                    bytes.resize(bytes.len().next_multiple_of(size_of::<Record>()), 0);
                    write(BlockDetails::NAME, named, &bytes);
                }
                if setup.offset_ns > 0 {
                    records.iter_mut().for_each(|record| record.submitted_ns += setup.offset_ns);
                }
                write(BlockDetails::IOS, load, records.as_bytes());
                records.clear();
                let _ = self.empty.push(records);
            }
            if closing {
                write(BlockDetails::END, (0, 0), &[]);
                return status;
            }
            thread::sleep(WRITER_NAP);
        }
    }
}

impl LogTap {
    pub fn begin_step(&mut self, step: u32, load: u32) {
        (self.load, self.lost_records) = ((step, load), 0);
    }

    /// The record's `step` and `load` are ignored: its block carries those.
    #[inline]
    pub fn push(&mut self, io: LoggedIo) {
        if self.records.is_none() {
            self.take_empty_block();
        }
        let Some(records) = &mut self.records else {
            self.lost_records += 1;
            self.exchange.lost_records.fetch_add(1, Relaxed);
            return;
        };
        records.push(Record {
            submitted_ns: io.submitted_ns.into(),
            latency_ns: io.latency_ns.into(),
            offset_bytes: io.offset_bytes.into(),
            io_bytes: io.io_bytes.into(),
            thread: (io.thread as u16).into(),
            direction: (io.direction as u16).into(),
        });
        if records.len() == BLOCK_RECORDS {
            self.hand_in();
        }
    }

    /// Returns how many of the step's records were lost.
    pub fn end_step(&mut self) -> u64 {
        self.hand_in();
        self.lost_records
    }

    #[cold]
    fn take_empty_block(&mut self) {
        self.records = self.exchange.empty.pop();
        while self.records.is_none() && self.exchange.may_wait {
            thread::sleep(WRITER_NAP);
            self.records = self.exchange.empty.pop();
        }
    }

    #[cold]
    fn hand_in(&mut self) {
        if let Some(records) = self.records.take() {
            // The queue has room for every block that there is.
            let _ = self.exchange.full.push(Block { load: self.load, records });
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;
    use crate::{Direction, IoLog};

    /// A file whose writes wait for the lock.
    struct Gated(Arc<Mutex<File>>);

    impl Write for Gated {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.lock().unwrap().write(bytes)
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    fn setup(offset_ns: u64) -> WriterSetup {
        WriterSetup {
            origin: SystemTime::UNIX_EPOCH + Duration::new(1_800_000_000, 5),
            offset_ns,
            may_wait: false,
            housekeeping: Housekeeping::default(),
            on_failure: Box::new(|_| {}),
        }
    }

    fn io(submitted_ns: u64) -> LoggedIo {
        LoggedIo {
            step: 7,
            load: 2,
            thread: 3,
            submitted_ns,
            latency_ns: 94_000_000_000,
            direction: Direction::Trim,
            offset_bytes: 1 << 45,
            io_bytes: 4096,
        }
    }

    /// A log of one named IO, submitted at 10 ns on an engine that started 500 ns into its run.
    fn small_log() -> tempfile::NamedTempFile {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut writer = LogWriter::start_with(1, file.reopen().unwrap(), setup(500)).unwrap();
        let mut tap = writer.tap();
        writer.name_load(7, 2, "journal, 書き込み and more than one record");
        tap.begin_step(7, 2);
        tap.push(io(10));
        tap.end_step();
        writer.finish().unwrap();
        file
    }

    #[test]
    fn a_log_has_its_origin_and_names_and_goes_on_from_its_offset() {
        let mut log = IoLog::open(small_log().path()).unwrap();
        assert_eq!(log.by_ref().map(Result::unwrap).collect::<Vec<_>>(), [io(510)]);
        assert_eq!(log.load_name(&io(0)), Some("journal, 書き込み and more than one record"));
        assert_eq!((log.origin(), log.is_cut_short()), (Some(setup(0).origin), false));
    }

    #[test]
    fn a_log_that_stops_between_two_blocks_is_cut_short() {
        let file = small_log();
        file.as_file().set_len(file.as_file().metadata().unwrap().len() - 32).unwrap();
        let mut log = IoLog::open(file.path()).unwrap();
        assert_eq!((log.by_ref().count(), log.is_cut_short()), (1, true));
    }

    #[test]
    fn a_kind_of_block_from_a_later_version_is_passed_over() {
        let file = small_log();
        let mut bytes = std::fs::read(file.path()).unwrap();
        // The first block is the name, and its kind follows the two headers.
        bytes[32 + 16] = 99;
        std::fs::write(file.path(), bytes).unwrap();
        let mut log = IoLog::open(file.path()).unwrap();
        assert_eq!(log.by_ref().map(Result::unwrap).collect::<Vec<_>>(), [io(510)]);
        assert_eq!((log.load_name(&io(0)), log.is_cut_short()), (None, false));
    }

    #[test]
    fn what_a_stalled_writer_loses_is_counted_in_the_step_and_in_the_file() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let gate = Arc::new(Mutex::new(file.reopen().unwrap()));
        let gated = Gated(Arc::clone(&gate));
        let mut writer = LogWriter::start_with(2, gated, setup(0)).unwrap();
        let (mut tap, stalled) = (writer.tap(), gate.lock().unwrap());
        tap.begin_step(7, 2);
        (0..10_000).for_each(|time_ns| tap.push(io(time_ns)));
        assert_eq!(tap.end_step(), 10_000 - 8192);
        drop(stalled);
        writer.finish().unwrap();
        let mut log = IoLog::open(file.path()).unwrap();
        assert!(log.by_ref().map(Result::unwrap).eq((0..8192).map(io)));
        assert_eq!((log.lost_ios(), log.is_cut_short()), (10_000 - 8192, false));

        file.as_file().set_len(32 + 32 + 32 * 5 + 9).unwrap();
        let mut log = IoLog::open(file.path()).unwrap();
        assert!(log.by_ref().map(Result::unwrap).eq((0..5).map(io)));
        assert!(log.is_cut_short());
    }
}

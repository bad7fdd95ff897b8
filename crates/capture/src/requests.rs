//! Each request of a capture, kept on disk.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use crate::{Error, IoStream};

const RECORD_BYTES: usize = 32;
const CHUNK_RECORDS: u64 = 4096;
const WHAT: &str = "the list of requests";

/// One read or write.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// When it was issued, from the start of the capture. Never less than that of the one before.
    pub time_ns: u64,
    /// Where it starts.
    pub offset_bytes: u64,
    /// Its size, direction and kind of access.
    pub stream: IoStream,
    /// An index into the capture's devices.
    pub device: u32,
    /// An index into the capture's processes.
    pub process: u32,
}

/// The requests of a capture, in an unnamed file that goes with the last clone.
#[derive(Clone, Debug)]
pub struct RequestLog {
    file: Arc<File>,
    count: u64,
}

impl RequestLog {
    /// How many there are.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The requests in order, from the first.
    pub fn read(&self) -> Requests {
        Requests { log: self.clone(), next_unread: 0, chunk: Vec::new().into_iter() }
    }
}

/// An iterator over a [`RequestLog`]. It ends after its first error.
#[derive(Debug)]
pub struct Requests {
    log: RequestLog,
    next_unread: u64,
    chunk: std::vec::IntoIter<Request>,
}

impl Iterator for Requests {
    type Item = io::Result<Request>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.chunk.len() == 0 {
            let records = CHUNK_RECORDS.min(self.log.count - self.next_unread);
            let mut bytes = vec![0; records as usize * RECORD_BYTES];
            let at = self.next_unread * RECORD_BYTES as u64;
            if let Err(error) = self.log.file.read_exact_at(&mut bytes, at) {
                self.next_unread = self.log.count;
                return Some(Err(error));
            }
            self.next_unread += records;
            self.chunk = bytes.chunks(RECORD_BYTES).map(decode).collect::<Vec<_>>().into_iter();
        }
        self.chunk.next().map(Ok)
    }
}

/// A [`RequestLog`] in the making.
pub(crate) struct Spool {
    file: BufWriter<File>,
    count: u64,
    latest_ns: u64,
}

impl Spool {
    pub fn new(folder: &Path) -> Result<Self, Error> {
        let file = tempfile::tempfile_in(folder)
            .map_err(|cause| Error::unwritable(format!("{WHAT} in {}", folder.display()), cause))?;
        Ok(Self { file: BufWriter::with_capacity(1 << 16, file), count: 0, latest_ns: 0 })
    }

    pub fn push(&mut self, request: &Request) -> Result<(), Error> {
        let Request { time_ns, offset_bytes, stream, device, process } = *request;
        self.latest_ns = self.latest_ns.max(time_ns);
        self.count += 1;
        let flags = u64::from(stream.is_write) | u64::from(stream.is_sequential) << 1;
        let words = [
            self.latest_ns,
            offset_bytes,
            flags << 32 | u64::from(stream.bytes),
            u64::from(device) << 32 | u64::from(process),
        ];
        let bytes = words.map(u64::to_ne_bytes);
        self.file.write_all(bytes.as_flattened()).map_err(|cause| Error::unwritable(WHAT, cause))
    }

    pub fn finish(self) -> Result<RequestLog, Error> {
        let file = self.file.into_inner().map_err(|e| Error::unwritable(WHAT, e.into_error()))?;
        Ok(RequestLog { file: Arc::new(file), count: self.count })
    }
}

fn decode(record: &[u8]) -> Request {
    let word = |index: usize| u64::from_ne_bytes(record.as_chunks().0[index]);
    let flags = word(2) >> 32;
    Request {
        time_ns: word(0),
        offset_bytes: word(1),
        stream: IoStream {
            bytes: word(2) as u32,
            is_write: flags & 1 != 0,
            is_sequential: flags & 2 != 0,
        },
        device: (word(3) >> 32) as u32,
        process: word(3) as u32,
    }
}

//! Reads a log of IOs back.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::time::{Duration, SystemTime};

use zerocopy::FromBytes;

use super::{
    BLOCK_RECORDS, BlockDetails, BlockHeader, FORMAT, FileDetails, FileHeader, LoggedIo, MAGIC,
    Record,
};
use crate::Direction;

/// Why a log of IOs cannot be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum IoLogError {
    /// The file cannot be read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// It is another kind of file.
    #[error("it is not a log of IOs; `--io-log FILE` records one")]
    NotALog,
    /// A later drivelab wrote it.
    #[error(
        "it has format {0}, and this drivelab reads up to format {FORMAT}; use a newer drivelab"
    )]
    NewerFormat(u32),
    /// It holds a value that drivelab never writes.
    #[error("it is damaged after IO {0}; the IOs before that can be used")]
    Damaged(u64),
}

/// The IOs of a log. Those of one polling core come in the order in which they completed.
#[derive(Debug)]
pub struct IoLog {
    file: BufReader<File>,
    /// `None` in format 1.
    origin: Option<SystemTime>,
    step: u32,
    load: u32,
    /// By step and load.
    names: HashMap<(u32, u32), String>,
    left_in_block: u32,
    ios_read: u64,
    lost_ios: u64,
    has_ended: bool,
    cut_short: bool,
}

impl IoLog {
    /// Opens the log at `path`.
    pub fn open(path: &Path) -> Result<Self, IoLogError> {
        let mut file = BufReader::new(File::open(path)?);
        let header: Option<FileHeader> = read_whole(&mut file)?;
        let header = header.filter(|header| header.magic == MAGIC).ok_or(IoLogError::NotALog)?;
        let origin = match header.format.get() {
            ..=1 => None,
            FORMAT => {
                let details: FileDetails = read_whole(&mut file)?.ok_or(IoLogError::Damaged(0))?;
                Some(SystemTime::UNIX_EPOCH + Duration::from_nanos(details.origin_unix_ns.get()))
            }
            newer => return Err(IoLogError::NewerFormat(newer)),
        };
        Ok(Self {
            file,
            origin,
            step: 0,
            load: 1,
            names: HashMap::new(),
            left_in_block: 0,
            ios_read: 0,
            lost_ios: 0,
            has_ended: false,
            cut_short: false,
        })
    }

    /// The moment from which its times count. A log of format 1 does not say.
    pub fn origin(&self) -> Option<SystemTime> {
        self.origin
    }

    /// The name of the load that `io`, which was read from this log, belongs to.
    #[doc(hidden)]
    pub fn load_name(&self, io: &LoggedIo) -> Option<&str> {
        self.names.get(&(io.step, io.load)).map(String::as_str)
    }

    /// How many IOs, up to where reading has come, ran but were not logged.
    pub fn lost_ios(&self) -> u64 {
        self.lost_ios
    }

    /// Whether the file ended before the log did, as when the run was killed or the disk was full.
    pub fn is_cut_short(&self) -> bool {
        self.cut_short
    }

    /// Reads up to the IOs of a block, or through any other. `None` at the end of the file.
    fn enter_block(&mut self) -> Result<Option<()>, IoLogError> {
        if self.file.fill_buf()?.is_empty() {
            self.cut_short |= self.origin.is_some() && !self.has_ended;
            return Ok(None);
        }
        let Some(header) = self.read_part::<BlockHeader>()? else { return Ok(None) };
        let (step, records) = (header.step.get(), header.records.get());
        if records as usize > BLOCK_RECORDS {
            return Err(IoLogError::Damaged(self.ios_read));
        }
        self.lost_ios = self.lost_ios.saturating_add(header.lost_records.get());
        let details = match self.origin {
            Some(_) => self.read_part()?,
            None => Some(BlockDetails::new(BlockDetails::IOS, 1)),
        };
        let Some(details) = details else { return Ok(None) };
        let (kind, load) = (details.kind.get(), details.load.get());
        self.has_ended = kind == BlockDetails::END;
        if kind == BlockDetails::IOS {
            (self.step, self.load, self.left_in_block) = (step, load, records);
            return Ok(Some(()));
        }
        let (mut bytes, length) = (Vec::new(), u64::from(records) * size_of::<Record>() as u64);
        self.file.by_ref().take(length).read_to_end(&mut bytes)?;
        if kind == BlockDetails::NAME {
            let name = String::from_utf8_lossy(&bytes).trim_end_matches('\0').to_owned();
            self.names.insert((step, load), name);
        }
        Ok(Some(()))
    }

    fn read(&mut self) -> Result<Option<LoggedIo>, IoLogError> {
        while self.left_in_block == 0 {
            let Some(()) = self.enter_block()? else { return Ok(None) };
        }
        let Some(record) = self.read_part::<Record>()? else { return Ok(None) };
        let direction = Direction::ALL.get(usize::from(record.direction.get()));
        let &direction = direction.ok_or(IoLogError::Damaged(self.ios_read))?;
        self.left_in_block -= 1;
        self.ios_read += 1;
        Ok(Some(LoggedIo {
            step: self.step,
            load: self.load,
            thread: record.thread.get().into(),
            submitted_ns: record.submitted_ns.get(),
            latency_ns: record.latency_ns.get(),
            direction,
            offset_bytes: record.offset_bytes.get(),
            io_bytes: record.io_bytes.get(),
        }))
    }

    fn read_part<T: FromBytes>(&mut self) -> io::Result<Option<T>> {
        let part = read_whole(&mut self.file)?;
        self.cut_short |= part.is_none();
        Ok(part)
    }
}

/// `None` if the file ends first.
fn read_whole<T: FromBytes>(file: &mut BufReader<File>) -> io::Result<Option<T>> {
    match T::read_from_io(file) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(None),
        read => read.map(Some),
    }
}

impl Iterator for IoLog {
    type Item = Result<LoggedIo, IoLogError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}

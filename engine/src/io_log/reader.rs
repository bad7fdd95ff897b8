//! Reads a log of IOs back.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use zerocopy::FromBytes;

use super::{BLOCK_RECORDS, BlockHeader, FORMAT, FileHeader, LoggedIo, MAGIC, Record};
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
    #[error("it has format {0}, and this drivelab reads format {FORMAT}; use a newer drivelab")]
    NewerFormat(u32),
    /// It holds a value that drivelab never writes.
    #[error("it is damaged after IO {0}; the IOs before that can be used")]
    Damaged(u64),
}

/// The IOs of a log. Those of one polling core come in the order in which they completed.
#[derive(Debug)]
pub struct IoLog {
    file: BufReader<File>,
    step: u32,
    left_in_block: u32,
    ios_read: u64,
    lost_ios: u64,
    cut_short: bool,
}

impl IoLog {
    /// Opens the log at `path`.
    pub fn open(path: &Path) -> Result<Self, IoLogError> {
        let mut file = BufReader::new(File::open(path)?);
        let header: Option<FileHeader> = read_whole(&mut file)?;
        let header = header.filter(|header| header.magic == MAGIC).ok_or(IoLogError::NotALog)?;
        if header.format.get() > FORMAT {
            return Err(IoLogError::NewerFormat(header.format.get()));
        }
        Ok(Self { file, step: 0, left_in_block: 0, ios_read: 0, lost_ios: 0, cut_short: false })
    }

    /// How many IOs, up to where reading has come, ran but were not logged.
    pub fn lost_ios(&self) -> u64 {
        self.lost_ios
    }

    /// Whether the file ended within a block, as it does when the run was killed.
    pub fn is_cut_short(&self) -> bool {
        self.cut_short
    }

    fn read(&mut self) -> Result<Option<LoggedIo>, IoLogError> {
        while self.left_in_block == 0 {
            if self.file.fill_buf()?.is_empty() {
                return Ok(None);
            }
            let Some(header) = self.read_part::<BlockHeader>()? else { return Ok(None) };
            if header.records.get() as usize > BLOCK_RECORDS {
                return Err(IoLogError::Damaged(self.ios_read));
            }
            (self.step, self.left_in_block) = (header.step.get(), header.records.get());
            self.lost_ios = self.lost_ios.saturating_add(header.lost_records.get());
        }
        let Some(record) = self.read_part::<Record>()? else { return Ok(None) };
        let direction = Direction::ALL.get(usize::from(record.direction.get()));
        let &direction = direction.ok_or(IoLogError::Damaged(self.ios_read))?;
        self.left_in_block -= 1;
        self.ios_read += 1;
        Ok(Some(LoggedIo {
            step: self.step,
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

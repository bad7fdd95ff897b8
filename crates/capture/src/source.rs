//! Opening files and standard input, and unpacking them.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use crate::Error;

const START_BYTES: u64 = 8;

type Bytes = Box<dyn Read + Send>;

/// Unpacked bytes, none of them read yet.
pub(crate) struct Source {
    pub name: String,
    /// The first few of `bytes`, which tell binary formats apart.
    pub start: Vec<u8>,
    pub bytes: Bytes,
}

impl Source {
    /// Opens `path`, where `-` is standard input.
    pub fn open(path: &Path) -> Result<Self, Error> {
        if path == Path::new("-") {
            return Self::new("standard input", Box::new(io::stdin()));
        }
        let name = path.display().to_string();
        let file = File::open(path).map_err(|cause| Error::unreadable(&name, cause))?;
        Self::new(&name, Box::new(file))
    }

    pub fn new(name: &str, bytes: Bytes) -> Result<Self, Error> {
        let packed = Self::peek(name, bytes)?;
        match packed.start.as_slice() {
            [0x1f, 0x8b, ..] => Self::peek(name, Box::new(MultiGzDecoder::new(packed.bytes))),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                let zstd =
                    Zstd { packed: BufReader::new(packed.bytes), frame: FrameDecoder::new() };
                Self::peek(name, Box::new(zstd))
            }
            _ => Ok(packed),
        }
    }

    fn peek(name: &str, mut bytes: Bytes) -> Result<Self, Error> {
        let mut start = Vec::new();
        let read = bytes.by_ref().take(START_BYTES).read_to_end(&mut start);
        read.map_err(|cause| Error::unreadable(name, cause))?;
        let bytes = Box::new(Cursor::new(start.clone()).chain(bytes));
        Ok(Self { name: name.to_owned(), start, bytes })
    }
}

/// Reads on through every frame, as `pzstd` and joined files have several.
struct Zstd {
    packed: BufReader<Bytes>,
    frame: FrameDecoder,
}

impl Zstd {
    /// False at the end of the file.
    fn next_frame(&mut self) -> io::Result<bool> {
        let stated = self.frame.get_checksum_from_data();
        if stated.is_some() && stated != self.frame.get_calculated_checksum() {
            return Err(io::Error::other("the zstd checksum is wrong, so the file is damaged"));
        }
        while !self.packed.fill_buf()?.is_empty() {
            match self.frame.reset(&mut self.packed) {
                Ok(()) => return Ok(true),
                Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                    length,
                    ..
                })) => io::copy(&mut self.packed.by_ref().take(length.into()), &mut io::sink())?,
                Err(error) => return Err(io::Error::other(error)),
            };
        }
        Ok(false)
    }
}

impl Read for Zstd {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.frame.can_collect() == 0 {
            if !self.frame.is_finished() {
                let strategy = BlockDecodingStrategy::UptoBlocks(1);
                self.frame.decode_blocks(&mut self.packed, strategy).map_err(io::Error::other)?;
            } else if !self.next_frame()? {
                return Ok(0);
            }
        }
        self.frame.read(buffer)
    }
}

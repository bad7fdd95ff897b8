//! Fresh data for every write, with a set compression and duplication ratio.

use super::keystream::{Keystream, SECTOR_BYTES, UNIT_BYTES};
use crate::DataPattern;
use crate::generator::{below, mix};

/// The unit of deduplication.
const CHUNK_BYTES: usize = 4096;
const IO_BYTES_MAX: usize = 64 << 20;
/// A duplicate repeats one of this many recent chunks, which the drive is likely to still hold.
const RECENT_CHUNKS: u64 = 4096;
/// About what a compressor spends to encode one run of zeroes.
const ZERO_RUN_COST_BYTES: f64 = 4.0;

/// One polling core's supply of data.
#[derive(Debug)]
pub(crate) struct DataSource {
    keystream: Keystream,
    lane: u64,
    next_unit: u64,
    /// The rest of each sector is zero. Per sector, so that IOs of every size compress alike.
    random_bytes_per_sector: usize,
    duplication: Option<Duplication>,
}

#[derive(Debug)]
struct Duplication {
    chunk_bytes: usize,
    unique_share: f64,
    /// A new chunk is due when this is above zero.
    unique_owed: f64,
    first_unit: u64,
    unique_chunks: u64,
    draws: u64,
}

impl DataSource {
    pub fn new(keystream: Keystream, lane: u64) -> Self {
        Self {
            keystream,
            lane,
            next_unit: 0,
            random_bytes_per_sector: SECTOR_BYTES,
            duplication: None,
        }
    }

    pub fn set_pattern(&mut self, pattern: DataPattern) {
        self.random_bytes_per_sector = if pattern.compression_ratio > 1.0 {
            let bytes = SECTOR_BYTES as f64 / pattern.compression_ratio - ZERO_RUN_COST_BYTES;
            (bytes.round() as usize).max(UNIT_BYTES)
        } else {
            SECTOR_BYTES
        };
        self.duplication = (pattern.duplication_ratio > 1.0).then(|| Duplication {
            chunk_bytes: if pattern.duplicates_whole_ios { IO_BYTES_MAX } else { CHUNK_BYTES },
            unique_share: pattern.duplication_ratio.recip(),
            unique_owed: 0.0,
            first_unit: self.next_unit,
            unique_chunks: 0,
            draws: 0,
        });
    }

    /// A buffer may be filled in pieces of this size, or of a multiple.
    #[inline]
    pub fn divisible_bytes(&self) -> usize {
        self.duplication.as_ref().map_or(CHUNK_BYTES, |duplication| duplication.chunk_bytes)
    }

    #[inline]
    pub fn fill(&mut self, buffer: &mut [u8]) {
        if let Some(duplication) = &mut self.duplication {
            let unit_of = |duplication: &Duplication, chunk: u64| {
                duplication.first_unit
                    + chunk.wrapping_mul((duplication.chunk_bytes / UNIT_BYTES) as u64)
            };
            for chunk in buffer.chunks_mut(duplication.chunk_bytes) {
                let index = duplication.next_chunk();
                self.keystream.fill(chunk, self.lane, unit_of(duplication, index));
            }
            self.next_unit = unit_of(duplication, duplication.unique_chunks);
        } else {
            self.keystream.fill(buffer, self.lane, self.next_unit);
            self.next_unit += (buffer.len() / UNIT_BYTES) as u64;
        }
        if self.random_bytes_per_sector < SECTOR_BYTES {
            for sector in buffer.as_chunks_mut::<SECTOR_BYTES>().0 {
                sector[self.random_bytes_per_sector..].fill(0);
            }
        }
    }
}

impl Duplication {
    fn next_chunk(&mut self) -> u64 {
        self.unique_owed += self.unique_share;
        if self.unique_owed > 0.0 {
            self.unique_owed -= 1.0;
            self.unique_chunks += 1;
            return self.unique_chunks - 1;
        }
        self.draws += 1;
        self.unique_chunks - 1 - below(mix(self.draws), self.unique_chunks.min(RECENT_CHUNKS))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::io::Write;

    use flate2::write::DeflateEncoder;

    use super::*;

    fn written(pattern: DataPattern, io_bytes: usize) -> Vec<u8> {
        let mut source = DataSource::new(Keystream::new(1), 0);
        source.set_pattern(pattern);
        let mut data = vec![0xAA; 1 << 20];
        data.chunks_mut(io_bytes).for_each(|io| source.fill(io));
        data
    }

    fn deflate_ratio(data: &[u8]) -> f64 {
        let mut encoder = DeflateEncoder::new(Vec::new(), flate2::Compression::default());
        encoder.write_all(data).unwrap();
        data.len() as f64 / encoder.finish().unwrap().len() as f64
    }

    #[test]
    fn each_4_kib_compresses_at_the_set_ratio_on_its_own() {
        for (ratio, io_bytes) in [(1.0, 4096), (2.0, 512), (2.0, 131_072), (3.0, 8192), (4.0, 4096)]
        {
            let data = written(DataPattern::new(ratio, 1.0), io_bytes);
            for block in data.chunks(4096) {
                let found = deflate_ratio(block);
                assert!((found / ratio - 1.0).abs() < 0.08, "{found} at {ratio}:1");
            }
            assert_eq!(data.chunks(512).collect::<HashSet<_>>().len(), 2048);
        }
    }

    #[test]
    fn duplicates_come_at_the_set_ratio() {
        for (ratio, unique_of_256) in [(1.0, 256), (2.0, 128), (4.0, 64), (1.6, 160)] {
            let data = written(DataPattern::new(2.0, ratio), 16_384);
            assert_eq!(data.chunks(4096).collect::<HashSet<_>>().len(), unique_of_256);
        }
    }

    #[test]
    fn a_later_step_repeats_nothing_of_an_earlier_one() {
        let mut source = DataSource::new(Keystream::new(1), 0);
        let mut data = vec![0; 3 * 65_536];
        for (step, duplication_ratio) in data.chunks_mut(65_536).zip([1.0, 2.0, 1.0]) {
            source.set_pattern(DataPattern::new(1.0, duplication_ratio));
            source.fill(step);
        }
        assert_eq!(data.chunks(4096).collect::<HashSet<_>>().len(), 16 + 8 + 16);
    }
}

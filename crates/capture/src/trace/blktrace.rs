//! blktrace's binary records: `struct blk_io_trace` of linux/blktrace_api.h, in either byte order.

use std::io::Read;

use super::event::{Reason, SECTOR_BYTES};
use super::{Context, Event, Events, Op, Stage};
use crate::Error;
use crate::source::Source;

/// Version 8 has longer records, in which a wider action has changed places with the process.
const V7_HEADER_BYTES: usize = 48;
const V8_HEADER_BYTES: usize = 64;
const CHUNK_BYTES: u64 = 1 << 16;

// Categories, above the low 16 bits of the action.
const WRITE: u64 = 1 << 17;
const FLUSH: u64 = 1 << 18;
const PASS_THROUGH: u64 = 1 << 25;
const NOTIFY: u64 = 1 << 26;
const DISCARD: u64 = 1 << 29;
const ZONE_APPEND: u64 = 1 << 32;
/// Reset, reset all, finish, open and close.
const ZONE_MANAGEMENT: u64 = 0x1f << 33;
const WRITE_ZEROES: u64 = 1 << 38;
/// The payload starts with a control group's id.
const CGROUP: u64 = 1 << 8;

pub(crate) fn is_blktrace(start: &[u8]) -> bool {
    matches!(start, [7 | 8, 0x74, 0x61, 0x65, ..] | [0x65, 0x61, 0x74, 7 | 8, ..])
}

struct Record<'a> {
    header: &'a [u8],
    is_big_endian: bool,
}

impl Record<'_> {
    /// The field of `N` bytes at `at`.
    #[inline]
    fn field<const N: usize>(&self, at: usize) -> u64 {
        let mut bytes = [0; 8];
        bytes[..N].copy_from_slice(&self.header[at..at + N]);
        let value = u64::from_le_bytes(bytes);
        if self.is_big_endian { value.swap_bytes() >> (64 - 8 * N) } else { value }
    }

    fn is_v8(&self) -> bool {
        self.header.len() == V8_HEADER_BYTES
    }

    /// Where a field after the action is, from its place in version 7.
    fn late(&self, at: usize) -> usize {
        if self.is_v8() { at + 4 } else { at }
    }

    fn word(&self, bytes: &[u8; 4]) -> u32 {
        if self.is_big_endian { u32::from_be_bytes(*bytes) } else { u32::from_le_bytes(*bytes) }
    }
}

/// Turns the bytes of one file or one CPU into events.
#[derive(Default)]
pub(crate) struct Decoder {
    bytes: Vec<u8>,
    position: usize,
    records: u64,
    /// The latest device number and its index.
    device: Option<(u32, u32)>,
    /// Every event is of this device, whatever its number.
    only_device: Option<u32>,
}

impl Decoder {
    pub fn of_device(device: u32) -> Self {
        Self { only_device: Some(device), ..Self::default() }
    }

    /// Where to append more bytes.
    pub fn buffer(&mut self) -> &mut Vec<u8> {
        self.bytes.drain(..std::mem::take(&mut self.position));
        &mut self.bytes
    }

    /// The next event among the whole records. `name` is what messages call their source.
    #[inline]
    pub fn next(&mut self, name: &str, context: &mut Context) -> Result<Option<Event>, Error> {
        loop {
            let rest = &self.bytes[self.position..];
            if rest.len() < V7_HEADER_BYTES {
                return Ok(None);
            }
            if !is_blktrace(rest) {
                let next = rest.windows(4).skip(1).position(is_blktrace);
                self.position += next.map_or(rest.len() - 3, |skipped| skipped + 1);
                self.records += 1;
                context.skip(name, self.records, "this record is damaged")?;
                continue;
            }
            let is_big_endian = rest[0] == 0x65;
            let is_v8 = rest[if is_big_endian { 3 } else { 0 }] == 8;
            let header_bytes = if is_v8 { V8_HEADER_BYTES } else { V7_HEADER_BYTES };
            let Some((header, after)) = rest.split_at_checked(header_bytes) else {
                return Ok(None);
            };
            let record = Record { header, is_big_endian };
            let Some(payload) = after.get(..record.field::<2>(record.late(46)) as usize) else {
                return Ok(None);
            };
            self.position += header_bytes + payload.len();
            self.records += 1;
            let mut event = match decode(&record, payload, context) {
                Ok(Some(event)) => event,
                Ok(None) => continue,
                Err(reason) => {
                    context.skip(name, self.records, reason)?;
                    continue;
                }
            };
            let number = record.field::<4>(record.late(36)) as u32;
            event.device = match (self.only_device, self.device) {
                (Some(device), _) => device,
                (None, Some((latest, device))) if latest == number => device,
                _ => {
                    let device = context.devices.index(&device_name(number));
                    self.device.insert((number, device)).1
                }
            };
            return Ok(Some(event));
        }
    }
}

fn device_name(number: u32) -> String {
    format!("{},{}", number >> 20, number & 0xf_ffff)
}

#[inline]
fn decode(record: &Record, payload: &[u8], context: &mut Context) -> Result<Option<Event>, Reason> {
    let (time_ns, mut sector, bytes) =
        (record.field::<8>(8) as i64, record.field::<8>(16), record.field::<4>(24));
    let (action, pid) = match record.is_v8() {
        true => (record.field::<8>(32), record.field::<4>(28) as u32),
        false => (record.field::<4>(28), record.field::<4>(32) as u32),
    };
    let payload = if action & CGROUP == 0 { payload } else { payload.get(8..).unwrap_or_default() };
    if action & NOTIFY != 0 {
        match (action & 0xff, payload.as_chunks().0) {
            (0, _) => {
                let name = payload.split(|&byte| byte == 0).next().unwrap_or_default();
                context.name_process(pid, &String::from_utf8_lossy(name));
            }
            (1, [seconds, ns]) => {
                let now_ns =
                    i64::from(record.word(seconds)) * 1_000_000_000 + i64::from(record.word(ns));
                context.clock_offset_ns = now_ns.checked_sub(time_ns);
            }
            _ => {}
        }
        return Ok(None);
    }
    let (device, cpu) = (record.field::<4>(record.late(36)), record.field::<4>(record.late(40)));
    context.sequences.add(device, cpu, record.field::<4>(4));
    let stage = match (action & 0xff, payload.first_chunk()) {
        (1, _) => Stage::Queued,
        (4 | 12, _) => Stage::Prepared,
        (6, _) => Stage::Requeued,
        (7, _) => Stage::Issued,
        (8, _) => Stage::Completed,
        // A split names the sector at which the rest begins.
        (13, Some(rest)) => {
            sector = u64::from_be_bytes(*rest);
            Stage::Prepared
        }
        (15, Some(&[a, b, c, d, _, _, _, _])) => {
            context.note_remap(
                &device_name(u32::from_be_bytes([a, b, c, d])),
                &device_name(device as u32),
            );
            return Ok(None);
        }
        _ => return Ok(None),
    };
    let op = match () {
        () if action & (PASS_THROUGH | ZONE_MANAGEMENT) != 0 => Op::Other,
        () if action & WRITE_ZEROES != 0 => Op::WriteZeroes,
        () if action & DISCARD != 0 => Op::Discard,
        () if bytes == 0 && action & FLUSH != 0 => Op::Flush,
        () if bytes == 0 => return Ok(None),
        () if action & (WRITE | ZONE_APPEND) != 0 => Op::Write,
        () => Op::Read,
    };
    let mut event = Event::new(stage, op, time_ns, sector.saturating_mul(SECTOR_BYTES), bytes)?;
    if stage != Stage::Completed {
        (event.process, event.has_pid) = (pid, true);
        // Now, since the id may belong to another process by the time that the event is counted.
        context.resolve_process(&mut event, false);
    }
    Ok(Some(event))
}

/// One file of records.
pub(super) struct Reader {
    source: Source,
    decoder: Decoder,
}

impl Reader {
    pub fn new(source: Source) -> Result<Self, Error> {
        match source.start.as_slice() {
            start if is_blktrace(start) => Ok(Self { source, decoder: Decoder::default() }),
            _ => Err(Error::content(
                &source.name,
                "this is not blktrace's output; leave out --trace-format",
            )),
        }
    }
}

impl Events for Reader {
    fn next(&mut self, context: &mut Context) -> Result<Option<Event>, Error> {
        let Source { name, bytes, .. } = &mut self.source;
        loop {
            if let Some(event) = self.decoder.next(name, context)? {
                return Ok(Some(event));
            }
            let buffer = self.decoder.buffer();
            let read = bytes.by_ref().take(CHUNK_BYTES).read_to_end(buffer);
            if read.map_err(|cause| Error::unreadable(name, cause))? == 0 {
                if !std::mem::take(buffer).is_empty() {
                    context.skip(
                        name,
                        self.decoder.records + 1,
                        "the file ends within this record",
                    )?;
                }
                return Ok(None);
            }
        }
    }
}

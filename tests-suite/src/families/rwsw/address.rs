//! From a capture's addresses to the drive's.

use std::collections::VecDeque;

use drivelab_capture::{Capture, Request};
use drivelab_engine::{Span, size_on_drive_bytes};

use crate::Geometry;

/// Devices begin on such boundaries, and shrinking keeps an address's place within a page.
const DEVICE_ALIGN_BYTES: u64 = 1 << 20;
const PAGE_BYTES: u64 = 4096;
/// As many as the rule that calls a request sequential looks back.
const RECENT_REQUESTS: usize = 16;

/// Lays the captured devices end to end in the active range. If they do not fit, all addresses
/// shrink by one factor, and a sequential request still starts where its predecessor ended.
#[derive(Clone, Debug)]
pub(crate) struct AddressMap {
    /// Where each device begins, before shrinking.
    bases_bytes: Vec<u128>,
    captured_bytes: u128,
    start_bytes: u64,
    range_bytes: u64,
    block_bytes: u32,
    /// For each device and direction, where the latest requests ended in the capture and on the drive.
    recent_ends: Vec<[VecDeque<(u64, u64)>; 2]>,
}

impl AddressMap {
    pub(crate) fn new(capture: &Capture, geometry: Geometry, span: Span) -> Self {
        let mut is_used = vec![false; capture.devices.len()];
        capture.cells().for_each(|cell| is_used[cell.device as usize] = true);
        let mut captured_bytes = 0u128;
        let mut bases_bytes = Vec::new();
        for (device, is_used) in capture.devices.iter().zip(is_used) {
            let base_bytes = captured_bytes.next_multiple_of(DEVICE_ALIGN_BYTES.into());
            bases_bytes.push(base_bytes);
            if is_used {
                captured_bytes = base_bytes + u128::from(device.extent_bytes);
            }
        }
        let edge = |percent: f64| (geometry.capacity_bytes as f64 * percent / 100.0) as u64;
        let start_bytes = edge(span.start_percent).next_multiple_of(PAGE_BYTES);
        let end_bytes = edge(span.end_percent).min(geometry.capacity_bytes);
        let block_bytes = u64::from(geometry.block_bytes.max(1));
        Self {
            recent_ends: vec![Default::default(); bases_bytes.len()],
            bases_bytes,
            captured_bytes,
            start_bytes,
            range_bytes: end_bytes.saturating_sub(start_bytes) / block_bytes * block_bytes,
            block_bytes: block_bytes as u32,
        }
    }

    /// What every address is multiplied by, if the capture does not fit.
    pub(crate) fn shrinkage(&self) -> Option<f64> {
        (self.captured_bytes > self.range_bytes.into())
            .then(|| self.range_bytes as f64 / self.captured_bytes as f64)
    }

    /// The offset and size of `request` on the drive. Requests must come in order.
    pub(super) fn place(&mut self, request: &Request) -> (u64, u32) {
        let Request { offset_bytes, stream, device, .. } = *request;
        let io_bytes = size_on_drive_bytes(stream.bytes, self.block_bytes);
        let block_bytes = u64::from(self.block_bytes);
        let last_bytes = self.range_bytes.saturating_sub(io_bytes);
        let whole = self.bases_bytes[device as usize] + u128::from(offset_bytes);
        if self.shrinkage().is_none() {
            let offset = (whole as u64 / block_bytes * block_bytes).min(last_bytes);
            return (self.start_bytes + offset, io_bytes as u32);
        }
        let recent = &mut self.recent_ends[device as usize][usize::from(stream.is_write)];
        let offset = match recent.iter().rfind(|(end, _)| *end == offset_bytes) {
            Some(&(_, end)) if end <= last_bytes => end,
            Some(_) => offset_bytes % PAGE_BYTES,
            None => {
                let shrunk = whole.saturating_mul(self.range_bytes.into()) / self.captured_bytes;
                let page = (shrunk as u64).min(last_bytes.saturating_sub(PAGE_BYTES)) / PAGE_BYTES;
                page * PAGE_BYTES + offset_bytes % PAGE_BYTES
            }
        };
        let offset = (offset / block_bytes * block_bytes).min(last_bytes);
        if recent.len() == RECENT_REQUESTS {
            recent.pop_front();
        }
        recent.push_back((offset_bytes.saturating_add(stream.bytes.into()), offset + io_bytes));
        (self.start_bytes + offset, io_bytes as u32)
    }
}

//! Doorbell registers, and their shadows in host memory.
//!
//! On an emulated or cloud controller each register write traps. Such a controller may read the
//! doorbell values from memory, and say through an event index when it needs a real write.

use crate::{
    device::Hardware,
    dma::{DmaPages, barrier},
    spec::registers::DOORBELLS,
};

/// The two pages given to Doorbell Buffer Config, laid out like the registers.
#[derive(Clone)]
pub(crate) struct ShadowPages {
    pub(crate) values: DmaPages,
    pub(crate) event_indices: DmaPages,
}

/// The two doorbells of one queue pair.
pub(crate) struct Doorbells {
    submission_offset: usize,
    stride_bytes: usize,
    shadow: Option<ShadowPages>,
    /// Controllers disagree on whether shadows cover the admin queue: QEMU reads them, and others
    /// never set its event index. Writing both the shadow and the register suits all.
    always_write_register: bool,
}

impl Doorbells {
    pub(crate) fn new(queue: u16, stride_bytes: usize) -> Self {
        let submission_offset = 2 * usize::from(queue) * stride_bytes;
        Self { submission_offset, stride_bytes, shadow: None, always_write_register: queue == 0 }
    }

    /// Starts using shadows, whose entries may hold the values of an earlier queue with this id.
    pub(super) fn attach(&mut self, shadow: ShadowPages, tail: u16, head: u16) {
        let completion_offset = self.submission_offset + self.stride_bytes;
        for (offset, value) in [(self.submission_offset, tail), (completion_offset, head)] {
            shadow.values.store(offset / 4, u32::from(value));
            shadow.event_indices.store(offset / 4, u32::from(value));
        }
        self.shadow = Some(shadow);
    }

    #[inline]
    pub(super) fn ring_submission(&self, device: &impl Hardware, old: u16, new: u16) {
        self.ring(device, self.submission_offset, old, new);
    }

    #[inline]
    pub(super) fn ring_completion(&self, device: &impl Hardware, old: u16, new: u16) {
        self.ring(device, self.submission_offset + self.stride_bytes, old, new);
    }

    #[inline]
    fn ring(&self, device: &impl Hardware, offset: usize, old: u16, new: u16) {
        barrier::before_doorbell();
        if let Some(shadow) = &self.shadow {
            shadow.values.store(offset / 4, u32::from(new));
            barrier::store_before_load();
            let event_index = shadow.event_indices.load(offset / 4) as u16;
            if !self.always_write_register && !passes(event_index, old, new) {
                return;
            }
        }
        device.write32(DOORBELLS + offset, new.into());
    }
}

/// Whether moving from `old` to `new` round a ring steps off `event_index`.
#[inline]
fn passes(event_index: u16, old: u16, new: u16) -> bool {
    event_index.wrapping_sub(old) < new.wrapping_sub(old)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_event_index_is_passed_exactly_when_a_walk_round_the_ring_leaves_it() {
        const ENTRIES: u16 = 7;
        for old in 0..ENTRIES {
            for steps in 0..ENTRIES {
                for event in 0..ENTRIES {
                    let left = (0..steps).any(|step| (old + step) % ENTRIES == event);
                    assert_eq!(super::passes(event, old, (old + steps) % ENTRIES), left);
                }
            }
        }
    }
}

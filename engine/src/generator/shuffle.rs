//! A random order that visits every address once before any twice, with no map of them.

use super::mix;

/// Counts through a power of two that covers the addresses, sends each count through a keyed
/// permutation, and skips results beyond the end. Each pass has its own key.
#[derive(Clone, Debug)]
pub(super) struct Shuffle {
    key: u64,
    next: u64,
    addresses: u64,
    /// The power of two, less one, and half its width.
    mask: u64,
    shift: u32,
}

impl Shuffle {
    pub fn new(addresses: u64, key: u64) -> Self {
        let bits = (u64::BITS - addresses.saturating_sub(1).leading_zeros()).max(1);
        Self {
            key,
            next: 0,
            addresses,
            mask: u64::MAX >> (u64::BITS - bits),
            shift: bits.div_ceil(2),
        }
    }

    #[inline]
    pub fn advance(&mut self) -> u64 {
        loop {
            if self.next > self.mask {
                (self.key, self.next) = (mix(self.key), 0);
            }
            let mut index = self.next;
            self.next += 1;
            // Adding, multiplying by an odd number and folding down can each be undone.
            for round in 0..4 {
                let keyed = index.wrapping_add(self.key.rotate_right(16 * round));
                index = keyed.wrapping_mul(0x9E37_79B9_7F4A_7C15) & self.mask;
                index ^= index >> self.shift;
            }
            if index < self.addresses {
                return index;
            }
        }
    }
}

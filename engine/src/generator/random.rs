//! Seeding and drawing random numbers.

use rand_pcg::Pcg64Mcg;

/// The SplitMix64 step: a permutation under which neighbouring inputs look unrelated.
#[inline]
pub(crate) fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let value = (value ^ (value >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    value ^ (value >> 31)
}

/// A generator of its own for each pair of `seed` and `stream`.
pub(crate) fn seeded(seed: u64, stream: u64) -> Pcg64Mcg {
    let high = mix(seed);
    Pcg64Mcg::new(u128::from(high) << 64 | u128::from(mix(high ^ mix(stream))))
}

/// Maps a uniform 64-bit draw onto `0..count`. The bias is under `count` / 2^64.
#[inline]
pub(crate) fn below(draw: u64, count: u64) -> u64 {
    ((u128::from(draw) * u128::from(count)) >> 64) as u64
}

/// The value that a 64-bit draw is below with probability `share`; `u64::MAX` means always.
pub(super) fn threshold(share: f64) -> u64 {
    (share * 2f64.powi(64)) as u64
}

//! The model's only source of chance.

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

#[derive(Debug)]
pub(crate) struct Noise(Pcg64Mcg);

impl Noise {
    pub fn new(seed: u64) -> Self {
        // A caller that draws addresses from the same generator and seed must not move in step.
        Self(Pcg64Mcg::seed_from_u64(seed ^ u64::from_be_bytes(*b"simdrive")))
    }

    /// Uniform in `0..limit`.
    pub fn below(&mut self, limit: u64) -> u64 {
        ((u128::from(self.0.next_u64()) * u128::from(limit)) >> 64) as u64
    }

    /// Uniform within `percent` of `mean`.
    pub fn around(&mut self, mean: u64, percent: u64) -> u64 {
        let reach = mean * percent / 100;
        mean - reach + self.below(2 * reach + 1)
    }
}

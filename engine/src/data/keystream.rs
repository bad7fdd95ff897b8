//! Random bytes at memory speed: a keyed permutation of a counter.
//!
//! A permutation never repeats, so every 16 bytes under one key are unique. With AES instructions
//! it is seven AES rounds, where five already pass the BigCrush tests (Salmon and others,
//! "Parallel random numbers: as easy as 1, 2, 3"). Elsewhere it is SplitMix64.
//!
//! An emulated CPU can offer an instruction and get it wrong: under QEMU 7.2, 256-bit AES rounds
//! give the same 16 bytes in both halves. So a method must give a known answer before it is used.

#![allow(unsafe_code, reason = "SIMD")]

use crate::generator::mix;

/// What one counter value gives.
pub(super) const UNIT_BYTES: usize = 16;
/// Lengths are multiples of this, the smallest block of any drive.
pub(super) const SECTOR_BYTES: usize = 512;
const ROUND_KEYS: usize = 8;
/// What [`Method::digest`] gives for AES rounds, worked out from FIPS 197 in software.
const AES_DIGEST: u64 = 0xa766_171d_04ee_9a94;

type Keys = [[u64; 2]; ROUND_KEYS];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Method {
    #[cfg(target_arch = "x86_64")]
    Vaes512,
    #[cfg(target_arch = "x86_64")]
    Vaes256,
    #[cfg(target_arch = "x86_64")]
    Aes,
    Portable,
}

impl Method {
    /// A hash of two sectors, which pass through every vector and carry past 32 bits of counter.
    fn digest(self) -> u64 {
        let mut sample = [0; 2 * SECTOR_BYTES];
        // The compiler must not work out the answer in the CPU's place.
        Keystream::with_method(std::hint::black_box(7), self).fill(&mut sample, 3, (1 << 32) - 32);
        sample.as_chunks().0.iter().fold(0, |digest, &word| mix(digest ^ u64::from_le_bytes(word)))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Keystream {
    keys: Keys,
    method: Method,
}

impl Keystream {
    /// Uses the fastest method that this CPU has and gets right.
    pub fn new(key: u64) -> Self {
        Self::with_method(key, first_correct(&available_methods(), Method::digest))
    }

    fn with_method(key: u64, method: Method) -> Self {
        let word = |index: usize| mix(mix(key).wrapping_add(index as u64));
        Self { keys: std::array::from_fn(|round| [word(2 * round), word(2 * round + 1)]), method }
    }

    pub fn method_name(&self) -> &'static str {
        match self.method {
            #[cfg(target_arch = "x86_64")]
            Method::Vaes512 => "AES rounds, AVX-512",
            #[cfg(target_arch = "x86_64")]
            Method::Vaes256 => "AES rounds, AVX2",
            #[cfg(target_arch = "x86_64")]
            Method::Aes => "AES rounds, SSE",
            Method::Portable => "SplitMix64",
        }
    }

    /// Fills whole sectors with the units from `counter` on. Each `lane` has its own sequence.
    #[inline]
    pub(super) fn fill(&self, buffer: &mut [u8], lane: u64, counter: u64) {
        let (sectors, keys) = (buffer.as_chunks_mut().0, &self.keys);
        match self.method {
            // SAFETY: `available_methods` offers a method only if the CPU has its features.
            #[cfg(target_arch = "x86_64")]
            Method::Vaes512 => unsafe { x86::fill_512(keys, sectors, lane, counter) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Method::Vaes256 => unsafe { x86::fill_256(keys, sectors, lane, counter) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Method::Aes => unsafe { x86::fill_128(keys, sectors, lane, counter) },
            Method::Portable => fill_portable(keys, sectors, lane, counter),
        }
    }
}

/// Fastest first; never empty.
fn available_methods() -> Vec<Method> {
    let mut methods = Vec::new();
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::is_x86_feature_detected as has;
        methods.extend((has!("vaes") && has!("avx512f")).then_some(Method::Vaes512));
        methods.extend((has!("vaes") && has!("avx2")).then_some(Method::Vaes256));
        methods.extend(has!("aes").then_some(Method::Aes));
    }
    methods.push(Method::Portable);
    methods
}

/// Plain arithmetic is the last resort.
fn first_correct(methods: &[Method], digest: impl Fn(Method) -> u64) -> Method {
    let is_correct = |&method: &Method| method != Method::Portable && digest(method) == AES_DIGEST;
    methods.iter().copied().find(is_correct).unwrap_or(Method::Portable)
}

fn fill_portable(keys: &Keys, sectors: &mut [[u8; SECTOR_BYTES]], lane: u64, counter: u64) {
    // The first word gives away the counter and the second then the lane, so no unit repeats.
    let lane_key = mix(lane ^ keys[0][1]);
    let units = sectors.as_flattened_mut().as_chunks_mut::<UNIT_BYTES>().0;
    for (counter, unit) in (counter..).zip(units) {
        let first = mix(counter.wrapping_mul(keys[1][0] | 1).wrapping_add(keys[0][0]));
        let second = mix(first ^ lane_key);
        // Folding the second word back in keeps lanes from sharing their first words.
        let words = u128::from(second) << 64 | u128::from(first ^ second.rotate_left(32));
        *unit = words.to_le_bytes();
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::{Keys, SECTOR_BYTES, UNIT_BYTES};

    /// One loop for every vector width. Eight vectors at a time hide the latency of a round.
    macro_rules! fill_with {
        ($name:ident, $features:literal, $vector:ty, $xor:ident, $round:ident, $add:ident) => {
            #[target_feature(enable = $features)]
            pub fn $name(keys: &Keys, sectors: &mut [[u8; SECTOR_BYTES]], lane: u64, counter: u64) {
                const BYTES: usize = size_of::<$vector>();
                const UNITS: usize = BYTES / UNIT_BYTES;
                let vector = |units: [[u64; 2]; UNITS]| -> $vector { zerocopy::transmute!(units) };
                let keys = keys.map(|key| vector([key; UNITS]));
                let stride = vector([[UNITS as u64, 0]; UNITS]);
                let mut next = vector(std::array::from_fn(|unit| [counter + unit as u64, lane]));
                for group in sectors.as_flattened_mut().as_chunks_mut::<{ 8 * BYTES }>().0 {
                    let mut states = [next; 8];
                    for state in &mut states {
                        *state = $xor(next, keys[0]);
                        next = $add(next, stride);
                    }
                    for &key in &keys[1..] {
                        for state in &mut states {
                            *state = $round(*state, key);
                        }
                    }
                    *group = zerocopy::transmute!(states);
                }
            }
        };
    }

    fill_with!(
        fill_512,
        "vaes,avx512f",
        __m512i,
        _mm512_xor_si512,
        _mm512_aesenc_epi128,
        _mm512_add_epi64
    );
    fill_with!(
        fill_256,
        "vaes,avx2",
        __m256i,
        _mm256_xor_si256,
        _mm256_aesenc_epi128,
        _mm256_add_epi64
    );
    fill_with!(fill_128, "aes", __m128i, _mm_xor_si128, _mm_aesenc_si128, _mm_add_epi64);
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn bytes(method: Method, lane: u64, counter: u64, length: usize) -> Vec<u8> {
        let mut buffer = vec![0; length];
        Keystream::with_method(7, method).fill(&mut buffer, lane, counter);
        buffer
    }

    #[test]
    fn every_method_gives_unique_words_and_even_bytes() {
        for method in available_methods() {
            let data = [bytes(method, 0, 0, 1 << 20), bytes(method, 1, 0, 1 << 20)].concat();
            assert_eq!(data.chunks(8).collect::<HashSet<_>>().len(), data.len() / 8, "{method:?}");
            let mut counts = [0.0f64; 256];
            data.iter().for_each(|&byte| counts[usize::from(byte)] += 1.0);
            let chi_square: f64 = counts.iter().map(|n| (n - 8192.0).powi(2) / 8192.0).sum();
            // 255 degrees of freedom: mean 255, standard deviation 22.6.
            assert!((165.0..345.0).contains(&chi_square), "{method:?}: {chi_square}");
        }
    }

    #[test]
    fn a_sound_cpu_keeps_its_fastest_method() {
        let methods = available_methods();
        for &method in methods.iter().filter(|&&method| method != Method::Portable) {
            assert_eq!(method.digest(), AES_DIGEST, "{method:?}");
        }
        assert_eq!(Keystream::new(1).method, methods[0]);
    }

    #[test]
    #[cfg(target_arch = "x86_64")]
    fn a_method_that_gives_a_wrong_answer_yields_to_the_next() {
        let methods = [Method::Vaes512, Method::Vaes256, Method::Aes, Method::Portable];
        for (wrong, &expected) in methods.iter().enumerate() {
            let digest = |method| AES_DIGEST ^ u64::from(methods[..wrong].contains(&method));
            assert_eq!(first_correct(&methods, digest), expected);
        }
    }

    #[test]
    fn a_counter_names_the_same_bytes_at_every_vector_width() {
        let methods = available_methods();
        for &method in &methods {
            let reference = if method == Method::Portable { method } else { methods[0] };
            assert_eq!(bytes(method, 3, 64, 1536), bytes(reference, 3, 0, 2560)[1024..]);
        }
    }
}

//! Orders our memory accesses as a device sees them.
//!
//! x86-64 keeps stores in order and loads in order, so only the compiler needs holding back. On
//! aarch64 a device is outside the inner-shareable domain that Rust's own fences cover.

#![allow(unsafe_code, reason = "barrier instructions for DMA memory and MMIO")]

macro_rules! barrier {
    (x86_64: $x86_64:literal, aarch64: $aarch64:literal) => {
        // SAFETY: a barrier changes no register, flag or memory. Without `nomem`, the compiler
        // moves no access across it either.
        unsafe {
            #[cfg(target_arch = "x86_64")]
            std::arch::asm!($x86_64, options(nostack, preserves_flags));
            #[cfg(target_arch = "aarch64")]
            std::arch::asm!($aarch64, options(nostack, preserves_flags));
        }
    };
}

/// Commands, lists and data are written before the doorbell that announces them.
#[inline(always)]
pub(crate) fn before_doorbell() {
    barrier!(x86_64: "", aarch64: "dmb oshst");
}

/// The phase bit is read before the rest of its completion and its data, and all of those before
/// any later store hands the entry back.
#[inline(always)]
pub(crate) fn after_completion() {
    barrier!(x86_64: "", aarch64: "dmb oshld");
}

/// The shadow doorbell is written before the event index is read. Otherwise each side could miss
/// the other's update, and the command would never be fetched.
#[inline(always)]
pub(crate) fn store_before_load() {
    barrier!(x86_64: "mfence", aarch64: "dmb osh");
}

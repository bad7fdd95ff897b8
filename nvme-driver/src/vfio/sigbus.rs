//! Survives the SIGBUS that a register access raises once its device is gone.
//!
//! The handler puts memory full of ones in the registers' place, which is how a missing device
//! reads anyway. Any other SIGBUS goes to whoever handled it before.

#![allow(unsafe_code, reason = "a signal handler for faults in MMIO")]

use std::{
    io, mem, ptr,
    sync::{
        OnceLock,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
};

use libc::{c_int, c_void, siginfo_t};
use memmap2::MmapRaw;

struct Span {
    start: AtomicUsize,
    bytes: AtomicUsize,
}

/// A fixed table, because a handler can take no lock.
static SPANS: [Span; 256] =
    [const { Span { start: AtomicUsize::new(0), bytes: AtomicUsize::new(0) } }; 256];
static PREVIOUS: OnceLock<libc::sigaction> = OnceLock::new();

/// Guards one mapping until dropped.
pub(super) struct SigbusGuard(&'static Span);

impl SigbusGuard {
    pub(super) fn new(map: &MmapRaw) -> io::Result<Self> {
        PREVIOUS.get_or_init(install);
        let start = map.as_ptr() as usize;
        let span = SPANS
            .iter()
            .find(|span| span.start.compare_exchange(0, start, SeqCst, SeqCst).is_ok())
            .ok_or_else(|| io::Error::other("256 controllers are open already"))?;
        span.bytes.store(map.len(), SeqCst);
        Ok(Self(span))
    }
}

impl Drop for SigbusGuard {
    fn drop(&mut self) {
        self.0.bytes.store(0, SeqCst);
        self.0.start.store(0, SeqCst);
    }
}

fn install() -> libc::sigaction {
    // SAFETY: all zeroes is a valid `sigaction`, and the handler has the SA_SIGINFO signature.
    unsafe {
        let (mut action, mut previous): (libc::sigaction, _) = (mem::zeroed(), mem::zeroed());
        action.sa_sigaction = handle as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGBUS, &action, &mut previous);
        previous
    }
}

extern "C" fn handle(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes a valid `siginfo_t`.
    let address = unsafe { (*info).si_addr() } as usize;
    for span in &SPANS {
        let (start, bytes) = (span.start.load(SeqCst), span.bytes.load(SeqCst));
        if address.wrapping_sub(start) < bytes && cover_with_ones(start, bytes) {
            return;
        }
    }
    let previous = PREVIOUS.get().filter(|action| action.sa_sigaction > libc::SIG_IGN);
    // SAFETY: the previous handler is called with the signature that its flags declare.
    unsafe {
        match previous {
            Some(action) if action.sa_flags & libc::SA_SIGINFO != 0 => {
                type Handler = extern "C" fn(c_int, *mut siginfo_t, *mut c_void);
                mem::transmute::<usize, Handler>(action.sa_sigaction)(signal, info, context);
            }
            Some(action) => {
                mem::transmute::<usize, extern "C" fn(c_int)>(action.sa_sigaction)(signal)
            }
            None => {
                libc::signal(signal, libc::SIG_DFL);
                libc::raise(signal);
            }
        }
    }
}

/// Fills the memory before moving it into place, so that no other thread reads zeroes there.
fn cover_with_ones(start: usize, bytes: usize) -> bool {
    let (access, kind) =
        (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: the target is a watched mapping, which only volatile accesses reach, and whose owner
    // cannot unmap it while one of those is faulting.
    unsafe {
        let ones = libc::mmap(ptr::null_mut(), bytes, access, kind, -1, 0);
        if ones == libc::MAP_FAILED {
            return false;
        }
        ptr::write_bytes(ones.cast::<u8>(), 0xff, bytes);
        let flags = libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED;
        libc::mremap(ones, bytes, bytes, flags, start as *mut c_void) != libc::MAP_FAILED
    }
}

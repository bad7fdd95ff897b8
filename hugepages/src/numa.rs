//! Asks the kernel where memory is.

#![allow(unsafe_code, reason = "a system call that libc does not wrap")]

use std::ptr;

use crate::HUGEPAGE_BYTES;

/// The NUMA nodes that hold the `bytes` from `start` on, by a sample of one page in 2 MiB. Empty
/// where the kernel does not tell, as in some containers.
pub fn numa_nodes(start: *const u8, bytes: usize) -> Vec<u32> {
    let pages: Vec<*const u8> =
        (0..bytes).step_by(HUGEPAGE_BYTES).map(|offset| start.wrapping_add(offset)).collect();
    let mut statuses = vec![-1 as libc::c_int; pages.len()];
    let targets = ptr::null::<libc::c_int>();
    // SAFETY: with no target nodes nothing is moved. The kernel reads one address and writes one
    // status for each page, and both lists are that long.
    unsafe {
        libc::syscall(
            libc::SYS_move_pages,
            0,
            pages.len(),
            pages.as_ptr(),
            targets,
            statuses.as_mut_ptr(),
            0,
        )
    };
    let mut nodes: Vec<u32> = statuses.into_iter().filter_map(|it| it.try_into().ok()).collect();
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

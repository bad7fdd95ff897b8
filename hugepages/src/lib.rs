//! NUMA-local memory for DMA, on 2 MiB hugepages where the system has them.
//!
//! A [`Region`] is zeroed and faulted in before it is returned, so no page fault falls inside a
//! measurement. Whoever hands it to a device (VFIO, io_uring) pins it. A [`Pool`] shows and changes
//! the kernel's supply of hugepages.

mod numa;
mod pool;
mod region;

use std::{io, path::PathBuf};

#[doc(hidden)]
pub use numa::numa_nodes;
pub use pool::{Pool, PoolStatus};
pub use region::Region;

/// The size of the hugepages that this crate uses.
pub const HUGEPAGE_BYTES: usize = 2 << 20;

/// Why memory could not be had.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error(
        "cannot allocate {bytes} bytes ({cause}); free some memory, or use fewer or smaller buffers"
    )]
    Allocate { bytes: usize, cause: io::Error },
    #[error("cannot read {} ({cause}); hugepages need a kernel with CONFIG_HUGETLBFS", path.display())]
    ReadPool { path: PathBuf, cause: io::Error },
    #[error("cannot write {} ({cause}); reserving hugepages needs root", path.display())]
    WritePool { path: PathBuf, cause: io::Error },
    #[error(
        "the kernel found {free_pages} of the {wanted_pages} hugepages wanted; free some memory, \
         or reserve them at boot with hugepages={wanted_pages}"
    )]
    Shortfall { wanted_pages: u64, free_pages: u64 },
}

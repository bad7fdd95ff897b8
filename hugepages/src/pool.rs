//! The kernel's pool of 2 MiB pages, through sysfs.

use std::{fs, io, path::PathBuf};

use crate::{Error, HUGEPAGE_BYTES};

/// The 2 MiB hugepages of the whole system or of one NUMA node.
#[derive(Clone, Debug)]
pub struct Pool {
    folder: PathBuf,
}

/// A pool's size at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PoolStatus {
    /// Pages in the pool.
    pub total_pages: u64,
    /// Pages that are neither in use nor promised to a mapping.
    pub free_pages: u64,
}

impl Pool {
    /// The pool of `numa_node`, or of the whole system.
    pub fn new(numa_node: Option<u32>) -> Self {
        Self::under("/sys", numa_node)
    }

    /// The same, where sysfs is mounted at `sysfs`.
    pub fn under(sysfs: impl Into<PathBuf>, numa_node: Option<u32>) -> Self {
        let owner = match numa_node {
            Some(node) => format!("devices/system/node/node{node}"),
            None => "kernel/mm".to_owned(),
        };
        Self { folder: sysfs.into().join(owner).join("hugepages/hugepages-2048kB") }
    }

    /// Reads the pool's size.
    pub fn status(&self) -> Result<PoolStatus, Error> {
        // Only the system-wide pool counts promised pages.
        let promised_pages = self.read("resv_hugepages").unwrap_or(0);
        Ok(PoolStatus {
            total_pages: self.read("nr_hugepages")?,
            free_pages: self.read("free_hugepages")?.saturating_sub(promised_pages),
        })
    }

    /// Grows the pool until `bytes` are free, and returns its former status, whose `total_pages`
    /// undoes the change. If the kernel cannot find them all, the pool is left as it was.
    pub fn reserve(&self, bytes: u64) -> Result<PoolStatus, Error> {
        let before = self.status()?;
        let wanted_pages = bytes.div_ceil(HUGEPAGE_BYTES as u64);
        if before.free_pages >= wanted_pages {
            return Ok(before);
        }
        self.set_total_pages(before.total_pages.saturating_add(wanted_pages - before.free_pages))?;
        let free_pages = self.status()?.free_pages;
        if free_pages < wanted_pages {
            self.set_total_pages(before.total_pages)?;
            return Err(Error::Shortfall { wanted_pages, free_pages });
        }
        Ok(before)
    }

    /// Sets the pool's size. Pages in use leave the pool when they are released.
    pub fn set_total_pages(&self, pages: u64) -> Result<(), Error> {
        let path = self.folder.join("nr_hugepages");
        fs::write(&path, format!("{pages}\n")).map_err(|cause| Error::WritePool { path, cause })
    }

    fn read(&self, name: &str) -> Result<u64, Error> {
        let path = self.folder.join(name);
        fs::read_to_string(&path)
            .and_then(|text| text.trim().parse().map_err(io::Error::other))
            .map_err(|cause| Error::ReadPool { path, cause })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pool(node: Option<u32>, files: &[(&str, &str)]) -> (tempfile::TempDir, Pool) {
        let sysfs = tempfile::tempdir().unwrap();
        let pool = Pool::under(sysfs.path(), node);
        fs::create_dir_all(&pool.folder).unwrap();
        for (name, text) in files {
            fs::write(pool.folder.join(format!("{name}_hugepages")), text).unwrap();
        }
        (sysfs, pool)
    }

    #[test]
    fn promised_pages_are_not_free() {
        let (_sysfs, pool) = pool(None, &[("nr", "10\n"), ("free", "7\n"), ("resv", "3\n")]);
        assert_eq!(pool.status().unwrap(), PoolStatus { total_pages: 10, free_pages: 4 });
    }

    #[test]
    fn a_pool_with_enough_is_left_alone() {
        let (_sysfs, pool) = pool(Some(1), &[("nr", "10\n"), ("free", "4\n")]);
        assert_eq!(pool.reserve(8 << 20).unwrap().total_pages, 10);
        assert_eq!(pool.status().unwrap().total_pages, 10);
    }

    #[test]
    fn a_shortfall_is_named_and_undone() {
        let (_sysfs, pool) = pool(None, &[("nr", "10\n"), ("free", "4\n")]);
        let message = pool.reserve((8 << 20) + 1).unwrap_err().to_string();
        assert!(message.contains("4 of the 5"), "{message}");
        assert_eq!(pool.status().unwrap().total_pages, 10);
    }

    #[test]
    fn a_kernel_without_hugepages_is_explained() {
        let (_sysfs, pool) = pool(None, &[]);
        assert!(pool.status().unwrap_err().to_string().contains("CONFIG_HUGETLBFS"));
    }
}

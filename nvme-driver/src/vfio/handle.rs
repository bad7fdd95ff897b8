//! The VFIO container and device descriptors.
//!
//! vfio-ioctls hides the result of a reset and of a region access, and has no query for valid
//! addresses, so those go to the descriptors directly.

#![allow(unsafe_code, reason = "VFIO ioctls and DMA mapping")]

use std::{
    collections::BTreeMap,
    fs::File,
    io,
    ops::RangeInclusive,
    os::{
        fd::{AsRawFd, BorrowedFd},
        unix::fs::FileExt,
    },
    path::PathBuf,
    sync::{Arc, Mutex},
};

use drivelab_hugepages::Region;
use rustix::process::{Resource, getrlimit};
use vfio_ioctls::{VfioContainer, VfioDevice, VfioError, VfioRegionInfoCap};

use super::{
    Bar,
    sysfs::{Found, refusal},
};
use crate::{Error, Result, dma::lock, spec::Fields};

const BAR0_REGION: u32 = 0;
const CONFIG_REGION: u32 = 7;
const REGION_CAN_MMAP: u32 = 1 << 2;
const VFIO_DEVICE_RESET: u32 = 0x3b6f;
const VFIO_IOMMU_GET_INFO: u32 = 0x3b70;

/// For kernels before 5.4, which report no ranges: clear of every well-known reserved window, and
/// within the 39 bits that the smallest IOMMUs reach.
const SAFE_IOVAS: RangeInclusive<u64> = 1 << 32..=(1 << 39) - 1;

/// Fields drop in order: the device is closed before the memory it could reach is freed.
pub(super) struct Handle {
    device: Option<VfioDevice>,
    container: Arc<VfioContainer>,
    /// A second descriptor for the device.
    file: File,
    path: PathBuf,
    bar_offset: u64,
    mappable_bytes: u64,
    config_offset: u64,
    mapped: Mutex<BTreeMap<u64, Arc<Region>>>,
}

impl Handle {
    pub(super) fn open(found: &Found) -> Result<Self> {
        let explain = |error| explain_open(&found.address, &error);
        let container = Arc::new(VfioContainer::new(None).map_err(explain)?);
        let device = VfioDevice::new(&found.path, container.clone(), false).map_err(explain)?;
        // SAFETY: `device` keeps the descriptor open while it is borrowed.
        let file = unsafe { BorrowedFd::borrow_raw(device.as_raw_fd()) }
            .try_clone_to_owned()
            .map_err(|cause| Error::system("duplicate the VFIO descriptor", cause))?;
        let mappable_bytes = mappable_bytes(
            device.get_region_flags(BAR0_REGION),
            device.get_region_size(BAR0_REGION),
            &device.get_region_caps(BAR0_REGION),
        );
        Ok(Self {
            bar_offset: device.get_region_offset(BAR0_REGION),
            config_offset: device.get_region_offset(CONFIG_REGION),
            mappable_bytes,
            device: Some(device),
            container,
            file: file.into(),
            path: found.path.clone(),
            mapped: Mutex::default(),
        })
    }

    pub(super) fn config(&self, offset: u64) -> Result<u16> {
        let mut word = [0; 2];
        self.file
            .read_exact_at(&mut word, self.config_offset + offset)
            .map_err(|cause| Error::system("read the drive's PCI configuration", cause))?;
        Ok(u16::from_le_bytes(word))
    }

    pub(super) fn set_config(&self, offset: u64, word: u16) -> Result<()> {
        self.file
            .write_all_at(&word.to_le_bytes(), self.config_offset + offset)
            .map_err(|cause| Error::system("write the drive's PCI configuration", cause))
    }

    /// Reads a register before they are mapped.
    pub(super) fn register(&self, offset: u64) -> Result<u32> {
        let mut dword = [0; 4];
        self.file
            .read_exact_at(&mut dword, self.bar_offset + offset)
            .map_err(|cause| Error::system("read the drive's registers", cause))?;
        Ok(u32::from_le_bytes(dword))
    }

    /// Maps no more than `wanted_bytes`: the rest of the BAR may be the drive's own memory.
    pub(super) fn map_registers(&self, wanted_bytes: usize) -> Result<Bar> {
        if self.mappable_bytes == 0 {
            let problem = "the kernel does not allow the drive's registers to be mapped".to_owned();
            return Err(refusal(problem, "use Linux 4.16 or later, or the kernel's NVMe driver"));
        }
        let bytes = wanted_bytes.min(self.mappable_bytes as usize);
        Bar::map(&self.file, self.bar_offset, bytes)
            .map_err(|cause| Error::system("map the drive's registers", cause))
    }

    pub(super) fn reset(&self) -> Result<()> {
        // SAFETY: this ioctl takes no argument.
        match unsafe { libc::ioctl(self.file.as_raw_fd(), VFIO_DEVICE_RESET as _, 0) } {
            0 => Ok(()),
            _ => Err(Error::system("reset the PCI function", io::Error::last_os_error())),
        }
    }

    pub(super) fn iova_ranges(&self) -> Vec<RangeInclusive<u64>> {
        let mut info = vec![0u8; 64 << 10];
        let size = info.len() as u32;
        info[..4].copy_from_slice(&size.to_le_bytes());
        // SAFETY: the kernel writes no more than the size given in the first field.
        let code = unsafe {
            libc::ioctl(self.container.as_raw_fd(), VFIO_IOMMU_GET_INFO as _, info.as_mut_ptr())
        };
        parse_iova_ranges(&info).filter(|_| code == 0).unwrap_or_else(|| vec![SAFE_IOVAS])
    }

    pub(super) fn map(&self, iova: u64, region: &Arc<Region>) -> Result<()> {
        // SAFETY: a region is reached through raw pointers only, and `mapped` keeps it alive until
        // it is unmapped or the device is closed.
        unsafe { self.container.vfio_dma_map(iova, region.len(), region.as_ptr()) }
            .map_err(|error| explain_map(region.len(), &error))?;
        lock(&self.mapped).insert(iova, Arc::clone(region));
        Ok(())
    }

    pub(super) fn unmap(&self, iova: u64) {
        let mut mapped = lock(&self.mapped);
        let bytes = mapped.get(&iova).map(|region| region.len());
        if bytes.is_some_and(|bytes| self.container.vfio_dma_unmap(iova, bytes).is_ok()) {
            mapped.remove(&iova);
        }
    }
}

impl Drop for Handle {
    /// `VfioDevice`'s own drop closes its descriptor and then unwraps a sysfs lookup. A removal
    /// waits for the last descriptor, so `file` keeps the entry there; if it is gone all the same,
    /// that drop must not run.
    fn drop(&mut self) {
        let Some(device) = self.device.take() else { return };
        if self.path.join("iommu_group").read_link().is_err() {
            // SAFETY: the descriptor's owner is forgotten, so nothing uses or closes it again.
            unsafe { libc::close(device.as_raw_fd()) };
            std::mem::forget(device);
        }
    }
}

/// How much of a region can be mapped from its start. Some kernels leave a hole at the MSI-X table.
fn mappable_bytes(flags: u32, region_bytes: u64, capabilities: &[VfioRegionInfoCap]) -> u64 {
    if flags & REGION_CAN_MMAP == 0 {
        return 0;
    }
    let sparse = capabilities.iter().find_map(|capability| match capability {
        VfioRegionInfoCap::SparseMmap(sparse) => Some(&sparse.areas),
        _ => None,
    });
    sparse.map_or(region_bytes, |areas| {
        areas.iter().find(|area| area.offset == 0).map_or(0, |area| area.size.min(region_bytes))
    })
}

/// Walks the capability chain of a `vfio_iommu_type1_info` to the valid address ranges.
fn parse_iova_ranges(info: &[u8]) -> Option<Vec<RangeInclusive<u64>>> {
    const HAS_CAPABILITIES: u32 = 1 << 1;
    const IOVA_RANGES: u16 = 1;
    let head = info.get(..20).filter(|head| head.u32_at(4) & HAS_CAPABILITIES != 0)?;
    let (mut previous, mut offset) = (0, head.u32_at(16) as usize);
    while offset > previous {
        let header = info.get(offset..offset + 12)?;
        if header.u16_at(0) == IOVA_RANGES {
            let ranges = info.get(offset + 16..)?.chunks_exact(16).take(header.u32_at(8) as usize);
            return Some(ranges.map(|range| range.u64_at(0)..=range.u64_at(8)).collect());
        }
        (previous, offset) = (offset, header.u32_at(4) as usize);
    }
    None
}

fn explain_open(address: &str, error: &VfioError) -> Error {
    let fix = match error {
        VfioError::OpenGroup(cause, _) if cause.raw_os_error() == Some(libc::EBUSY) => {
            "another program is using the drive or its IOMMU group: end that first"
        }
        VfioError::OpenGroup(..) => "run as root, or make that node yours with chown",
        VfioError::OpenContainer(_) => "load the driver with `modprobe vfio-pci`",
        VfioError::GroupViable => "every device in its IOMMU group must be off its kernel driver",
        VfioError::VfioExtension | VfioError::VfioType1V2 => "run `modprobe vfio_iommu_type1`",
        VfioError::ContainerSetIOMMU(_) => {
            "turn on interrupt remapping (intremap=on), or accept the risk and set \
             vfio_iommu_type1.allow_unsafe_interrupts=1"
        }
        _ => "the kernel log (dmesg) may say more",
    };
    refusal(format!("cannot open {address} through VFIO: {error}"), fix)
}

fn explain_map(bytes: usize, error: &VfioError) -> Error {
    let errno = match error {
        VfioError::IommuDmaMap(cause) => cause.errno(),
        _ => 0,
    };
    let fix = match (errno, getrlimit(Resource::Memlock).current) {
        (libc::ENOMEM, Some(limit_bytes)) => return Error::MemoryLock { bytes, limit_bytes },
        (libc::ENOSPC, _) => "use fewer buffers, or raise vfio_iommu_type1.dma_entry_limit",
        _ => "the kernel log (dmesg) may say more",
    };
    refusal(format!("cannot map {bytes} bytes for DMA: {error}"), fix)
}

#[cfg(test)]
mod tests {
    use vfio_ioctls::{VfioRegionInfoCapSparseMmap, VfioRegionSparseMmapArea};

    use super::*;

    #[test]
    fn a_sparse_bar_is_mapped_up_to_its_hole() {
        let areas = [(0x3000, 0x1000), (0, 0x2000)]
            .map(|(offset, size)| VfioRegionSparseMmapArea { offset, size })
            .to_vec();
        let sparse = VfioRegionInfoCap::SparseMmap(VfioRegionInfoCapSparseMmap { areas });
        assert_eq!(mappable_bytes(7, 0x4000, &[sparse]), 0x2000);
        assert_eq!(mappable_bytes(7, 0x4000, &[VfioRegionInfoCap::MsixMappable]), 0x4000);
        assert_eq!(mappable_bytes(3, 0x4000, &[]), 0);
    }

    #[test]
    fn iova_ranges_are_found_behind_other_capabilities() {
        let words: [u32; 21] = [
            84,
            3,
            0x1000,
            0,
            24,
            0, // the header, whose first capability is at 24
            0x1_0003,
            36,
            65535, // mappings left
            0x1_0001,
            0,
            2,
            0, // two ranges
            0,
            0,
            0xfedf_ffff,
            0,
            0xfef0_0000,
            0,
            0xffff_ffff,
            0x7f,
        ];
        let info: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        let expected = vec![0..=0xfedf_ffff, 0xfef0_0000..=(1 << 39) - 1];
        assert_eq!(parse_iova_ranges(&info), Some(expected));
        assert_eq!(parse_iova_ranges(&info[..40]), None);
        assert_eq!(parse_iova_ranges(&[0; 64]), None);
    }
}

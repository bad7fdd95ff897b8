//! The model as a PCI function: what each vfio-user request does to it.

use std::{
    fs::File,
    os::fd::{AsFd, BorrowedFd},
    sync::{Arc, atomic::Ordering},
};

use drivelab_hugepages::Region;
use rustix::io::{Errno, Result};

use crate::{
    device::Hardware,
    model::{Model, memory::overlap},
    spec::{
        Fields,
        pci::{BUS_MASTER, NVME_CLASS, PCI_CLASS, PCI_COMMAND},
        registers::DOORBELLS,
    },
    vfio_user::protocol::{
        ACCESS_BYTES, BAR0, CONFIG_SPACE, DEVICE_IS_PCI, Message, READ_WRITE,
        REGION_HAS_CAPABILITIES, REGION_INFO_BYTES, REGION_MMAP, SPARSE_MMAP, VERSION_PAYLOAD,
        command, fields,
    },
};

const IRQ_INFO: u16 = 7;
const SET_IRQS: u16 = 8;
const DEVICE_CAN_RESET: u32 = 1;
/// A PCI function has six BARs, a ROM, configuration space and VGA, and five kinds of interrupt.
const REGIONS: u32 = 9;
const INTERRUPT_KINDS: u32 = 5;
const CONFIG_SPACE_BYTES: usize = 256;
const UNMAP_ALL: u32 = 1 << 1;
const MAPPINGS_MAX: usize = 4096;

pub(super) struct Function<'a> {
    model: &'a Model,
    /// BAR0 as the client maps it. Only the doorbells are in use.
    registers: Arc<Region>,
    pci_command: u16,
    has_version: bool,
}

impl<'a> Function<'a> {
    pub(super) fn new(model: &'a Model, registers: Arc<Region>) -> Self {
        Self { model, registers, pci_command: 0, has_version: false }
    }

    /// The reply's payload, and the file that goes with it.
    pub(super) fn carry_out(
        &mut self,
        request: &Message,
    ) -> Result<(Vec<u8>, Option<BorrowedFd<'_>>)> {
        // Clients may pad a request, as SPDK's does.
        let first = |bytes: usize| request.payload.get(..bytes).ok_or(Errno::INVAL);
        let payload = match request.header.command {
            command::VERSION => self.agree_on_version(first(4)?)?,
            _ if !self.has_version => return Err(Errno::PROTO),
            command::DMA_MAP => self.map(first(32)?, request.files.first())?,
            command::DMA_UNMAP => self.unmap(first(24)?)?,
            command::DEVICE_INFO => {
                fields![16u32, DEVICE_CAN_RESET | DEVICE_IS_PCI, REGIONS, INTERRUPT_KINDS]
            }
            command::REGION_INFO => return self.describe_region(first(REGION_INFO_BYTES)?),
            // The model has no interrupts: its hosts poll.
            IRQ_INFO => fields![16u32, 0u32, first(16)?.u32_at(8), 0u32],
            SET_IRQS if first(20)?.u32_at(16) == 0 => Vec::new(),
            command::REGION_READ => self.read(first(ACCESS_BYTES)?)?,
            command::REGION_WRITE => {
                self.write(first(ACCESS_BYTES)?, &request.payload[ACCESS_BYTES..])?
            }
            command::RESET => {
                self.pci_command = 0;
                self.model.reset_function().map(|()| Vec::new()).map_err(|_| Errno::IO)?
            }
            _ => return Err(Errno::NOTSUP),
        };
        Ok((payload, None))
    }

    fn agree_on_version(&mut self, asked: &[u8]) -> Result<Vec<u8>> {
        if asked.u16_at(0) != 0 {
            return Err(Errno::NOTSUP);
        }
        self.has_version = true;
        Ok([&fields![0u16, asked.u16_at(2).min(1)], &VERSION_PAYLOAD[4..]].concat())
    }

    fn map(&self, asked: &[u8], file: Option<&File>) -> Result<Vec<u8>> {
        let (offset, iova, bytes) = (asked.u64_at(8), asked.u64_at(16), asked.u64_at(24));
        let span = iova..iova.checked_add(bytes).ok_or(Errno::INVAL)?;
        // The model reaches memory only by mapping it, and keeps words aligned.
        let file =
            file.filter(|_| asked.u32_at(4) & READ_WRITE == READ_WRITE).ok_or(Errno::NOTSUP)?;
        if !(iova | offset).is_multiple_of(4096) {
            return Err(Errno::INVAL);
        }
        let mut machine = self.model.machine();
        if machine.memory.spans().any(|other| overlap(&span, &other)) {
            return Err(Errno::EXIST);
        }
        if machine.memory.spans().count() >= MAPPINGS_MAX {
            return Err(Errno::NOSPC);
        }
        let region = Region::of_file(file, offset, bytes as usize)
            .map_err(|error| Errno::from_io_error(&error).unwrap_or(Errno::INVAL))?;
        machine.map(iova, &Arc::new(region)).map(|()| Vec::new()).map_err(|_| Errno::NOMEM)
    }

    fn unmap(&self, asked: &[u8]) -> Result<Vec<u8>> {
        let (is_all, iova) = (asked.u32_at(4) & UNMAP_ALL != 0, asked.u64_at(8));
        let named = iova..iova.saturating_add(asked.u64_at(16));
        let mut machine = self.model.machine();
        let spans: Vec<_> =
            machine.memory.spans().filter(|span| is_all || *span == named).collect();
        if spans.is_empty() && !is_all {
            return Err(Errno::NOENT);
        }
        spans.into_iter().for_each(|span| machine.unmap(span.start));
        Ok(asked.to_vec())
    }

    fn describe_region(&self, asked: &[u8]) -> Result<(Vec<u8>, Option<BorrowedFd<'_>>)> {
        const INFO_BYTES: u32 = REGION_INFO_BYTES as u32;
        let (room_bytes, index) = (asked.u32_at(0), asked.u32_at(8));
        let (flags, bytes) = match index {
            BAR0 => {
                (READ_WRITE | REGION_MMAP | REGION_HAS_CAPABILITIES, self.model.register_bytes())
            }
            CONFIG_SPACE => (READ_WRITE, CONFIG_SPACE_BYTES),
            _ if index < REGIONS => (0, 0),
            _ => return Err(Errno::INVAL),
        };
        if index != BAR0 {
            return Ok((fields![INFO_BYTES, flags, index, 0u32, bytes as u64, 0u64], None));
        }
        let (start, area_bytes) = (DOORBELLS as u64, bytes.saturating_sub(DOORBELLS) as u64);
        let areas = fields![SPARSE_MMAP, 1u16, 0u32, 1u32, 0u32, start, area_bytes];
        let needed_bytes = INFO_BYTES + areas.len() as u32;
        let (areas_at, areas) =
            if room_bytes >= needed_bytes { (INFO_BYTES, areas) } else { (0, Vec::new()) };
        let info = fields![needed_bytes, flags, index, areas_at, bytes as u64, 0u64];
        Ok(([info, areas].concat(), self.registers.file().map(File::as_fd)))
    }

    /// The region, and the offsets in it, that a read or write names.
    fn locate(&self, access: &[u8]) -> Result<(u32, std::ops::Range<usize>)> {
        let (start, region) = (access.u64_at(0) as usize, access.u32_at(8));
        let end = start.saturating_add(access.u32_at(12) as usize);
        let is_valid = match region {
            BAR0 => end <= self.model.register_bytes() && (start | end).is_multiple_of(4),
            CONFIG_SPACE => end <= CONFIG_SPACE_BYTES,
            _ => false,
        };
        is_valid.then_some((region, start..end)).ok_or(Errno::INVAL)
    }

    fn read(&self, access: &[u8]) -> Result<Vec<u8>> {
        let data = match self.locate(access)? {
            (BAR0, offsets) => {
                offsets.step_by(4).flat_map(|at| self.model.read32(at).to_le_bytes()).collect()
            }
            (_, offsets) => self.config_space()[offsets].to_vec(),
        };
        Ok([access, &data].concat())
    }

    fn write(&mut self, access: &[u8], data: &[u8]) -> Result<Vec<u8>> {
        let (region, offsets) = self.locate(access)?;
        let data = data.get(..offsets.len()).ok_or(Errno::INVAL)?;
        if region == CONFIG_SPACE {
            let mut space = self.config_space();
            space[offsets].copy_from_slice(data);
            self.set_pci_command(space.u16_at(PCI_COMMAND as usize));
            return Ok(access.to_vec());
        }
        let mut machine = self.model.machine();
        for (offset, &dword) in offsets.step_by(4).zip(data.as_chunks().0) {
            let (page, value) = (machine.doorbell_page.as_ref(), u32::from_le_bytes(dword));
            match offset.checked_sub(DOORBELLS).and_then(|offset| page?.at(offset)) {
                Some(doorbell) => doorbell.store(value, Ordering::Release),
                None => machine.write_register(offset, value),
            }
        }
        Ok(access.to_vec())
    }

    fn set_pci_command(&mut self, word: u16) {
        if word & BUS_MASTER != 0 {
            self.model.machine().bus_master = true;
        } else if self.pci_command & BUS_MASTER != 0 && !self.model.stop_bus_mastering() {
            return;
        }
        self.pci_command = word;
    }

    fn config_space(&self) -> [u8; CONFIG_SPACE_BYTES] {
        if !self.model.is_present() {
            return [0xff; CONFIG_SPACE_BYTES];
        }
        let (id, mut space) = (self.model.pci_id(), [0; CONFIG_SPACE_BYTES]);
        space[..6].copy_from_slice(&fields![id.vendor, id.device, self.pci_command]);
        space[PCI_CLASS as usize..][..4].copy_from_slice(&(NVME_CLASS << 8).to_le_bytes());
        space
    }
}

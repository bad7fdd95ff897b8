//! A PCI device in another process, through vfio-user: VFIO's interface over a Unix socket.
//!
//! The server maps our DMA memory through descriptors of its own. So whatever it does after we
//! have let go of a buffer cannot touch anything else of ours.

mod connection;
pub(crate) mod protocol;
mod regions;

use std::{
    fs::File,
    ops::RangeInclusive,
    os::fd::AsFd,
    path::Path,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use connection::Connection;
use drivelab_hugepages::Region;
use protocol::{BAR0, CONFIG_SPACE, READ_WRITE, command, fields};
use regions::Registers;

use crate::{
    Device, Error, PciId, Result,
    device::Hardware,
    dma::lock,
    spec::pci::{BUS_MASTER, PCI_COMMAND, POLLED_BUS_MASTER},
    spec::registers::{CSTS, DOORBELLS},
};

/// An NVMe controller that a vfio-user server provides, such as SPDK's or `drivelab serve`.
pub struct VfioUser {
    registers: Registers,
    connection: Connection,
    pci_id: PciId,
    /// The address and size of each buffer that the server has mapped.
    mapped: Mutex<Vec<(u64, u64)>>,
    opened: Instant,
}

impl VfioUser {
    /// Connects to the server's socket. No wait for the server lasts more than ten seconds.
    pub fn connect(socket: impl AsRef<Path>) -> Result<Self> {
        let connection = Connection::open(socket.as_ref())?;
        let pci_id = regions::identify(&connection)?;
        let registers = regions::registers(&connection)?;
        let (mapped, opened) = (Mutex::default(), Instant::now());
        let device = Self { registers, connection, pci_id, mapped, opened };
        device.change_pci_command(|word| word | POLLED_BUS_MASTER)?;
        tracing::info!(%pci_id, mapped_doorbells = device.maps_doorbells(), "connected to the vfio-user server");
        Ok(device)
    }

    /// Whether doorbells are shared memory. If not, each waits for the server to answer a message.
    pub fn maps_doorbells(&self) -> bool {
        self.registers.doorbells.is_some()
    }

    fn change_pci_command(&self, change: impl FnOnce(u16) -> u16) -> Result<()> {
        let word = u16::from_le_bytes(self.connection.read(CONFIG_SPACE, PCI_COMMAND)?);
        self.connection.write(CONFIG_SPACE, PCI_COMMAND, &change(word).to_le_bytes())
    }

    /// A register access cannot fail, so its failure makes the device absent, with that cause.
    fn give_up(&self, error: Error) -> u32 {
        if let Error::Server(cause) = error {
            self.connection.end(cause);
        }
        u32::MAX
    }

    #[inline(never)]
    fn write_by_message(&self, offset: usize, value: u32) {
        if let Err(error) = self.connection.write(BAR0, offset as u64, &value.to_le_bytes()) {
            self.give_up(error);
        }
    }
}

impl Device for VfioUser {}

impl Hardware for VfioUser {
    fn pci_id(&self) -> PciId {
        self.pci_id
    }

    fn register_bytes(&self) -> usize {
        self.registers.bytes
    }

    fn read32(&self, offset: usize) -> u32 {
        let bytes = self.connection.read(BAR0, offset as u64);
        bytes.map_or_else(|error| self.give_up(error), u32::from_le_bytes)
    }

    #[inline]
    fn write32(&self, offset: usize, value: u32) {
        match (&self.registers.doorbells, offset.checked_sub(DOORBELLS)) {
            (Some(doorbells), Some(offset)) => doorbells.write32(offset, value),
            _ => self.write_by_message(offset, value),
        }
    }

    fn status_without_waiting(&self) -> Option<u32> {
        let bits = self.connection.read_without_waiting(BAR0, CSTS as u64);
        bits.unwrap_or_else(|error| Some(self.give_up(error)))
    }

    fn doorbells_are_memory(&self) -> bool {
        self.maps_doorbells()
    }

    fn allocate(&self, bytes: usize) -> Result<Region> {
        Ok(Region::shared(bytes)?)
    }

    fn iova_ranges(&self) -> Vec<RangeInclusive<u64>> {
        vec![0..=u64::MAX]
    }

    fn map(&self, iova: u64, region: &Arc<Region>) -> Result<()> {
        let bytes = region.len() as u64;
        let what = format!("to map {bytes} bytes for DMA");
        let asked = fields![32u32, READ_WRITE, 0u64, iova, bytes];
        self.connection.request(
            &what,
            command::DMA_MAP,
            &asked,
            region.file().map(File::as_fd),
            0,
        )?;
        lock(&self.mapped).push((iova, bytes));
        Ok(())
    }

    fn unmap(&self, iova: u64) {
        let found = lock(&self.mapped).extract_if(.., |(start, _)| *start == iova).next();
        let Some((_, bytes)) = found else { return };
        let asked = fields![24u32, 0u32, iova, bytes];
        // The address will be used again, which the server must not take for the old memory.
        if let Err(error) =
            self.connection.request("to unmap memory", command::DMA_UNMAP, &asked, None, 0)
        {
            self.give_up(error);
        }
    }

    fn is_present(&self) -> bool {
        self.connection.ending().is_none()
    }

    fn absence(&self) -> Error {
        self.connection.ending().unwrap_or(Error::Removed)
    }

    fn reset_function(&self) -> Result<()> {
        self.connection.request("a reset", command::RESET, &[], None, 0)?;
        self.change_pci_command(|word| word | POLLED_BUS_MASTER)
    }

    fn stop_bus_mastering(&self) -> bool {
        if let Err(error) = self.change_pci_command(|word| word & !BUS_MASTER) {
            self.give_up(error);
        }
        true
    }

    fn now(&self) -> Duration {
        self.opened.elapsed()
    }

    fn pause(&self, duration: Duration) {
        std::thread::sleep(duration);
    }
}

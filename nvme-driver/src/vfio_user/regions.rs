//! Asks a server what its device is, and maps the doorbells if it allows that.

use super::{
    connection::Connection,
    protocol::{
        BAR0, Breakdown, CONFIG_SPACE, DEVICE_IS_PCI, Message, REGION_HAS_CAPABILITIES,
        REGION_INFO_BYTES, REGION_MMAP, SPARSE_MMAP, command, fields,
    },
};
use crate::{
    Error, PciId, Result,
    spec::{
        Fields,
        pci::{NVME_CLASS, PCI_CLASS},
        registers::DOORBELLS,
    },
    vfio::bar::Bar,
};

/// Enough for every queue pair that the driver asks for, at any sane stride.
const REGISTER_BYTES_MAX: u64 = 16 << 20;
const CAPABILITY_BYTES_MAX: u32 = 4096;

/// BAR0.
pub(super) struct Registers {
    pub(super) bytes: usize,
    /// The doorbells, from the first on. Without this each is rung by a message.
    pub(super) doorbells: Option<Bar>,
}

/// Refuses a device that is no NVMe controller.
pub(super) fn identify(connection: &Connection) -> Result<PciId> {
    let asked = fields![16u32, 0u32, 0u32, 0u32];
    let info =
        connection.request("to describe its device", command::DEVICE_INFO, &asked, None, 16)?;
    if info.payload.u32_at(4) & DEVICE_IS_PCI == 0 || info.payload.u32_at(8) <= CONFIG_SPACE {
        return Err(Error::Server(
            "has no PCI device; name an NVMe controller's socket".to_owned(),
        ));
    }
    let class = u32::from_le_bytes(connection.read(CONFIG_SPACE, PCI_CLASS)?) >> 8;
    if class != NVME_CLASS {
        return Err(Error::Server(format!(
            "has a device of PCI class {class:06x}, not NVMe's {NVME_CLASS:06x}; name an NVMe \
             controller's socket"
        )));
    }
    let ids: [u8; 4] = connection.read(CONFIG_SPACE, 0)?;
    Ok(PciId { vendor: ids.u16_at(0), device: ids.u16_at(2) })
}

pub(super) fn registers(connection: &Connection) -> Result<Registers> {
    let ask = |room_bytes: u32| {
        let asked = fields![room_bytes, 0u32, BAR0, 0u32, 0u64, 0u64];
        let what = "to describe its registers";
        connection.request(what, command::REGION_INFO, &asked, None, REGION_INFO_BYTES)
    };
    let mut info = ask(REGION_INFO_BYTES as u32)?;
    // The first answer says how much room the list of mappable areas needs.
    let needed_bytes = info.payload.u32_at(0);
    if needed_bytes as usize > info.payload.len() {
        info = ask(needed_bytes.min(CAPABILITY_BYTES_MAX))?;
    }
    let nonsense = |fault: &str| connection.end(Breakdown::Nonsense(fault.to_owned()));
    let bytes = info.payload.u64_at(16).min(REGISTER_BYTES_MAX);
    let areas = mappable_areas(&info).ok_or_else(|| nonsense("its list of areas is cut short"))?;
    let start = DOORBELLS as u64;
    let mut areas = areas.into_iter().enumerate();
    let found = areas.find(|(_, (from, to))| (*from..bytes.min(*to)).contains(&start));
    let file = found.and_then(|(index, _)| info.files.get(index).or(info.files.first()));
    let (Some((_, (_, end))), Some(file)) = (found, file) else {
        return Ok(Registers { bytes: bytes as usize, doorbells: None });
    };
    let (end, offset) = (end.min(bytes), info.payload.u64_at(24).saturating_add(start));
    if file.metadata().is_ok_and(|it| it.is_file() && it.len() < offset.saturating_add(end - start))
    {
        return Err(nonsense("its doorbells lie beyond the end of their file"));
    }
    let doorbells = Bar::map(file, offset, (end - start) as usize)
        .map_err(|cause| Error::Server(format!("has doorbells that cannot be mapped: {cause}")))?;
    Ok(Registers { bytes: end as usize, doorbells: Some(doorbells) })
}

/// The start and end of each; `None` if the list runs beyond the message.
fn mappable_areas(Message { payload, .. }: &Message) -> Option<Vec<(u64, u64)>> {
    let flags = payload.u32_at(4);
    if flags & REGION_MMAP == 0 {
        return Some(Vec::new());
    }
    let mut at = if flags & REGION_HAS_CAPABILITIES == 0 { 0 } else { payload.u32_at(12) as usize };
    while at != 0 {
        let capability = payload.get(at..at + 8)?;
        if capability.u16_at(0) == SPARSE_MMAP {
            let count = payload.get(at + 8..at + 16)?.u32_at(0) as usize;
            let areas = payload.get(at + 16..at + 16 + 16 * count)?.as_chunks::<16>().0;
            let span = |it: &[u8; 16]| (it.u64_at(0), it.u64_at(0).saturating_add(it.u64_at(8)));
            return Some(areas.iter().map(span).collect());
        }
        // A list that leads backwards might never end.
        at = Some(capability.u32_at(4) as usize).filter(|&next| next == 0 || next > at)?;
    }
    Some(vec![(0, u64::MAX)])
}

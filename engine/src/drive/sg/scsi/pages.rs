//! Parses what SCSI commands return. No length that a drive states is trusted.

use super::super::text;

pub(in super::super) struct Inquiry {
    pub(in super::super) vendor: String,
    pub(super) product: Option<String>,
    pub(super) revision: Option<String>,
}

impl Inquiry {
    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes: &[u8; 36] = bytes.first_chunk()?;
        Some(Self {
            vendor: text(&bytes[8..16]).unwrap_or_default(),
            product: text(&bytes[16..32]),
            revision: text(&bytes[32..36]),
        })
    }
}

/// The answer to READ CAPACITY (16).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Format {
    pub(super) last_block: u64,
    pub(super) block_bytes: u32,
    /// 0 for none.
    pub(super) protection_type: u8,
    /// Whether a block has more than one piece of protection information.
    pub(super) protection_intervals: bool,
}

impl Format {
    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let &[protection, exponents] = bytes.get(12..)?.first_chunk()?;
        Some(Self {
            last_block: big_endian(&bytes[..8])?,
            block_bytes: big_endian(&bytes[8..12])? as u32,
            protection_type: if protection & 1 == 0 { 0 } else { (protection >> 1 & 7) + 1 },
            protection_intervals: protection & 1 != 0 && exponents >> 4 != 0,
        })
    }
}

/// `None` if there are no bytes, or the number needs more than 64 bits.
pub(super) fn big_endian(bytes: &[u8]) -> Option<u64> {
    bytes.first()?;
    bytes.iter().try_fold(0u64, |value, &byte| Some(value.checked_mul(256)? | u64::from(byte)))
}

/// What follows a header that ends in its length, as far as it arrived.
fn body(bytes: &[u8], length_at: usize, header_bytes: usize) -> Option<&[u8]> {
    let stated_bytes = usize::try_from(big_endian(bytes.get(length_at..header_bytes)?)?).ok()?;
    let rest = &bytes[header_bytes..];
    Some(&rest[..stated_bytes.min(rest.len())])
}

/// The contents of vital product data page `code`, from its byte 4.
pub(super) fn vital_product_data(bytes: &[u8], code: u8) -> Option<&[u8]> {
    body(bytes, 2, 4).filter(|_| bytes[1] == code)
}

/// The contents of log page `code`, from its byte 4.
pub(super) fn log(bytes: &[u8], code: u8) -> Option<&[u8]> {
    body(bytes, 2, 4).filter(|_| bytes[0] & 0x3f == code)
}

/// The value of parameter `code` in the contents of a log page.
pub(super) fn log_parameter(mut log: &[u8], code: u16) -> Option<&[u8]> {
    loop {
        let (&[high, low, _, length], rest) = log.split_first_chunk()?;
        let (value, rest) = rest.split_at_checked(length.into())?;
        if u16::from_be_bytes([high, low]) == code {
            return Some(value);
        }
        log = rest;
    }
}

/// The whole of a mode page, from the answer to MODE SENSE (10).
pub(super) fn mode(bytes: &[u8], code: u8, subpage: u8) -> Option<&[u8]> {
    let data = body(bytes, 0, 2)?;
    // Some drives send block descriptors although asked not to.
    let page = data.get(6 + big_endian(data.get(4..6)?)? as usize..)?;
    let page_bytes = match *page {
        [first, length, ..] if subpage == 0 && first & 0x7f == code => 2 + usize::from(length),
        [first, second, high, low, ..] if first & 0x7f == code | 0x40 && second == subpage => {
            4 + usize::from(u16::from_be_bytes([high, low]))
        }
        _ => return None,
    };
    page.get(..page_bytes).filter(|_| subpage != 0 || page[0] & 0x40 == 0)
}

/// The speed in Gb/s of each link that is up, from the Phy Control and Discover mode page (SPL-4).
/// `None` if the drive is not SAS.
pub(super) fn sas_speeds(page: &[u8]) -> Option<Vec<&'static str>> {
    const SAS: u8 = 6;
    let (header, phys) = page.split_first_chunk::<8>()?;
    let speed = |phy: &[u8]| {
        ["1.5", "3.0", "6.0", "12.0", "22.5"]
            .get(usize::from(phy[5] & 0xf).checked_sub(8)?)
            .copied()
    };
    (header[5] & 0xf == SAS)
        .then(|| phys.chunks_exact(48).take(header[7].into()).filter_map(speed).collect())
}

/// Each operation code with its service action, from REPORT SUPPORTED OPERATION CODES.
pub(super) fn supported_commands(bytes: &[u8]) -> Option<Vec<(u8, u16)>> {
    const HAS_TIMEOUTS: u8 = 0x02;
    let mut rest = body(bytes, 0, 4)?;
    let mut commands = Vec::new();
    while let Some((&[code, _, high, low, _, flags, _, _], tail)) = rest.split_first_chunk() {
        commands.push((code, u16::from_be_bytes([high, low])));
        rest = if flags & HAS_TIMEOUTS == 0 { tail } else { tail.get(12..).unwrap_or_default() };
    }
    Some(commands)
}

/// The number of logical units, from REPORT LUNS.
pub(super) fn logical_units(bytes: &[u8]) -> Option<u64> {
    Some(big_endian(bytes.get(..4)?)? / 8)
}

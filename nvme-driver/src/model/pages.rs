//! The model's Identify data and log pages.

use super::{
    NamespaceConfig, Nonsense, Shadow,
    machine::{INVALID_FIELD, INVALID_NAMESPACE, Machine, Outcome, Sanitize},
};
use crate::{Command, Version};

const OCP_GUID: [u8; 16] = [
    0xc5, 0xaf, 0x10, 0x28, 0xea, 0xbf, 0xf2, 0xa4, 0x9c, 0x4f, 0x6f, 0x7c, 0xc9, 0x14, 0xd5, 0xaf,
];

const OCP_UUID: u128 = 0xc194d55b_e094_4794_a21d_29998f56be6f;

struct Page([u8; 4096]);

impl Page {
    fn put(&mut self, offset: usize, bytes: usize, value: impl Into<u64>) {
        self.0[offset..][..bytes].copy_from_slice(&value.into().to_le_bytes()[..bytes]);
    }

    fn text(&mut self, offset: usize, bytes: usize, text: &str) {
        let padded = text.bytes().chain(std::iter::repeat(b' '));
        self.0[offset..][..bytes].iter_mut().zip(padded).for_each(|(slot, byte)| *slot = byte);
    }
}

impl Machine {
    pub(super) fn has_extended_formats(&self) -> bool {
        self.config.namespaces.iter().any(|namespace| namespace.format_index >= 16)
    }

    pub(super) fn identify(&mut self, command: &Command) -> Outcome {
        let (cns, id) = (command.dwords[0], command.namespace);
        let needed = Version::new(1, [0, 0, 1, 1].get(cns as usize).copied().unwrap_or(2));
        let known = self.config.version >= needed;
        self.require(known, INVALID_FIELD, "Identify asks for a page beyond the drive's version")?;
        let page = &mut Page([0; 4096]);
        match cns {
            0x00 if !(1..=self.config.namespaces.len()).contains(&(id as usize)) => {
                return Err(INVALID_NAMESPACE);
            }
            0x00 => {
                let visible =
                    |ns: &NamespaceConfig| ns.format_index < 16 || self.features.extended_formats;
                self.attached(id).filter(visible).inspect(|namespace| describe(namespace, page));
            }
            0x01 => self.describe_controller(page),
            0x02 | 0x10 => {
                let all = (1u32..).zip(&self.config.namespaces);
                let listed = all.filter(|(other, ns)| *other > id && (ns.attached || cns == 0x10));
                for (index, (id, _)) in listed.take(1024).enumerate() {
                    page.put(4 * index, 4, id);
                }
            }
            0x03 => {
                // An EUI-64, then the command set.
                page.put(0, 2, 0x0801u16);
                page.put(4, 8, 0x0404_0404_0404_0400 + u64::from(id));
                page.put(12, 2, 0x0104u16);
                page.put(16, 1, self.attached(id).ok_or(INVALID_NAMESPACE)?.command_set);
            }
            // It has the NVM command set only.
            0x06 if self.config.version >= Version::new(2, 0) && command.dwords[1] >> 24 == 0 => {
                page.put(3, 1, 1u8);
                page.put(4, 4, self.config.deallocate_blocks_max.unwrap_or(0));
                self.features.limits_told = true;
            }
            0x17 if self.config.ocp_uuid_index > 0 => {
                let index = usize::from(self.config.ocp_uuid_index);
                (1..index).for_each(|other| page.put(32 * other + 16, 8, other as u64));
                page.0[32 * index + 16..][..16].copy_from_slice(&OCP_UUID.to_be_bytes());
            }
            _ => return Err(INVALID_FIELD),
        }
        if let Some(nonsense) = self.config.faults.nonsense {
            self.garble(nonsense, cns, page);
        }
        self.reply(command.prp, &page.0)
    }

    fn describe_controller(&self, page: &mut Page) {
        let config = &self.config;
        page.put(0, 2, config.pci_id.vendor);
        page.text(4, 20, &config.serial);
        page.text(24, 40, super::MODEL_NAME);
        page.text(64, 8, &config.firmware);
        page.put(77, 1, config.transfer_shift);
        page.put(80, 4, if config.version >= Version::new(1, 2) { config.version.0 } else { 0 });
        page.put(88, 4, config.shutdown_time.as_micros() as u32);
        let has_uuids = config.ocp_uuid_index > 0;
        page.put(96, 4, u32::from(self.has_extended_formats()) << 15 | u32::from(has_uuids) << 9);
        let managed = config.namespaces.len() > 1;
        let oacs = u16::from(config.format_attributes.is_some()) << 1
            | u16::from(managed) << 3
            | u16::from(config.shadow != Shadow::Absent) << 8;
        page.put(256, 2, oacs);
        // One firmware slot, which is read-only.
        page.put(260, 1, 0b11u8);
        page.put(263, 1, 2u8);
        page.put(265, 1, config.apst);
        page.put(266, 2, 343u16);
        page.put(268, 2, 358u16);
        page.put(272, 4, config.host_memory_bytes.end() / 4096);
        page.put(276, 4, config.host_memory_bytes.start() / 4096);
        if let Some(unallocated_bytes) = config.unallocated_bytes {
            let sizes = config.namespaces.iter().map(|it| it.blocks * u64::from(it.block_bytes));
            page.put(280, 8, sizes.sum::<u64>() + unallocated_bytes);
            page.put(296, 8, unallocated_bytes);
        }
        page.put(328, 4, config.sanitize_capabilities);
        page.put(336, 2, 1u8);
        page.put(512, 2, 0x4466u16);
        page.put(516, 4, config.namespaces.len() as u32);
        page.put(520, 2, u16::from(config.deallocate_blocks_max.is_some()) << 2);
        page.put(524, 1, config.format_attributes.unwrap_or(0));
        page.put(525, 1, config.volatile_write_cache);
        // 25 W, 12 W, and 5 mW without IO.
        page.put(2048, 4, 2500u32);
        page.put(2080, 4, 1200u32);
        page.put(2112, 4, 0x0300_0032u32);
        page.put(2116, 8, 8000u64 << 32 | 2000);
        page.put(3075, 1, config.stripe_shift);
    }

    fn garble(&mut self, nonsense: Nonsense, cns: u32, page: &mut Page) {
        let formats = &mut page.0[128..384];
        match (nonsense, cns) {
            (Nonsense::TinyBlocks, 0) => formats[2..].iter_mut().step_by(4).for_each(|b| *b = 3),
            (Nonsense::HugeBlocks, 0) => formats[2..].iter_mut().step_by(4).for_each(|b| *b = 31),
            (Nonsense::UnlistedFormat, 0) => page.put(25, 2, 0x0f00u16),
            (Nonsense::EndlessNamespace, 0) => page.put(0, 8, u64::MAX),
            (Nonsense::NoNamespaces, 1) => page.put(516, 4, 0u8),
            (Nonsense::UnorderedList, 2 | 0x10) => page.0.fill(1),
            (Nonsense::ControlCharacters, 1) => page.text(24, 40, "\x1b[2J\0<script>\u{202e}\n"),
            (Nonsense::ExtremeLimits, 1) => {
                for field in [88..92, 263..264, 266..270, 280..296, 3075..3076] {
                    page.0[field].fill(0xff);
                }
            }
            _ => return,
        }
        let harmless = matches!(nonsense, Nonsense::ControlCharacters | Nonsense::ExtremeLimits);
        self.strike("nonsense in Identify", !harmless);
    }

    pub(super) fn log_page(&mut self, command: &Command) -> Outcome {
        let (log, bytes) = (command.dwords[0] as u8, ((command.dwords[0] >> 16) as usize + 1) * 4);
        self.require_habit(
            command.namespace == u32::MAX,
            INVALID_FIELD,
            "a log names a namespace",
        )?;
        self.require_offer(bytes <= 4096, INVALID_FIELD, "a log is too long")?;
        let page = &mut Page([0; 4096]);
        let (counters, (kelvin, warning, throttles)) = (self.counters, self.health);
        match log {
            // The error log, which is empty.
            0x01 => {}
            0x03 => {
                page.put(0, 1, 1u8);
                page.text(8, 8, &self.config.firmware);
            }
            0x02 => {
                page.put(0, 1, warning);
                page.put(1, 2, kelvin);
                page.put(3, 3, 0x01_0a_64u32);
                page.put(32, 8, counters.bytes_read.div_ceil(512_000));
                page.put(48, 8, counters.bytes_written.div_ceil(512_000));
                page.put(64, 8, counters.read_commands);
                page.put(80, 8, counters.write_commands);
                page.put(112, 8, 1u8);
                page.put(160, 8, counters.media_errors);
                page.put(200, 2, kelvin);
                page.put(216, 4, throttles);
                page.put(240, 4, self.power_field);
            }
            0x81 if self.config.sanitize_capabilities != 0 => self.describe_sanitize(page),
            0xc0 if command.dwords[4] != u32::from(self.config.ocp_uuid_index) => page.0.fill(0x5a),
            0xc0 if self.config.ocp_log => {
                page.put(0, 8, 3 * counters.bytes_written);
                page.put(16, 8, counters.bytes_read);
                page.put(96, 1, throttles);
                page.0[496..512].copy_from_slice(&OCP_GUID);
            }
            _ => return Err(0x109),
        }
        self.reply(command.prp, &page.0[..bytes])
    }

    fn describe_sanitize(&mut self, page: &mut Page) {
        let (progress, state) = match self.sanitize_state() {
            Sanitize::Never => (u16::MAX, 0u8),
            Sanitize::Done => (u16::MAX, 1),
            Sanitize::Running { since } => {
                (((self.now - since).div_duration_f64(self.config.erase_time) * 65536.0) as u16, 2)
            }
            Sanitize::Failed => (u16::MAX, 3),
        };
        page.put(0, 2, progress);
        page.put(2, 2, state);
        // Only the crypto erase has an estimate.
        page.put(8, 8, u64::MAX);
        page.put(16, 4, self.config.erase_time.as_secs());
    }
}

fn describe(namespace: &NamespaceConfig, page: &mut Page) {
    let index = namespace.format_index & 63;
    page.put(0, 8, namespace.blocks);
    page.put(8, 8, namespace.blocks);
    page.put(16, 8, namespace.blocks);
    page.put(25, 1, index);
    page.put(
        26,
        1,
        (index >> 4) << 5 | u8::from(namespace.metadata_interleaved) << 4 | index & 0xf,
    );
    page.put(29, 1, namespace.protection);
    page.put(46, 2, namespace.boundary_blocks);
    if let Some(blocks_z) = namespace.preferred_write_blocks.checked_sub(1) {
        page.put(24, 1, 0x10u8);
        page.put(64, 2, blocks_z);
        page.put(66, 2, blocks_z);
    }
    // The formats before the current one differ from it, so that a wrong index shows.
    for other in 0..usize::from(index) {
        page.put(128 + 4 * other, 4, 2u32 << 24 | 11 << 16 | 64);
    }
    let format = namespace.block_bytes.max(1).ilog2() << 16 | u32::from(namespace.metadata_bytes);
    page.put(128 + 4 * usize::from(index), 4, format);
}

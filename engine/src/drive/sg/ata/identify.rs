//! IDENTIFY DEVICE data (ACS-3, 7.12.7).

use std::ops::Range;
use std::time::Duration;

use super::super::{Attachment, form_factor, media, text};
use super::command::SECTOR_BYTES;
use crate::drive::Identity;

pub(in super::super) struct Identify([u16; 256]);

/// The state of the Security feature set.
#[derive(Clone, Copy)]
pub(super) struct SecurityState {
    pub(super) password_set: bool,
    pub(super) locked: bool,
    pub(super) frozen: bool,
    pub(super) attempts_used_up: bool,
}

/// The kinds of SANITIZE that a drive has.
#[derive(Clone, Copy)]
pub(super) struct SanitizeSupport {
    pub(super) block_erase: bool,
    pub(super) crypto_scramble: bool,
    pub(super) overwrite: bool,
}

impl Identify {
    /// `None` unless it is the whole, undamaged data of a disk.
    pub(in super::super) fn parse(bytes: &[u8]) -> Option<Self> {
        let sector: &[u8; SECTOR_BYTES] = bytes.first_chunk()?;
        let has_checksum = sector[510] == 0xa5;
        let damaged = has_checksum && !super::sums_to_zero(sector);
        let this =
            Self(std::array::from_fn(|i| u16::from_le_bytes([sector[2 * i], sector[2 * i + 1]])));
        // Some bridges answer any command with a buffer of zeroes.
        (!damaged && !this.bit(0, 15) && this.text(27..47).is_some()).then_some(this)
    }

    fn bit(&self, word: usize, bit: u8) -> bool {
        self.0[word] != 0xffff && self.0[word] >> bit & 1 == 1
    }

    /// Words 82 to 87 count only if word 83 is marked as valid.
    fn feature(&self, word: usize, bit: u8) -> bool {
        self.0[83] >> 14 == 1 && self.bit(word, bit)
    }

    fn text(&self, words: Range<usize>) -> Option<String> {
        text(&self.0[words].iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<_>>())
    }

    /// Whether the volatile write cache is on, if there is one.
    pub(super) fn write_cache(&self) -> Option<bool> {
        self.feature(82, 5).then(|| self.feature(85, 5))
    }

    pub(super) fn has_extended_flush(&self) -> bool {
        self.feature(83, 13)
    }

    pub(super) fn smart_enabled(&self) -> bool {
        self.feature(82, 0) && self.feature(85, 0)
    }

    pub(super) fn has_logs(&self) -> bool {
        self.feature(84, 5)
    }

    /// Intel's 320 and 710 series can freeze when a log directory is read (smartmontools'
    /// `nologdir`).
    pub(super) fn freezes_on_log_directory(&self) -> bool {
        self.text(27..47).is_some_and(|it| it.starts_with("INTEL SSDSA") && it.contains("G3"))
    }

    pub(super) fn sector_bytes(&self) -> u64 {
        if self.0[106] >> 14 == 1 && self.bit(106, 12) {
            2 * (u64::from(self.0[118]) << 16 | u64::from(self.0[117]))
        } else {
            512
        }
    }

    pub(super) fn security(&self) -> Option<SecurityState> {
        self.bit(128, 0).then(|| SecurityState {
            password_set: self.bit(128, 1),
            locked: self.bit(128, 2),
            frozen: self.bit(128, 3),
            attempts_used_up: self.bit(128, 4),
        })
    }

    /// How long the normal SECURITY ERASE takes; at the field's limit, at least that long.
    pub(super) fn erase_time(&self) -> Option<Duration> {
        let units = self.0[89] & if self.bit(89, 15) { 0x7fff } else { 0xff };
        (units > 0).then(|| Duration::from_mins(2 * u64::from(units)))
    }

    pub(super) fn sanitize(&self) -> Option<SanitizeSupport> {
        self.bit(59, 12).then(|| SanitizeSupport {
            block_erase: self.bit(59, 15),
            overwrite: self.bit(59, 14),
            crypto_scramble: self.bit(59, 13),
        })
    }

    pub(in super::super) fn describe(&self, attachment: &Attachment, identity: &mut Identity) {
        identity.model = self.text(27..47).unwrap_or_default();
        identity.serial = identity.serial.take().or_else(|| self.text(10..20));
        identity.firmware = self.text(23..27);
        identity.media = media(self.0[217]).or(identity.media.take());
        identity.form_factor = form_factor(self.0[168] as u8);

        let serial_ata = !matches!(self.0[76], 0 | 0xffff);
        let interface = if serial_ata { "SATA" } else { "ATA" };
        let bridge = if attachment.usb { " through USB" } else { "" };
        identity.interface = Some(format!("{interface}{bridge}"));
        let speed = match self.0[77] >> 1 & 7 {
            1 => Some("1.5"),
            2 => Some("3.0"),
            3 => Some("6.0"),
            _ => attachment.sata_speed.as_deref(),
        };
        identity.link = speed.map(|speed| format!("SATA {speed} Gb/s"));

        if self.bit(76, 8) {
            identity.features.push(format!("NCQ (depth {})", (self.0[75] & 0x1f) + 1));
        }
        let sanitize = self.sanitize();
        let features = [
            (self.bit(169, 0), "TRIM"),
            (self.smart_enabled(), "SMART"),
            (self.security().is_some(), "Security erase"),
            (sanitize.is_some_and(|has| has.block_erase), "Sanitize (block erase)"),
            (sanitize.is_some_and(|has| has.crypto_scramble), "Sanitize (cryptographic erase)"),
            (sanitize.is_some_and(|has| has.overwrite), "Sanitize (overwrite)"),
        ];
        identity.features.extend(features.iter().filter(|row| row.0).map(|row| row.1.to_owned()));
        if let Some(security) = self.security() {
            let state = match security {
                SecurityState { locked: true, .. } => "locked",
                SecurityState { password_set: true, .. } => "password set",
                SecurityState { frozen: true, .. } => "frozen",
                _ => "not frozen",
            };
            identity.record("ATA security", state);
        }
    }
}

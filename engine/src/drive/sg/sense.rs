//! Sense data (SPC-4, 4.5), and the ATA registers that a translator puts into it (SAT-3, 12.2.2).

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SenseKey(pub(super) u8);

impl SenseKey {
    pub(super) const NO_SENSE: Self = Self(0x0);
    pub(super) const RECOVERED_ERROR: Self = Self(0x1);
    pub(super) const NOT_READY: Self = Self(0x2);
    pub(super) const ILLEGAL_REQUEST: Self = Self(0x5);
    pub(super) const UNIT_ATTENTION: Self = Self(0x6);
    pub(super) const ABORTED_COMMAND: Self = Self(0xb);

    fn name(self) -> &'static str {
        const NAMES: [&str; 16] = [
            "no error",
            "recovered error",
            "not ready",
            "medium error",
            "hardware error",
            "illegal request",
            "unit attention",
            "data protect",
            "blank check",
            "vendor-specific error",
            "copy aborted",
            "aborted command",
            "reserved sense key",
            "volume overflow",
            "miscompare",
            "completed",
        ];
        NAMES[usize::from(self.0 & 0xf)]
    }
}

/// What an ATA drive left in its registers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Registers {
    pub(super) error: u8,
    pub(super) status: u8,
    /// Bits 15:8 of the count, for which fixed-format sense data has no room.
    pub(super) count_high: Option<u8>,
    /// Bits 7:0, 15:8 and 23:16 of the LBA.
    pub(super) lba: [u8; 3],
}

impl Registers {
    const ERROR: u8 = 0x01;
    const DEVICE_FAULT: u8 = 0x20;
    const ABORTED: u8 = 0x04;

    fn failed(&self) -> bool {
        self.status & (Self::ERROR | Self::DEVICE_FAULT) != 0
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Sense {
    pub(super) key: SenseKey,
    /// The additional sense code and its qualifier.
    pub(super) code: (u8, u8),
    /// How far a long operation has come, out of 65,536.
    pub(super) progress: Option<u16>,
    pub(super) registers: Option<Registers>,
}

impl Sense {
    /// Either format. Only the sender knows whether the command was `ata` pass-through, which
    /// gives some fields of the fixed format another meaning.
    pub(super) fn parse(bytes: &[u8], ata: bool) -> Option<Self> {
        let stated_bytes = bytes.get(7).map_or(bytes.len(), |&more| 8 + usize::from(more));
        let bytes = &bytes[..stated_bytes.min(bytes.len())];
        let mut sense = match bytes.first()? & 0x7f {
            0x70 | 0x71 => Self::fixed(bytes, ata)?,
            0x72 | 0x73 => Self::descriptors(bytes)?,
            _ => return None,
        };
        // With other keys the same field points at a bad parameter, or counts retries.
        if ![SenseKey::NO_SENSE, SenseKey::NOT_READY].contains(&sense.key) {
            sense.progress = None;
        }
        Some(sense)
    }

    fn fixed(bytes: &[u8], ata: bool) -> Option<Self> {
        let at = |offset: usize| bytes.get(offset).copied().unwrap_or(0);
        // Older Linux kernels, 6.1 among them, start the registers at byte 8 instead of 3.
        let (first, lba) = if at(4) == 0 { (8, 17) } else { (3, 9) };
        let registers = Registers {
            error: at(first),
            status: at(first + 1),
            count_high: None,
            lba: [at(lba), at(lba + 1), at(lba + 2)],
        };
        Some(Self {
            key: SenseKey(bytes.get(2)? & 0xf),
            code: (at(12), at(13)),
            progress: bytes.get(15..).and_then(progress),
            registers: (ata && registers.status != 0).then_some(registers),
        })
    }

    fn descriptors(bytes: &[u8]) -> Option<Self> {
        let &[_, key, code, qualifier] = bytes.first_chunk()?;
        let mut sense = Self {
            key: SenseKey(key & 0xf),
            code: (code, qualifier),
            progress: None,
            registers: None,
        };
        let mut rest = bytes.get(8..).unwrap_or_default();
        while let [kind, length, tail @ ..] = rest
            && let Some((body, tail)) = tail.split_at_checked(usize::from(*length))
        {
            match (kind, body) {
                (0x02, [_, _, specific @ ..]) => sense.progress = progress(specific),
                (0x09, &[flags, error, count_high, _, _, low, _, mid, _, high, _, status]) => {
                    let count_high = (flags & 1 != 0).then_some(count_high);
                    let lba = [low, mid, high];
                    sense.registers = Some(Registers { error, status, count_high, lba });
                }
                _ => {}
            }
            rest = tail;
        }
        Some(sense)
    }

    pub(super) fn is_failure(&self) -> bool {
        ![SenseKey::NO_SENSE, SenseKey::RECOVERED_ERROR].contains(&self.key)
            || self.registers.is_some_and(|registers| registers.failed())
    }

    /// The command is unknown, or not allowed in the drive's state.
    pub(super) fn is_declined(&self) -> bool {
        match self.registers.filter(Registers::failed) {
            Some(Registers { error, status, .. }) => {
                error == Registers::ABORTED && status & Registers::DEVICE_FAULT == 0
            }
            None => {
                self.key == SenseKey::ILLEGAL_REQUEST
                    || (self.key == SenseKey::ABORTED_COMMAND && self.code == (0, 0))
            }
        }
    }
}

fn progress(specific: &[u8]) -> Option<u16> {
    let &[flags, high, low] = specific.first_chunk()?;
    (flags & 0x80 != 0).then_some(u16::from_be_bytes([high, low]))
}

/// The meaning of the additional sense codes that a disk under test is likely to give.
pub(super) fn meaning(code: (u8, u8)) -> Option<&'static str> {
    Some(match code {
        (0x03, _) => "write fault",
        (0x04, 0x01) => "the drive is becoming ready",
        (0x04, 0x02) => "the drive is stopped; start it with sg_start",
        (0x04, 0x03) => "the drive needs attention by hand",
        (0x04, 0x04) => "a format is in progress",
        (0x04, 0x09) => "a self-test is in progress",
        (0x04, 0x11) => "the drive waits for leave to spin up",
        (0x04, 0x1b) => "a sanitize is in progress",
        (0x0b, 0x01) => "the temperature limit is exceeded",
        (0x0b, _) => "the drive gives a warning",
        (0x0c, _) => "write error",
        (0x10, _) => "the protection information does not match",
        (0x11, _) => "unrecovered read error",
        (0x15, _) => "positioning error",
        (0x19, _) => "the defect list is damaged",
        (0x1a, _) => "the parameter list has the wrong length",
        (0x20, 0x00) => "the command is not supported",
        (0x20, 0x02) => "access is denied; the drive may be locked",
        (0x21, _) => "the address is out of range",
        (0x24, _) => "a field of the command is not supported",
        (0x25, _) => "there is no such logical unit",
        (0x26, _) => "a parameter is not supported",
        (0x27, _) => "the drive is write-protected",
        (0x28, _) => "the medium may have changed",
        (0x29, _) => "the drive was reset or powered on",
        (0x2a, _) => "the drive's parameters have changed",
        (0x2c, _) => "the command is out of sequence",
        (0x31, 0x00) => "the format is damaged, and the drive must be formatted again",
        (0x31, 0x01) => "the format failed",
        (0x31, 0x03) => "the sanitize failed",
        (0x32, _) => "no spare blocks are left",
        (0x3a, _) => "there is no medium",
        (0x3e, _) => "the drive has failed",
        (0x44, _) => "internal failure",
        (0x47 | 0x4b, _) => "the transfer was damaged on the link",
        (0x5d, _) => "the drive predicts its own failure",
        (0x74, 0x71 | 0x79) => "the drive's security settings forbid it",
        _ => return None,
    })
}

impl fmt::Display for Sense {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(Registers { error, status, .. }) = self.registers.filter(Registers::failed) {
            let words = match error {
                _ if status & Registers::DEVICE_FAULT != 0 => "the drive reports a fault",
                0x80.. => "the transfer was damaged on the link",
                0x40.. => "the data could not be read",
                _ if error & Registers::ABORTED != 0 => "the drive aborted the command",
                _ => "the drive reports an error",
            };
            return write!(f, "{words} (ATA status {status:02X}h, error {error:02X}h)");
        }
        f.write_str(self.key.name())?;
        if let Some(meaning) = meaning(self.code) {
            write!(f, ": {meaning}")?;
        }
        write!(f, " (sense {:X}h/{:02X}h/{:02X}h)", self.key.0, self.code.0, self.code.1)
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::hex;
    use super::*;

    #[test]
    fn sense_data_from_linux_6_1_is_put_into_words() {
        let unknown = Sense::parse(&hex("700005000000000a00000000200000000000"), false).unwrap();
        let words = "illegal request: the command is not supported (sense 5h/20h/00h)";
        assert!(unknown.is_failure() && unknown.is_declined());
        assert_eq!(unknown.to_string(), words);

        let done = Sense::parse(&hex("7201001d0000000e090c000000000000000000004050"), true);
        assert!(!done.unwrap().is_failure());
    }

    #[test]
    fn ata_registers_are_found_in_all_three_layouts() {
        let old_linux = "70000b000000000a 04414000 00000000 0003";
        let standard = "70000b044140000a 00030000 00000000 0000";
        let descriptor = "720b00000000000e 090c 0004 0000 0003 0000 0000 4041";
        for layout in [old_linux, standard, descriptor] {
            let sense = Sense::parse(&hex(layout), true).unwrap();
            let expected = Registers { error: 4, status: 0x41, count_high: None, lba: [3, 0, 0] };
            assert_eq!(sense.registers, Some(expected), "{layout}");
            assert!(sense.is_declined());
            assert_eq!(
                sense.to_string(),
                "the drive aborted the command (ATA status 41h, error 04h)"
            );
        }
    }

    #[test]
    fn an_ata_error_counts_whatever_the_sense_key() {
        let sense = Sense::parse(&hex("7201001d0000000e 090c 0084 0000 0000 0000 0000 4051"), true);
        assert!(sense.is_some_and(|sense| sense.is_failure() && !sense.is_declined()));
    }

    #[test]
    fn progress_is_read_only_where_the_field_means_that() {
        let progress = |text| Sense::parse(&hex(text), false).unwrap().progress;
        assert_eq!(progress("700002000000000a00000000 0404 00 804000"), Some(0x4000));
        assert_eq!(progress("7202041b00000008 0206 0000 80c000 00"), Some(0xc000));
        assert_eq!(progress("700002000000000a00000000 0404 00 004000"), None);
        assert_eq!(progress("700005000000000a00000000 2400 00 c00002"), None);
    }
}

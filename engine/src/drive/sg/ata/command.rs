//! ATA commands (ACS-3), wrapped in SCSI ATA PASS-THROUGH (16) (SAT-3, 12.2.2).

use super::super::channel::{Data, Request};

pub(in super::super) const PASS_THROUGH: u8 = 0x85;
pub(super) const SECTOR_BYTES: usize = 512;

/// SMART commands carry this key in the LBA.
const SMART_KEY: u64 = 0xc2_4f00;

/// The registers of a command.
#[derive(Default)]
struct Taskfile {
    command: u8,
    feature: u16,
    count: u16,
    lba: u64,
    /// A 48-bit command.
    extended: bool,
}

impl Taskfile {
    fn of(command: u8) -> Self {
        Self { command, ..Self::default() }
    }

    /// The drive's registers come back in the sense data.
    fn without_data(self, name: &'static str) -> Request {
        self.wrap(name, 3, 0x20, Data::None)
    }

    fn reading(self, name: &'static str, sectors: u8) -> Request {
        let count = u16::from(sectors);
        Self { count, ..self }.wrap(name, 4, 0x0e, Data::In(count * SECTOR_BYTES as u16))
    }

    fn writing(self, name: &'static str, sector: Vec<u8>) -> Request {
        Self { count: 1, ..self }.wrap(name, 5, 0x06, Data::Out(sector))
    }

    fn wrap(self, name: &'static str, protocol: u8, transfer: u8, data: Data) -> Request {
        const LBA_MODE: u8 = 0x40;
        let lba = self.lba.to_le_bytes();
        let cdb = [
            &[PASS_THROUGH, protocol << 1 | u8::from(self.extended), transfer][..],
            &self.feature.to_be_bytes(),
            &self.count.to_be_bytes(),
            &[lba[3], lba[0], lba[4], lba[1], lba[5], lba[2]],
            &[LBA_MODE, self.command, 0],
        ];
        Request::new(name, &cdb.concat(), data)
    }
}

pub(super) fn identify() -> Request {
    Taskfile::of(0xec).reading("ATA IDENTIFY DEVICE", 1)
}

pub(super) fn flush_cache(extended: bool) -> Request {
    let command = if extended { 0xea } else { 0xe7 };
    Taskfile { extended, ..Taskfile::of(command) }.without_data("ATA FLUSH CACHE")
}

/// Lasts until the drive loses power.
pub(super) fn set_write_cache(enabled: bool) -> Request {
    let feature = if enabled { 0x02 } else { 0x82 };
    Taskfile { feature, ..Taskfile::of(0xef) }.without_data("ATA SET FEATURES")
}

pub(super) fn smart_data() -> Request {
    Taskfile { feature: 0xd0, lba: SMART_KEY, ..Taskfile::of(0xb0) }
        .reading("ATA SMART READ DATA", 1)
}

pub(super) fn smart_status() -> Request {
    Taskfile { feature: 0xda, lba: SMART_KEY, ..Taskfile::of(0xb0) }
        .without_data("ATA SMART RETURN STATUS")
}

/// One page of a general-purpose log.
pub(super) fn read_log(address: u8, page: u8) -> Request {
    let lba = u64::from(page) << 8 | u64::from(address);
    Taskfile { lba, extended: true, ..Taskfile::of(0x2f) }.reading("ATA READ LOG EXT", 1)
}

/// The first `pages` of a SMART log, which cannot be read from the middle.
pub(super) fn smart_read_log(address: u8, pages: u8) -> Request {
    Taskfile { feature: 0xd5, lba: SMART_KEY | u64::from(address), ..Taskfile::of(0xb0) }
        .reading("ATA SMART READ LOG", pages)
}

#[derive(Clone, Copy)]
pub(super) enum Sanitize {
    Status,
    CryptoScramble,
    BlockErase,
    /// One pass of zeroes.
    Overwrite,
}

pub(super) fn sanitize(action: Sanitize) -> Request {
    let key = |letters: &[u8; 4]| u64::from(u32::from_be_bytes(*letters));
    let (name, feature, count, lba) = match action {
        Sanitize::Status => ("ATA SANITIZE STATUS", 0x00, 0, 0),
        Sanitize::CryptoScramble => ("ATA SANITIZE", 0x11, 0, key(b"Cryp")),
        Sanitize::BlockErase => ("ATA SANITIZE", 0x12, 0, key(b"BkEr")),
        Sanitize::Overwrite => ("ATA SANITIZE", 0x14, 1, key(b"\0\0OW") << 32),
    };
    Taskfile { command: 0xb4, feature, count, lba, extended: true }.without_data(name)
}

/// The security commands that carry the user password.
#[derive(Clone, Copy)]
pub(super) enum Security {
    SetPassword,
    Unlock,
    EraseUnit,
    DisablePassword,
}

pub(super) fn security(action: Security, password: &str) -> Request {
    let (name, command) = match action {
        Security::SetPassword => ("ATA SECURITY SET PASSWORD", 0xf1),
        Security::Unlock => ("ATA SECURITY UNLOCK", 0xf2),
        Security::EraseUnit => ("ATA SECURITY ERASE UNIT", 0xf4),
        Security::DisablePassword => ("ATA SECURITY DISABLE PASSWORD", 0xf6),
    };
    // A first word of zero means the user password, high security and the normal erase.
    let mut sector = [&[0, 0], password.as_bytes()].concat();
    sector.resize(SECTOR_BYTES, 0);
    Taskfile::of(command).writing(name, sector)
}

pub(super) fn erase_prepare() -> Request {
    Taskfile::of(0xf3).without_data("ATA SECURITY ERASE PREPARE")
}

#[cfg(test)]
mod tests {
    use super::super::super::testing::hex;
    use super::*;

    /// Recorded at the SG_IO call of hdparm 9.65.
    #[test]
    fn commands_are_those_that_hdparm_sends() {
        let with_password = |action| security(action, "drivelab");
        for (request, cdb) in [
            (identify(), "85080e0000000100000000000040ec00"),
            (flush_cache(true), "8507200000000000000000000040ea00"),
            (set_write_cache(false), "8506200082000000000000000040ef00"),
            (set_write_cache(true), "8506200002000000000000000040ef00"),
            (sanitize(Sanitize::Status), "8507200000000000000000000040b400"),
            (sanitize(Sanitize::BlockErase), "8507200012000042720045006b40b400"),
            (sanitize(Sanitize::CryptoScramble), "8507200011000043700079007240b400"),
            (sanitize(Sanitize::Overwrite), "85072000140001000057004f0040b400"),
            (with_password(Security::SetPassword), "850a060000000100000000000040f100"),
            (with_password(Security::Unlock), "850a060000000100000000000040f200"),
            (erase_prepare(), "8506200000000000000000000040f300"),
            (with_password(Security::EraseUnit), "850a060000000100000000000040f400"),
            (with_password(Security::DisablePassword), "850a060000000100000000000040f600"),
        ] {
            assert_eq!(request.cdb, hex(cdb), "{}", request.name);
            if let Data::Out(sector) = request.data {
                assert_eq!(sector, [hex("000064726976656c6162"), vec![0; 502]].concat());
            }
        }
    }

    /// Recorded from smartctl 7.3 and sg_sat_read_gplog. They leave out the LBA bit, which these
    /// commands ignore, and smartctl sets direction bits that mean nothing without data.
    #[test]
    fn health_commands_are_those_that_smartctl_and_sg3_utils_send() {
        for (request, cdb) in [
            (smart_data(), "85080e00d000010000004f00c200b000"),
            (smart_status(), "85062c00da00000000004f00c200b000"),
            (read_log(4, 0), "85090e00000001000400000000002f00"),
        ] {
            let mut expected = hex(cdb);
            expected[13] |= 0x40;
            if request.data == Data::None {
                expected[2] &= !0x0c;
            }
            assert_eq!(request.cdb, expected, "{}", request.name);
        }
    }
}

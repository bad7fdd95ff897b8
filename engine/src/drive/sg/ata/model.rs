//! A SATA drive behind a translator, with the state machines of ACS-3. It aborts what they forbid.

use std::time::Duration;

use super::super::channel::{Data, Reply, Request};
use super::super::testing::{Model, check_condition, fixed_sense, good, hex, timed_out};

pub(in crate::drive::sg) struct AtaModel {
    /// IDENTIFY word 59.
    pub(super) sanitize_bits: u16,
    pub(super) sanitize_frozen: bool,
    pub(super) sanitize_started: Option<Duration>,
    pub(super) frozen: bool,
    pub(super) locked: bool,
    pub(super) password: Option<Vec<u8>>,
    pub(super) prepared: bool,
    pub(super) erase_time: Duration,
    pub(super) erase_fails: bool,
    /// The command or feature that erased the drive.
    pub(super) erased_by: Option<u8>,
    pub(super) cache: Option<bool>,
    pub(super) cache_fixed: bool,
    pub(super) model: &'static str,
    /// LBA mid and high after SMART RETURN STATUS.
    pub(super) status_registers: [u8; 2],
    pub(super) has_statistics: bool,
    pub(super) takes_read_log_ext: bool,
    pub(super) pages_at_once_max: u8,
    pub(super) checksum_error: u8,
    pub(super) directory_reads: u32,
}

impl Default for AtaModel {
    fn default() -> Self {
        Self {
            sanitize_bits: 0xf000,
            sanitize_frozen: false,
            sanitize_started: None,
            frozen: false,
            locked: false,
            password: None,
            prepared: false,
            erase_time: Duration::from_secs(20),
            erase_fails: false,
            erased_by: None,
            cache: Some(true),
            cache_fixed: false,
            model: "Model SATA SSD with a long name",
            status_registers: [0x4f, 0xc2],
            has_statistics: true,
            takes_read_log_ext: true,
            pages_at_once_max: 8,
            checksum_error: 0,
            directory_reads: 0,
        }
    }
}

fn registers(key: u8, error: u8, count_high: u8, lba: [u8; 3]) -> Reply {
    let status = if error == 0 { 0x50 } else { 0x51 };
    let descriptor =
        [9, 12, 1, error, count_high, 0, 0, lba[0], 0, lba[1], 0, lba[2], 0x40, status];
    check_condition([&[0x72, key, 0, 0x1d, 0, 0, 0, 14][..], &descriptor].concat())
}

fn done() -> Reply {
    registers(1, 0, 0, [0; 3])
}

pub(super) fn aborted(reason: u8) -> Reply {
    registers(0xb, 0x04, 0, [reason, 0, 0])
}

fn with_checksum(mut sector: Vec<u8>) -> Vec<u8> {
    sector[511] = sector[..511].iter().fold(0u8, |sum, &byte| sum.wrapping_sub(byte));
    sector
}

impl AtaModel {
    fn identify(&self) -> Vec<u8> {
        let mut words = [0u16; 256];
        let texts = [(10, 20, "  S3Z9NB0K"), (23, 8, "FW 1.2"), (27, 40, self.model)];
        for (first, width, text) in texts {
            for (word, pair) in format!("{text:width$}").as_bytes().chunks(2).enumerate() {
                words[first + word] = u16::from(pair[0]) << 8 | u16::from(pair[1]);
            }
        }
        let bit = |set: bool, bit: u8| u16::from(set) << bit;
        let security = bit(self.password.is_some(), 1) | bit(self.locked, 2) | bit(self.frozen, 3);
        for (word, value) in [
            (59, self.sanitize_bits),
            (75, 31),
            (76, 0x010e),
            (77, 0x0006),
            (82, 0x0003 | bit(self.cache.is_some(), 5)),
            (83, 0x7400),
            (84, 0x4020),
            (85, 0x0001 | bit(self.cache == Some(true), 5)),
            (89, 0x8000 | 300),
            (128, 1 | security),
            (168, 3),
            (169, 1),
            (217, 1),
            (255, 0xa5),
        ] {
            words[word] = value;
        }
        with_checksum(words.iter().flat_map(|word| word.to_le_bytes()).collect())
    }

    fn smart_data(&self) -> Vec<u8> {
        let mut sector = hex("1000 0932006363 d2040011220000 0c32006363 38000000000000 \
             bb32006464 02000000000000 c222004130 23001200340000");
        sector.resize(512, 0);
        sector = with_checksum(sector);
        sector[511] ^= self.checksum_error;
        sector
    }

    fn log(&mut self, address: u8, first_page: u8, pages: u8) -> Reply {
        let mut log = vec![0; 8 * 512];
        if pages > self.pages_at_once_max {
            return aborted(0);
        } else if address == 0 {
            self.directory_reads += 1;
            log[8] = if self.has_statistics { 255 } else { 0 };
        } else {
            log[8..14].copy_from_slice(&[5, 0, 1, 4, 5, 7]);
            for (page, offset, flags, value) in [
                (1, 16, 0xc0, 1240),
                (1, 24, 0xc0, 1 << 33),
                (1, 32, 0xc0, 700),
                (1, 40, 0x80, 999),
                (4, 8, 0xc0, 3),
                (5, 8, 0xc0, 0xfb),
                (7, 8, 0xc0, 12u64),
            ] {
                log[page * 512 + 2] = page as u8;
                log[page * 512 + offset..][..8]
                    .copy_from_slice(&(flags << 56 | value).to_le_bytes());
            }
        }
        good(log[usize::from(first_page) * 512..][..usize::from(pages) * 512].to_vec())
    }

    fn sanitize(&mut self, cdb: &[u8], now: Duration) -> Reply {
        let lba = [cdb[11], cdb[9], cdb[7], cdb[12], cdb[10], cdb[8]];
        let elapsed = self.sanitize_started.map(|started| now - started);
        let running = elapsed.filter(|&elapsed| elapsed < self.erase_time);
        let (support, key_matches) = match (cdb[4], running, elapsed) {
            (0, Some(elapsed), _) => {
                let progress = (elapsed.div_duration_f64(self.erase_time) * 65_536.0) as u16;
                return registers(1, 0, 0x40, [progress as u8, (progress >> 8) as u8, 0]);
            }
            (0, _, Some(_)) if self.erase_fails => return aborted(1),
            (0, ..) => {
                let flags = u8::from(elapsed.is_some()) << 7 | u8::from(self.sanitize_frozen) << 5;
                return registers(1, 0, flags, [0xff, 0xff, 0]);
            }
            (0x11, ..) => (0x2000, lba.ends_with(b"Cryp")),
            (0x12, ..) => (0x8000, lba.ends_with(b"BkEr")),
            (0x14, ..) => (0x4000, lba.starts_with(b"OW")),
            _ => (0, false),
        };
        if self.sanitize_frozen {
            return aborted(3);
        }
        if self.sanitize_bits & support == 0 || !key_matches || running.is_some() || self.locked {
            return aborted(2);
        }
        self.sanitize_started = Some(now);
        self.erased_by = (!self.erase_fails).then_some(cdb[4]);
        done()
    }

    fn security(&mut self, request: &Request, prepared: bool, now: &mut Duration) -> Reply {
        let Data::Out(sector) = &request.data else { return aborted(0) };
        let given = sector[2..34].to_vec();
        let right = self.password.as_ref() == Some(&given);
        match request.cdb[14] {
            _ if self.frozen || sector.len() != 512 => return aborted(0),
            0xf1 if !self.locked => self.password = Some(given),
            0xf2 if right => self.locked = false,
            0xf4 if right && prepared && !self.erase_fails => {
                *now += self.erase_time.min(request.timeout);
                if self.erase_time > request.timeout {
                    // The kernel resets the drive.
                    self.locked = true;
                    return timed_out();
                }
                (self.password, self.locked, self.erased_by) = (None, false, Some(0xf4));
            }
            0xf6 if right && !self.locked => self.password = None,
            _ => return aborted(0),
        }
        good(Vec::new())
    }
}

impl Model for AtaModel {
    fn answer(&mut self, request: &Request, now: &mut Duration) -> Reply {
        let cdb = &request.cdb;
        match cdb[..3] {
            [0x12, 0, 0] => return good([&[0; 8][..], b"ATA     Model SATA SSD w1.2 "].concat()),
            [0x12, 1, 0x89] => {
                return good([hex("00890238"), vec![0; 56], self.identify()].concat());
            }
            [0x85, ..] => {}
            _ => return check_condition(fixed_sense(5, 0x20, 0)),
        }
        let prepared = std::mem::take(&mut self.prepared);
        match (cdb[14], cdb[4]) {
            (0xec, _) => good(self.identify()),
            (0xea, _) => done(),
            (0xef, feature @ (0x02 | 0x82)) if self.cache.is_some() && !self.cache_fixed => {
                self.cache = Some(feature == 0x02);
                done()
            }
            (0xb0, 0xd0) => good(self.smart_data()),
            (0xb0, 0xd5) => self.log(cdb[8], 0, cdb[6]),
            (0xb0, 0xda) => {
                registers(1, 0, 0, [0, self.status_registers[0], self.status_registers[1]])
            }
            (0x2f, _) if self.takes_read_log_ext => self.log(cdb[8], cdb[10], cdb[6]),
            (0xb4, _) if self.sanitize_bits != 0 && cdb[1] & 1 == 1 => self.sanitize(cdb, *now),
            (0xf3, _) if !self.frozen => {
                self.prepared = true;
                done()
            }
            (0xf1 | 0xf2 | 0xf4 | 0xf6, _) => self.security(request, prepared, now),
            _ => aborted(0),
        }
    }
}

//! A SAS drive that rejects what SPC-4 and SBC-3 forbid.

use std::time::Duration;

use super::super::channel::{Data, Reply, Request};
use super::super::testing::{Model, check_condition, fixed_sense, good, hex, timed_out};

pub(in crate::drive::sg) struct ScsiModel {
    /// The erases that it lists, as operation code and service action; `None` if it has no list.
    pub(super) erases: Option<Vec<(u8, u8)>>,
    pub(super) logical_units: u8,
    pub(super) protection_type: u8,
    pub(super) block_bytes: u32,
    /// Takes effect with the next format.
    pub(super) selected_block_bytes: u32,
    pub(super) erase_time: Duration,
    pub(super) erase_fails: bool,
    pub(super) ignores_immediate: bool,
    /// Only TEST UNIT READY shows an erase.
    pub(super) quiet_request_sense: bool,
    /// Which erase began when.
    pub(super) erase: Option<((u8, u8), Duration)>,
    pub(super) unit_attentions: u32,
    pub(super) cache: Option<bool>,
    pub(super) saved_cache: bool,
    pub(super) exception: [u8; 2],
}

impl Default for ScsiModel {
    fn default() -> Self {
        Self {
            erases: Some(vec![(0x04, 0), (0x48, 1), (0x48, 2), (0x48, 3)]),
            logical_units: 1,
            protection_type: 0,
            block_bytes: 512,
            selected_block_bytes: 512,
            erase_time: Duration::from_secs(20),
            erase_fails: false,
            ignores_immediate: false,
            quiet_request_sense: false,
            erase: None,
            unit_attentions: 0,
            cache: Some(true),
            saved_cache: true,
            exception: [0, 0],
        }
    }
}

fn illegal(code: u8) -> Reply {
    check_condition(fixed_sense(5, code, 0))
}

fn page(header: [u8; 2], body: &[u8]) -> Reply {
    good([&header[..], &(body.len() as u16).to_be_bytes(), body].concat())
}

/// With a block descriptor, although the command asks for none.
fn mode_data(page: &[u8]) -> Reply {
    let rest = [&hex("0010 0000 0008 0000800000000200"), page].concat();
    good([&(rest.len() as u16).to_be_bytes()[..], &rest].concat())
}

impl ScsiModel {
    /// What an erase under way, or a failed one, makes the drive report.
    fn condition(&self, now: Duration) -> Option<Vec<u8>> {
        let ((code, _), started) = self.erase?;
        let done = (now - started).div_duration_f64(self.erase_time);
        if done >= 1.0 {
            return self.erase_fails.then(|| fixed_sense(3, 0x31, if code == 4 { 1 } else { 3 }));
        }
        let mut sense = fixed_sense(2, 4, if code == 4 { 4 } else { 0x1b });
        sense[15] = 0x80;
        sense[16..].copy_from_slice(&((done * 65_536.0) as u16).to_be_bytes());
        Some(sense)
    }

    fn caching_page(enabled: bool) -> Vec<u8> {
        [
            hex("8812"),
            vec![0x10 | u8::from(enabled) << 2],
            hex("00ffff0000ffffffff8014000000000000"),
        ]
        .concat()
    }

    fn mode_select(&mut self, cdb: &[u8], list: &[u8]) -> Reply {
        let Some((header, page)) = list.split_first_chunk::<8>() else { return illegal(0x1a) };
        let accepted = [false, true].into_iter().find(|&enabled| {
            *header == [0; 8] && page[0] == 0x08 && page[1..] == Self::caching_page(enabled)[1..]
        });
        let Some(enabled) = accepted.filter(|_| usize::from(cdb[8]) == list.len()) else {
            return illegal(0x26);
        };
        self.cache = Some(enabled);
        if cdb[1] & 1 == 1 {
            self.saved_cache = enabled;
        }
        good(Vec::new())
    }

    fn log(&self, code: u8) -> Reply {
        let body = match code {
            0x00 => hex("00 02 03 0d 0e 11 15 19 2f"),
            0x02 => hex("0005 0202 1000  0006 0201 02"),
            0x03 => hex("0006 020a 00000000000000000105"),
            0x0d => hex("0000 0302 0026  0001 0302 0041"),
            0x0e => hex("0003 0304 0000c350  0004 0304 00000011"),
            0x11 => hex("0001 0304 00000007"),
            0x15 => hex("0000 030c 00001770 0000000000000000"),
            0x19 => [hex("0001 0240 0000000000000309 00000000000001bc"), vec![0; 48]].concat(),
            0x2f => [&hex("0000 0303")[..], &self.exception, &[0x27]].concat(),
            _ => return illegal(0x24),
        };
        page([code, 0], &body)
    }

    fn start_erase(&mut self, request: &Request, now: &mut Duration) -> Reply {
        let cdb = &request.cdb;
        let erase = (cdb[0], if cdb[0] == 4 { 0 } else { cdb[1] & 0x1f });
        if !self.erases.iter().flatten().any(|&listed| listed == erase) {
            return illegal(0x20);
        }
        if let (4, Data::Out(header)) = (cdb[0], &request.data) {
            self.block_bytes = self.selected_block_bytes;
            self.protection_type = match (cdb[1] >> 6, header[0] & 7) {
                (0, 0) => 0,
                (2, 0) => 1,
                (3, 0) => 2,
                (3, 1) => 3,
                _ => return illegal(0x26),
            };
        }
        self.erase = Some((erase, *now));
        if self.ignores_immediate {
            *now += self.erase_time.min(request.timeout);
            if self.erase_time > request.timeout {
                return timed_out();
            }
        }
        good(Vec::new())
    }

    fn capacity(&self) -> Reply {
        let protection = self.protection_type.checked_sub(1).map_or(0, |code| code << 1 | 1);
        good(
            [
                &hex("00000001d1c0beaf")[..],
                &self.block_bytes.to_be_bytes(),
                &[protection],
                &[0; 19],
            ]
            .concat(),
        )
    }
}

impl Model for ScsiModel {
    fn answer(&mut self, request: &Request, now: &mut Duration) -> Reply {
        let condition = self.condition(*now);
        match (&request.cdb[..], &request.data) {
            ([0x12, 0, ..], _) => good([&[0; 8][..], b"MAKER   Model SAS HDD   E004"].concat()),
            ([0x12, 1, 0x00, ..], _) => page([0, 0x00], &[0x00, 0x80, 0xb1]),
            ([0x12, 1, 0x80, ..], _) => page([0, 0x80], b"    ZC1234\0\0"),
            ([0x12, 1, 0xb1, ..], _) => page([0, 0xb1], &hex("1c20 00 02 0000")),
            ([0xa0, ..], _) => good(vec![0, 0, 0, 8 * self.logical_units, 0, 0, 0, 0]),
            ([0x03, ..], _) => good(
                condition.filter(|_| !self.quiet_request_sense).unwrap_or(fixed_sense(0, 0, 0)),
            ),
            _ if self.unit_attentions > 0 => {
                self.unit_attentions -= 1;
                check_condition(fixed_sense(6, 0x29, 0))
            }
            ([code, ..], _)
                if condition.as_ref().is_some_and(|sense| sense[2] == 2 || *code == 0) =>
            {
                check_condition(condition.unwrap())
            }
            ([0x00 | 0x35, ..], _) => good(Vec::new()),
            ([0x9e, 0x10, ..], _) => self.capacity(),
            ([0xa3, 0x0c, ..], _) => self.erases.as_ref().map_or(illegal(0x20), |erases| {
                let entry = |&(code, action): &(u8, u8)| {
                    [code, 0, 0, action, 0, u8::from(action > 0), 0, 10]
                };
                page([0, 0], &erases.iter().flat_map(entry).collect::<Vec<_>>())
            }),
            ([0x5a, _, 0x08, 0, ..], _) => {
                self.cache.map_or(illegal(0x24), |enabled| mode_data(&Self::caching_page(enabled)))
            }
            ([0x5a, _, 0x19, 1, ..], _) => {
                let phy = |rate| [vec![0, 0, 0, 0, 0x10, rate], vec![0; 42]].concat();
                mode_data(&[hex("5901 0064 00 06 00 02"), phy(0x1b), phy(0x00)].concat())
            }
            (cdb @ [0x55, ..], Data::Out(list)) => self.mode_select(cdb, list),
            (&[0x4d, _, code, ..], _) => self.log(code & 0x3f),
            ([0x04 | 0x48, ..], _) => self.start_erase(request, now),
            _ => illegal(0x20),
        }
    }
}

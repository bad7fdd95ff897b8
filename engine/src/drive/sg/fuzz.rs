//! Model SATA and SAS drives whose replies a fuzzer damages.

use super::ata::model::AtaModel;
use super::scsi::model::ScsiModel;
use super::testing::{Damage, survive};

const COMMANDS: usize = 60;

/// Makes every call on a drive, and panics if one goes wrong. After a byte that chooses the drive,
/// each five are a change to one reply: its number, the kind of change, an offset and a value.
pub fn damage_sg_replies(bytes: &[u8]) {
    let Some((drive, changes)) = bytes.split_first() else { return };
    let mut damages: Vec<Option<Damage>> = vec![None; COMMANDS];
    for &[command, kind, low, high, value] in changes.as_chunks().0 {
        let unharmed = Damage { edits: Vec::new(), keep_bytes: usize::MAX, sense: None };
        let damage = damages[usize::from(command) % COMMANDS].get_or_insert(unharmed);
        let offset = usize::from(u16::from_le_bytes([low, high]));
        match kind % 8 {
            0 => damage.keep_bytes = offset,
            1 => damage.sense.get_or_insert_default().extend([low, high, value]),
            _ => damage.edits.push((offset, value)),
        }
    }
    if drive % 2 == 0 {
        survive(AtaModel::default(), damages)
    } else {
        survive(ScsiModel::default(), damages)
    }
}

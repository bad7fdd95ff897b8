//! The target that is no drive, for measuring drivelab itself.

use super::control::NoControl;
use super::target_options::Options;
use super::{Backend, DriveError, Identity, Intent, Medium, Parts, Target, WriteCache};

const DEFAULT_CAPACITY_BYTES: u64 = 1 << 30;

pub(super) fn open(
    target: &Target,
    options: &Options,
    intent: Intent<'_>,
) -> Result<Parts, DriveError> {
    let block_bytes = options.block_bytes.unwrap_or(512);
    let asked_bytes = options.capacity_bytes.unwrap_or(DEFAULT_CAPACITY_BYTES);
    let identity = Identity {
        backend: Backend::Null,
        target: target.to_string(),
        model: "Null target (no drive)".into(),
        erase_name: "null".into(),
        capacity_bytes: super::whole_blocks_bytes(target, asked_bytes, block_bytes)?,
        block_bytes,
        ..Identity::default()
    };
    Ok(Parts::new(identity, Medium::Null, Box::new(NoControl::new(WriteCache::Absent)), intent))
}

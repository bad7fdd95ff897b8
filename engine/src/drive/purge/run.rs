//! The purges that are no command of the drive's: discard, and the operator's own.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};

use crate::drive::control::PurgeObserver;
use crate::drive::error::During;
use crate::drive::{DriveError, Identity};
use crate::shell::program_of;

/// Discards `capacity_bytes` through `discard_range(offset, length)`, in pieces so that it can
/// show progress and be interrupted.
pub(in crate::drive) fn discard(
    capacity_bytes: u64,
    observer: &mut PurgeObserver<'_>,
    mut discard_range: impl FnMut(u64, u64) -> Result<(), DriveError>,
) -> Result<(), DriveError> {
    const PIECE_BYTES: u64 = 1 << 30;
    for offset in (0..capacity_bytes.div_ceil(PIECE_BYTES)).map(|piece| piece * PIECE_BYTES) {
        if observer.interrupted() {
            return Err(DriveError::Interrupted("the target is partly discarded".into()));
        }
        let length = PIECE_BYTES.min(capacity_bytes - offset);
        discard_range(offset, length)?;
        observer.advance((offset + length) as f64 / capacity_bytes as f64);
    }
    Ok(())
}

/// Runs `command` in a shell. The target's details travel in the environment, so that no path or
/// serial is ever read as shell code.
pub(in crate::drive) fn operator_command(
    command: &str,
    identity: &Identity,
    observer: &PurgeObserver<'_>,
) -> Result<(), DriveError> {
    let mut child = Command::new("/bin/sh")
        .args(["-c", command])
        .env("DRIVELAB_TARGET", &identity.target)
        .env("DRIVELAB_PATH", identity.path.clone().unwrap_or_default())
        .env("DRIVELAB_MODEL", &identity.model)
        .env("DRIVELAB_SERIAL", identity.serial.as_deref().unwrap_or_default())
        .env("DRIVELAB_PCI_ADDRESS", identity.pci_address.as_deref().unwrap_or_default())
        .env("DRIVELAB_NSID", identity.nsid.map(|nsid| nsid.to_string()).unwrap_or_default())
        .env("DRIVELAB_CAPACITY_BYTES", identity.capacity_bytes.to_string())
        .env("DRIVELAB_BLOCK_BYTES", identity.block_bytes.to_string())
        .stdin(Stdio::null())
        // Standard output may be carrying a JSON document.
        .stdout(io::stderr())
        .process_group(0)
        .spawn()
        .during(|| "start /bin/sh for the purge command".into())?;
    let (started, program) = (Instant::now(), program_of(command));
    let error = loop {
        match child.try_wait().during(|| "wait for the purge command".into())? {
            Some(status) if status.success() => return Ok(()),
            Some(status) => {
                return Err(DriveError::Failed(format!(
                    "the purge command {program:?} failed ({status}). Try it by hand; it finds \
                     the target in $DRIVELAB_PATH"
                )));
            }
            None if observer.interrupted() => {
                break DriveError::Interrupted("the purge command was stopped".into());
            }
            None if started.elapsed() > observer.timeout => {
                break DriveError::Failed(format!(
                    "the purge command {program:?} was stopped after {} s. Run it by hand, then \
                     choose --purge none",
                    observer.timeout.as_secs()
                ));
            }
            None => std::thread::sleep(Duration::from_millis(20)),
        }
    };
    // The group may have ended by itself in the meantime.
    let _ = kill_process_group(Pid::from_child(&child), Signal::TERM);
    // A command that ignores the signal must not hold up the report.
    std::thread::spawn(move || child.wait());
    Err(error)
}

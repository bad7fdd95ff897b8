//! How the operator goes on with a run, and which drives must be pointed out anew for that.

use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use anyhow::anyhow;
use drivelab_engine::{Backend, Identity, Target, shell};

use crate::exit::{Outcome, WithStatus};

/// How to go on with a run that did not complete.
pub struct Advice {
    options: String,
    caution: Option<String>,
}

impl Advice {
    /// `target` is the first of `drives`, which `have_moved` if they are no longer where the
    /// journal has them.
    pub fn new(target: &Target, drives: &[&Identity], have_moved: bool) -> Self {
        let options = if target.is_scratch() { String::new() } else { options(drives, have_moved) };
        Self {
            options,
            caution: drives.iter().find(|drive| is_anonymous(drive)).map(|drive| caution(drive)),
        }
    }

    /// What follows the cause.
    pub(super) fn for_folder(&self, folder: &Path) -> String {
        format!(
            "\nThe results so far are kept. To go on: drivelab resume {}{}{}",
            shell::quote(&folder.to_string_lossy()),
            self.options,
            self.caution.as_ref().map(|text| format!("\n{text}.")).unwrap_or_default()
        )
    }
}

/// Refuses to take the places of `drives` from a journal, if a twin could be at one of them by now.
pub fn require_recognisable(drives: &[&Identity]) -> Outcome {
    let Some(drive) = drives.iter().find(|drive| is_anonymous(drive)) else {
        return Ok(());
    };
    let (caution, options) = (caution(drive), options(drives, false));
    Err(anyhow!("{caution}, and resume with{options}. Nothing was changed")).or_refuse()
}

/// The name of a device with no serial of its own is left for the operator to fill in, so that
/// no command from before a reboot can be pasted after it.
fn options(drives: &[&Identity], have_moved: bool) -> String {
    let flag = if drives.len() > 1 { "--lun" } else { "--target" };
    let names_places = have_moved || drives.iter().any(|drive| is_anonymous(drive));
    let of_drive = |drive: &&Identity| match drive.backend {
        Backend::Sim | Backend::Null | Backend::Model => String::new(),
        _ if is_anonymous(drive) => format!(" {flag} DEVICE --erase NAME"),
        _ if names_places => {
            let (place, name) = (shell::quote(&drive.target), shell::quote(&drive.erase_name));
            format!(" {flag} {place} --erase {name}")
        }
        _ => format!(" --erase {}", shell::quote(&drive.erase_name)),
    };
    drives.iter().map(of_drive).collect()
}

fn caution(drive: &Identity) -> String {
    format!(
        "{} has no serial number of its own, and a device's name can pass to another one of its \
         model and size, as at a reboot. Find this run's device with `drivelab list`",
        drive.target
    )
}

/// Whether it is a device that nothing tells from its twin.
fn is_anonymous(drive: &Identity) -> bool {
    let is_device = match drive.backend {
        Backend::Vfio => true,
        Backend::VfioUser => return drive.serial.is_none(),
        Backend::IoUring => {
            Path::new(&drive.target).metadata().is_ok_and(|node| node.file_type().is_block_device())
        }
        _ => false,
    };
    is_device && (drive.serial.is_none() || drive.shares_serial())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn nvme(address: &str, serial: Option<&str>) -> Identity {
        let mut drive = Identity::default();
        (drive.backend, drive.target) = (Backend::Vfio, address.to_owned());
        drive.erase_name = serial.unwrap_or(address).to_owned();
        drive.serial = serial.map(String::from);
        drive
    }

    #[test]
    fn only_a_drive_with_a_serial_gets_a_command_that_can_be_pasted() {
        let (known, unknown) = (nvme("0000:01:00.0", Some("S 1")), nvme("0000:02:00.0", None));
        assert_eq!(options(&[&known], false), " --erase 'S 1'");
        assert_eq!(options(&[&known], true), " --target 0000:01:00.0 --erase 'S 1'");
        assert_eq!(options(&[&unknown], true), " --target DEVICE --erase NAME");
        assert_eq!(
            options(&[&known, &unknown], false),
            " --lun 0000:01:00.0 --erase 'S 1' --lun DEVICE --erase NAME"
        );
        assert!(require_recognisable(&[&known]).is_ok());
        assert!(require_recognisable(&[&known, &unknown]).is_err());
    }
}

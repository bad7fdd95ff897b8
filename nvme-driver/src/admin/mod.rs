//! The admin command set, written once for our own driver and for the kernel's.

mod features;
mod identify;
mod purge;

use std::time::Duration;

pub use features::{
    Apst, apst, disable_apst, power_state, restore_apst, set_power_state, set_write_cache,
    write_cache,
};
pub use identify::{active_namespaces, identify_controller, identify_namespace};
pub(crate) use identify::{deallocate_blocks_max, namespace_of};
pub use purge::{Erase, PurgePlan, SanitizeAction, plan_format, plan_sanitize, purge};

use crate::{
    Command, Error, OcpLog, Result, SanitizeStatus, SmartLog,
    error::unless_refused,
    spec::{ALL_NAMESPACES, PAGE_BYTES, command::opcode},
};

/// How long an ordinary admin command may take.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(60);

/// The data that goes with a command.
#[derive(Debug)]
pub enum Data<'a> {
    /// There is none.
    None,
    /// The drive fills this.
    FromDrive(&'a mut [u8]),
    /// The drive reads this.
    ToDrive(&'a [u8]),
}

/// A way to send admin commands to a drive.
pub trait Admin {
    /// Runs one command to its end and returns dword 0 of its completion. A status other than
    /// success is [`Error::Command`].
    fn execute(&mut self, command: Command, data: Data<'_>, timeout: Duration) -> Result<u32>;

    /// Writes a namespace's cached data to the medium, where there is a way to ask for that.
    fn flush(&mut self, _namespace: u32) -> Result<()> {
        Ok(())
    }

    /// Waits between two polls of the drive.
    fn pause(&mut self, duration: Duration) {
        std::thread::sleep(duration);
    }
}

/// Reads the start of any controller-wide log page: whole dwords, up to 4 KiB.
pub fn log_page(admin: &mut dyn Admin, log: u8, page: &mut [u8]) -> Result<()> {
    read_log(admin, log, 0, page)
}

fn read_log(admin: &mut dyn Admin, log: u8, uuid_index: u32, page: &mut [u8]) -> Result<()> {
    if page.is_empty() || page.len() > PAGE_BYTES || !page.len().is_multiple_of(4) {
        return Err(Error::Request("a log page is read in whole dwords, up to 4 KiB"));
    }
    let dwords_z = (page.len() / 4 - 1) as u32;
    let dwords = [dwords_z << 16 | u32::from(log), 0, 0, 0, uuid_index];
    let command = Command::new(opcode::GET_LOG, ALL_NAMESPACES, &dwords);
    admin.execute(command, Data::FromDrive(page), TIMEOUT).map(drop)
}

fn short_log(admin: &mut dyn Admin, log: u8) -> Result<[u8; 512]> {
    let mut page = [0; 512];
    log_page(admin, log, &mut page)?;
    Ok(page)
}

/// Reads the drive's health.
pub fn smart(admin: &mut dyn Admin) -> Result<SmartLog> {
    short_log(admin, 0x02).map(|page| SmartLog::parse(&page))
}

/// Reads OCP log C0h, if the drive has it. Ask a drive without it only once: each refusal may
/// add to its error log.
pub fn ocp_log(admin: &mut dyn Admin) -> Result<Option<OcpLog>> {
    let uuid_index = ocp_uuid_index(admin)?;
    ocp_log_at(admin, uuid_index)
}

/// Which of the drive's sets of vendor-specific pages is the OCP's.
#[doc(hidden)]
pub fn ocp_uuid_index(admin: &mut dyn Admin) -> Result<u32> {
    identify::uuid_index(admin, 0xc194d55b_e094_4794_a21d_29998f56be6f)
}

/// [`ocp_log`] in one command, for readings during a test.
#[doc(hidden)]
pub fn ocp_log_at(admin: &mut dyn Admin, uuid_index: u32) -> Result<Option<OcpLog>> {
    let mut page = [0; 512];
    let read = unless_refused(read_log(admin, 0xc0, uuid_index, &mut page))?;
    Ok(read.and_then(|()| OcpLog::parse(&page)))
}

/// Reads where the latest sanitize stands.
pub fn sanitize_status(admin: &mut dyn Admin) -> Result<SanitizeStatus> {
    short_log(admin, 0x81).map(|page| SanitizeStatus::parse(&page))
}

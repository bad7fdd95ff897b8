//! Format NVM and Sanitize: first a plan that touches nothing, then the erase.

use std::{ops::ControlFlow, time::Duration};

use super::{
    Admin, Data, TIMEOUT, identify::all_namespaces, identify_controller, identify_namespace,
    namespace_of, sanitize_status,
};
use crate::{
    Command, ControllerInfo, Error, Namespace, Result, SanitizeState,
    spec::{ALL_NAMESPACES, command::opcode},
};

const POLL_INTERVAL: Duration = Duration::from_millis(250);

/// How Format NVM erases.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Erase {
    /// Erases all user data (SES 1).
    UserData = 1,
    /// Discards the encryption key (SES 2).
    Crypto = 2,
}

/// How Sanitize erases.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SanitizeAction {
    /// Erases every block of the medium.
    Block = 2,
    /// Overwrites the medium once with zeroes.
    Overwrite = 3,
    /// Discards the encryption key.
    Crypto = 4,
}

#[derive(Clone, Copy, Debug)]
enum Method {
    Format(Erase),
    Sanitize(SanitizeAction),
}

/// A purge that the drive offers and that erases one namespace and no other.
#[derive(Clone, Debug)]
pub struct PurgePlan {
    method: Method,
    serial: String,
    namespace: Namespace,
    /// What a format names: the namespace, or all of them where the drive formats only so.
    format_target: u32,
    timeout: Duration,
}

impl PurgePlan {
    /// The method, in words for a report.
    pub fn description(&self) -> &'static str {
        match self.method {
            Method::Format(Erase::UserData) => "NVMe Format NVM with user-data erase",
            Method::Format(Erase::Crypto) => "NVMe Format NVM with cryptographic erase",
            Method::Sanitize(SanitizeAction::Block) => "NVMe Sanitize with block erase",
            Method::Sanitize(SanitizeAction::Overwrite) => "NVMe Sanitize with overwrite",
            Method::Sanitize(SanitizeAction::Crypto) => "NVMe Sanitize with cryptographic erase",
        }
    }

    /// How long the drive is given.
    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    /// The same purge, given at least `timeout`.
    #[doc(hidden)]
    pub fn allowing(self, timeout: Duration) -> Self {
        Self { timeout: self.timeout.max(timeout), ..self }
    }
}

/// Plans a Format NVM that keeps the LBA format. [`Error::Scope`] names the other namespaces that
/// it would erase, and [`Error::Unsupported`] says that the drive does not offer it.
pub fn plan_format(admin: &mut dyn Admin, namespace: u32, erase: Erase) -> Result<PurgePlan> {
    plan(admin, namespace, Method::Format(erase))
}

/// Plans a Sanitize, with the same refusals. It always covers the whole drive.
pub fn plan_sanitize(
    admin: &mut dyn Admin,
    namespace: u32,
    action: SanitizeAction,
) -> Result<PurgePlan> {
    plan(admin, namespace, Method::Sanitize(action))
}

fn plan(admin: &mut dyn Admin, id: u32, method: Method) -> Result<PurgePlan> {
    let info = identify_controller(admin)?;
    let namespace = namespace_of(admin, &info, id)?;
    let timeout = erase_timeout(&info, &namespace);
    let format_target =
        if info.format_hits_all_namespaces && info.format_takes_all { ALL_NAMESPACES } else { id };
    let mut plan =
        PurgePlan { method, serial: info.serial.clone(), namespace, format_target, timeout };
    let offered = match method {
        Method::Format(erase) => {
            info.format && (erase != Erase::Crypto || info.format_crypto_erase)
        }
        Method::Sanitize(SanitizeAction::Block) => info.sanitize_block,
        Method::Sanitize(SanitizeAction::Overwrite) => info.sanitize_overwrite,
        Method::Sanitize(SanitizeAction::Crypto) => info.sanitize_crypto,
    };
    if !offered {
        let what = format!("the drive does not offer {}", plan.description());
        return Err(Error::unsupported(what, "choose another purge method"));
    }
    let drive_wide = info.format_hits_all_namespaces || info.erase_hits_all_namespaces;
    if drive_wide || matches!(method, Method::Sanitize(_)) {
        let mut others = all_namespaces(admin, &info)?;
        others.retain(|&other| other != id);
        if !others.is_empty() {
            return Err(Error::Scope { command: plan.description(), others });
        }
    }
    if let Method::Sanitize(action) = method {
        let status = sanitize_status(admin)?;
        let (estimate, floor) = match action {
            SanitizeAction::Block => (status.block_estimate, timeout),
            SanitizeAction::Crypto => (status.crypto_estimate, timeout),
            // Writing a terabyte takes some hundred times as long as erasing it.
            SanitizeAction::Overwrite => (status.overwrite_estimate, timeout * 200),
        };
        plan.timeout = floor.max(estimate.unwrap_or_default() * 2);
    }
    Ok(plan)
}

/// Ten minutes, and three times the 10 s per TB that the OCP allows an erase.
fn erase_timeout(info: &ControllerInfo, namespace: &Namespace) -> Duration {
    const TERABYTES_MAX: u128 = 10_000;
    let bytes = info.total_capacity_bytes.max(namespace.capacity_bytes().into());
    let terabytes = bytes.div_ceil(1_000_000_000_000).min(TERABYTES_MAX) as u64;
    Duration::from_secs(600 + 30 * terabytes)
}

/// Erases the namespace, after checking the plan against the drive once more.
///
/// A sanitize reports its progress, from 0 to 1. Breaking ends the wait with
/// [`Error::SanitizeAbandoned`]; nothing can end the sanitize. A format reports none.
pub fn purge(
    admin: &mut dyn Admin,
    planned: &PurgePlan,
    progress: &mut dyn FnMut(f64) -> ControlFlow<()>,
) -> Result<()> {
    let PurgePlan { method, serial, namespace, format_target, timeout } =
        plan(admin, planned.namespace.id, planned.method)?;
    if serial != planned.serial || geometry(&namespace) != geometry(&planned.namespace) {
        return Err(Error::Request("the purge was planned for another drive or format"));
    }
    let timeout = timeout.max(planned.timeout);
    match method {
        Method::Format(erase) => {
            let settings = format_settings(&namespace) | (erase as u32) << 9;
            let command = Command::new(opcode::FORMAT, format_target, &[settings]);
            admin.execute(command, Data::None, timeout)?;
        }
        Method::Sanitize(action) => {
            // A pass count of 0 would mean 16. NODAS stays clear, for a drive as good as new.
            let passes = u32::from(action == SanitizeAction::Overwrite);
            let command = Command::new(opcode::SANITIZE, 0, &[action as u32 | passes << 4]);
            admin.execute(command, Data::None, timeout.max(TIMEOUT))?;
            await_sanitize(admin, timeout, progress)?;
        }
    }
    if geometry(&identify_namespace(admin, namespace.id)?) != geometry(&namespace) {
        return Err(Error::Nonsense("the purge changed the namespace's size or format".to_owned()));
    }
    Ok(())
}

fn geometry(namespace: &Namespace) -> (u64, u32, u32) {
    (namespace.blocks, namespace.block_bytes, format_settings(namespace))
}

/// The fields of Format NVM's dword 10 that leave the format as it is.
fn format_settings(namespace: &Namespace) -> u32 {
    let index = u32::from(namespace.format_index);
    index & 0xf
        | u32::from(namespace.metadata_interleaved) << 4
        | u32::from(namespace.protection_type) << 5
        | u32::from(namespace.protection_first) << 8
        | (index >> 4) << 12
}

fn await_sanitize(
    admin: &mut dyn Admin,
    timeout: Duration,
    progress: &mut dyn FnMut(f64) -> ControlFlow<()>,
) -> Result<()> {
    let mut waited = Duration::ZERO;
    loop {
        let status = sanitize_status(admin)?;
        match status.state {
            SanitizeState::Done => return Ok(()),
            SanitizeState::Failed => return Err(Error::SanitizeFailed),
            SanitizeState::Running if waited >= timeout => {
                return Err(Error::StillRunning { command: "Sanitize", waited });
            }
            SanitizeState::Running => {}
            state => {
                let what = format!("it accepted a sanitize, but its log has the state {state:?}");
                return Err(Error::Nonsense(what));
            }
        }
        if progress(status.progress.unwrap_or(0.0)).is_break() {
            return Err(Error::SanitizeAbandoned);
        }
        admin.pause(POLL_INTERVAL);
        waited += POLL_INTERVAL;
    }
}

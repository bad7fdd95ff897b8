//! The purges that an NVMe drive offers.

use drivelab_nvme::admin::{self, Erase, PurgePlan, SanitizeAction};
use drivelab_nvme::{Admin, ControllerInfo, Error, SanitizeState, SanitizeStatus};

use crate::drive::PurgeMethod;
use crate::drive::control::Offer;

/// Best first. A cryptographic erase may leave the flash as full as it was, and an overwrite
/// fills it.
const METHODS: [(PurgeMethod, &str); 5] = [
    (PurgeMethod::Format, "NVMe Format NVM"),
    (PurgeMethod::Sanitize, "NVMe Sanitize"),
    (PurgeMethod::FormatCrypto, "NVMe Format NVM"),
    (PurgeMethod::SanitizeCrypto, "NVMe Sanitize"),
    (PurgeMethod::SanitizeOverwrite, "NVMe Sanitize"),
];

pub(super) fn plan(
    admin: &mut dyn Admin,
    nsid: u32,
    method: PurgeMethod,
) -> Result<PurgePlan, Error> {
    match method {
        PurgeMethod::Format => admin::plan_format(admin, nsid, Erase::UserData),
        PurgeMethod::FormatCrypto => admin::plan_format(admin, nsid, Erase::Crypto),
        PurgeMethod::Sanitize => admin::plan_sanitize(admin, nsid, SanitizeAction::Block),
        PurgeMethod::SanitizeCrypto => admin::plan_sanitize(admin, nsid, SanitizeAction::Crypto),
        PurgeMethod::SanitizeOverwrite => {
            admin::plan_sanitize(admin, nsid, SanitizeAction::Overwrite)
        }
        _ => Err(Error::Request("NVMe has no such purge")),
    }
}

pub(super) fn offers(
    admin: &mut dyn Admin,
    info: &ControllerInfo,
    nsid: u32,
) -> Result<Vec<Offer>, Error> {
    let sanitizes = info.sanitize_block || info.sanitize_crypto || info.sanitize_overwrite;
    let status = sanitizes.then(|| admin::sanitize_status(admin).ok()).flatten();
    let mut offers = Vec::new();
    for (method, command) in METHODS {
        let (description, obstacle) = match plan(admin, nsid, method) {
            Ok(plan) => (plan.description(), status.and_then(|status| obstacle(status, method))),
            Err(Error::Unsupported { .. }) => continue,
            Err(error @ (Error::Scope { .. } | Error::Command { .. })) => {
                (command, Some(error.to_string()))
            }
            Err(error) => return Err(error),
        };
        let estimate = status.and_then(|status| match method {
            PurgeMethod::Sanitize => status.block_estimate,
            PurgeMethod::SanitizeCrypto => status.crypto_estimate,
            PurgeMethod::SanitizeOverwrite => status.overwrite_estimate,
            _ => None,
        });
        offers.push(Offer { method, description: description.to_owned(), estimate, obstacle });
    }
    Ok(offers)
}

/// A sanitize outlives the run that started it.
fn obstacle(status: SanitizeStatus, method: PurgeMethod) -> Option<String> {
    let formats = matches!(method, PurgeMethod::Format | PurgeMethod::FormatCrypto);
    match status.state {
        SanitizeState::Running => Some(format!(
            "an earlier sanitize is still running ({:.0}% done); leave the drive powered until it \
             ends",
            status.progress.unwrap_or(0.0) * 100.0
        )),
        SanitizeState::Failed if formats => {
            Some("an earlier sanitize failed, and only another one clears that".into())
        }
        _ => None,
    }
}

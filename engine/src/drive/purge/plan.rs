//! Chooses a purge from what the operator asks for and what the drive offers.

use std::time::Duration;

use super::{PurgeChoice, PurgeMethod, PurgePlan};
use crate::drive::control::Offer;
use crate::drive::{Backend, DriveError, Identity};
use crate::shell::program_of;

/// Plans `choice`. `discard` names the target's way of discarding, if it has one. `offers` is not
/// called where the drive's own commands are out of the question.
pub(in crate::drive) fn plan(
    choice: &PurgeChoice,
    identity: &Identity,
    discard: Option<&str>,
    offers: impl FnOnce() -> Result<Vec<Offer>, DriveError>,
) -> Result<PurgePlan, DriveError> {
    let planner = Planner { identity, discard };
    let methods: &[PurgeMethod] = match choice {
        PurgeChoice::None => return Ok(planner.nothing("the operator chose --purge none")),
        PurgeChoice::Command(command) => return planner.command(command),
        PurgeChoice::Discard => {
            return planner.discard("the operator chose --purge discard").ok_or_else(|| {
                planner.refuse("does not support discard. Choose --purge auto or --purge none")
            });
        }
        PurgeChoice::Auto if identity.partition.is_some() => {
            return Ok(planner.weaker("a purge would erase more than this partition"));
        }
        PurgeChoice::Auto => return planner.best(&offers()?),
        PurgeChoice::Format => &[PurgeMethod::Format],
        PurgeChoice::FormatCrypto => &[PurgeMethod::FormatCrypto],
        PurgeChoice::Sanitize => {
            &[PurgeMethod::Sanitize, PurgeMethod::SanitizeCrypto, PurgeMethod::SanitizeOverwrite]
        }
        PurgeChoice::SanitizeCrypto => &[PurgeMethod::SanitizeCrypto],
        PurgeChoice::SecureErase => &[PurgeMethod::SecureErase],
    };
    if identity.partition.is_some() {
        return Err(planner.refuse(&format!(
            "is a partition, and --purge {choice} would erase the whole drive. Name the whole \
             drive as the target, or choose --purge discard"
        )));
    }
    let offers = offers()?;
    let offer = methods.iter().find_map(|&method| offers.iter().find(|o| o.method == method));
    let alternatives = planner.alternatives(&offers);
    match offer {
        Some(Offer { obstacle: Some(obstacle), description, .. }) => Err(planner
            .refuse(&format!("cannot be purged by {description}: {obstacle}. {alternatives}"))),
        Some(offer) => Ok(planner.accept(offer)),
        None => Err(planner.refuse(&format!("does not support --purge {choice}. {alternatives}"))),
    }
}

/// Checks the scope once more, just before the purge: hours may have passed since the plan.
pub(in crate::drive) fn require_offer(
    plan: &PurgePlan,
    offers: &[Offer],
) -> Result<(), DriveError> {
    let offer = offers.iter().find(|offer| offer.method == plan.method);
    match offer.map_or(Some("the drive does not offer it"), |offer| offer.obstacle.as_deref()) {
        Some(obstacle) => {
            Err(DriveError::Refused(format!("cannot purge by {}: {obstacle}", plan.description)))
        }
        None => Ok(()),
    }
}

struct Planner<'a> {
    identity: &'a Identity,
    discard: Option<&'a str>,
}

impl Planner<'_> {
    /// A drive that has a purge but cannot use it is refused: the operator can often cure that,
    /// and would not want to learn of a weaker purge a day later.
    fn best(&self, offers: &[Offer]) -> Result<PurgePlan, DriveError> {
        if let Some(offer) = offers.iter().find(|offer| offer.obstacle.is_none()) {
            return Ok(self.accept(offer));
        }
        match offers.first() {
            Some(Offer { description, obstacle: Some(obstacle), .. }) => {
                Err(self.refuse(&format!(
                    "cannot be purged by {description}: {obstacle}. {}",
                    self.alternatives(offers)
                )))
            }
            _ => Ok(self.weaker("the target has no purge command")),
        }
    }

    fn accept(&self, offer: &Offer) -> PurgePlan {
        self.of(offer.method, &offer.description, offer.estimate)
    }

    fn weaker(&self, reason: &str) -> PurgePlan {
        self.discard(reason).unwrap_or_else(|| self.nothing(reason))
    }

    fn discard(&self, reason: &str) -> Option<PurgePlan> {
        let name = self.discard?;
        let deviation = format!(
            "{name} took the place of the purge, because {reason}. It may not return the drive \
             to its fresh state."
        );
        Some(PurgePlan { deviation: Some(deviation), ..self.of(PurgeMethod::Discard, name, None) })
    }

    fn nothing(&self, reason: &str) -> PurgePlan {
        let deviation = format!("The drive was not purged, because {reason}.");
        PurgePlan { deviation: Some(deviation), ..self.of(PurgeMethod::None, "None", None) }
    }

    fn command(&self, command: &str) -> Result<PurgePlan, DriveError> {
        if self.identity.backend == Backend::Vfio {
            return Err(self.refuse(
                "is driven through VFIO, where no other program can reach it. Choose --purge \
                 format or sanitize, or name its block device to use your command",
            ));
        }
        if self.identity.backend == Backend::Model {
            return Err(self.refuse(
                "is in this process, where no other program can reach it. Choose --purge format or \
                 sanitize",
            ));
        }
        let description = format!("Operator's command: {}", program_of(command));
        Ok(PurgePlan {
            command: Some(command.to_owned()),
            ..self.of(PurgeMethod::Command, &description, None)
        })
    }

    fn of(&self, method: PurgeMethod, description: &str, estimate: Option<Duration>) -> PurgePlan {
        PurgePlan {
            method,
            description: description.to_owned(),
            deviation: None,
            estimate,
            timeout: timeout(method, self.identity, estimate),
            command: None,
        }
    }

    fn alternatives(&self, offers: &[Offer]) -> String {
        let mut choices = Vec::new();
        for offer in offers.iter().filter(|offer| offer.obstacle.is_none()) {
            if !choices.contains(&offer.method.choice()) {
                choices.push(offer.method.choice());
            }
        }
        choices.extend(self.discard.map(|_| "discard (a deviation)"));
        choices.push("none (a deviation)");
        format!("--purge can be: {}", choices.join(", "))
    }

    fn refuse(&self, predicate: &str) -> DriveError {
        DriveError::Refused(format!("{} {predicate}", self.identity.target))
    }
}

/// Generous, since giving up on a purge helps nobody. An OCP drive may take 10 s per TB to erase;
/// a purge that may write every block is allowed 30 MB/s.
fn timeout(method: PurgeMethod, identity: &Identity, estimate: Option<Duration>) -> Duration {
    const BASE: Duration = Duration::from_secs(600);
    let may_overwrite = match method {
        PurgeMethod::SanitizeOverwrite | PurgeMethod::SecureErase | PurgeMethod::Command => true,
        PurgeMethod::Format => identity.nsid.is_none(),
        _ => false,
    };
    let bytes_per_s = if may_overwrite { 30_000_000 } else { 1_000_000_000_000 / 60 };
    let by_capacity = Duration::from_secs(identity.capacity_bytes / bytes_per_s);
    BASE.saturating_add(by_capacity.max(estimate.unwrap_or_default().saturating_mul(2)))
}

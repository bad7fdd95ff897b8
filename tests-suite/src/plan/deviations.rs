//! The departures from the specification that a target forces.

use drivelab_engine::{Backend, Identity, PurgePlan, WriteCache};
use drivelab_run_record::journal::Deviation;

/// What the kind of target, and the purge that it allows, force on any test.
pub(crate) fn forced_by_drive(drive: &Identity, purge: Option<&PurgePlan>) -> Vec<Deviation> {
    let target = match drive.backend {
        Backend::Sim => Some("The drive is simulated: no figure comes from real hardware."),
        Backend::Null => Some("The target is null: the figures measure drivelab, not a drive."),
        _ if drive.is_model_controller() => {
            Some("The drive is drivelab's model controller: no figure comes from real hardware.")
        }
        Backend::VfioUser => Some("The controller is software, reached through vfio-user."),
        _ if drive.file_system.is_some() => {
            Some("The target is a file, so the figures include the file system under it.")
        }
        _ if drive.partition.is_some() => Some("The target is a partition, not a whole drive."),
        _ => None,
    };
    let page_cache = "IO goes through the host's page cache, so the figures mostly measure memory.";
    let found = [
        ("target", target),
        ("page_cache", drive.page_cached.then_some(page_cache)),
        ("purge", purge.and_then(|purge| purge.deviation.as_deref())),
    ];
    found.into_iter().filter_map(|(kind, text)| Some(Deviation::new(kind, text?))).collect()
}

/// The deviation of a cache that is in `state` when a test has asked for it to be `enabled`.
pub fn forced_by_cache(state: &WriteCache, enabled: bool) -> Option<Deviation> {
    let wanted = if enabled { "on" } else { "off" };
    let text = format!("The write cache could not be turned {wanted}; it is {state}.");
    (!state.conforms(enabled)).then(|| Deviation::new("write_cache", text))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_drive_with_no_volatile_cache_conforms_as_it_is() {
        for wanted in [false, true] {
            assert_eq!(forced_by_cache(&WriteCache::Absent, wanted), None);
            assert!(forced_by_cache(&WriteCache::Uncontrolled("why".into()), wanted).is_some());
        }
        assert_eq!(forced_by_cache(&WriteCache::Disabled, false), None);
        assert!(forced_by_cache(&WriteCache::Enabled, false).is_some());
    }
}

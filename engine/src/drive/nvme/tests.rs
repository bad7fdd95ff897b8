//! A [`Drive`] on the model controller.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use drivelab_nvme::model::{Config, Model, NamespaceConfig};
use drivelab_nvme::{Op, SmartLog};

use super::model::on_model;
use crate::drive::control::Power;
use crate::drive::settings::Settings;
use crate::drive::{
    Consent, Drive, DriveError, Intent, Loss, Medium, PurgeMethod, PurgeProgress, WriteCache, lock,
};
use crate::host::fake::Fake;

/// A model drive in a machine of its own.
struct Lab {
    model: Model,
    machine: Fake,
}

impl Lab {
    fn new(edit: impl FnOnce(&mut Config)) -> Self {
        Self { model: Model::new(Config::with(edit)), machine: Fake::new() }
    }

    /// Opens namespace 1, and writes its first 4 KiB.
    fn try_open(&self, power_state: Option<u8>) -> Result<Drive, DriveError> {
        let mut parts = on_model(self.model.clone(), Some(1), |controller, namespace| {
            let mut controller = lock(&controller);
            let buffer = controller.allocate(4096).unwrap();
            let mut queue = controller.create_queue_pair(&namespace, 1, 4096, &buffer).unwrap();
            queue.submit(0, Op::Write, 0, 8, 0).unwrap();
            queue.drain(Duration::from_secs(30), |_, status| assert!(status.is_success())).unwrap();
            Medium::Null
        })?;
        parts.identity.pci_address = Some("0000:01:00.0".into());
        let parts =
            parts.settle(&self.machine.system, power_state, Intent::Write(Consent::Missing));
        Ok(Drive(Arc::new(parts?)))
    }

    fn open(&self) -> Drive {
        self.try_open(None).unwrap()
    }

    fn has_data(&self) -> bool {
        self.model.block(1, 0).is_some()
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        assert!(std::thread::panicking() || self.model.violations().is_empty());
    }
}

fn purge(drive: &Drive, choice: &str) -> Result<PurgeMethod, String> {
    let plan = drive.plan_purge(&choice.parse().unwrap()).map_err(|error| error.to_string())?;
    drive.purge(&plan, |_| {}, &AtomicBool::new(false)).map_err(|error| error.to_string())?;
    Ok(plan.method)
}

fn power(drive: &Drive) -> Power {
    lock(&drive.0.settings).control.power().unwrap().read().unwrap()
}

fn setting<'a>(drive: &'a Drive, name: &str) -> &'a str {
    &drive.identity().settings.iter().find(|setting| setting.name == name).unwrap().value
}

#[test]
fn each_choice_sends_its_own_command() {
    // The opcode, and SES (bits 11:9) with the format index kept, or SANACT (bits 2:0).
    for (choice, sanicap, expected) in [
        ("auto", 7, Some((0x80, 1 << 9 | 5))),
        ("format-crypto", 7, Some((0x80, 2 << 9 | 5))),
        ("sanitize", 7, Some((0x84, 2))),
        ("sanitize-crypto", 7, Some((0x84, 4))),
        ("sanitize", 4, Some((0x84, 3))),
        ("discard", 7, None),
    ] {
        let lab = Lab::new(|config| {
            config.sanitize_capabilities = sanicap;
            config.namespaces[0].format_index = 5;
        });
        let drive = lab.open();
        assert!(lab.has_data());
        purge(&drive, choice).unwrap();
        let erases: Vec<_> = (lab.model.admin_commands().iter())
            .filter(|command| command.opcode() >= 0x80)
            .map(|command| (command.opcode(), command.dwords()[0] & 0xe07))
            .collect();
        assert_eq!(erases, Vec::from_iter(expected), "{choice}");
        assert!(!lab.has_data(), "{choice}");
    }
}

#[test]
fn a_purge_that_would_reach_another_namespace_is_refused() {
    let lab = Lab::new(|config| {
        config.namespaces.push(NamespaceConfig::new(1024, 512));
        config.format_attributes = Some(0b010);
        config.sanitize_capabilities = 2;
    });
    let drive = lab.open();
    for choice in ["auto", "format", "sanitize"] {
        assert!(purge(&drive, choice).unwrap_err().contains("other namespaces [2]"), "{choice}");
    }
    assert!(lab.has_data());
    drop(drive);
    let unnamed = on_model(lab.model.clone(), None, |_, _| Medium::Null).err().unwrap();
    assert!(unnamed.to_string().contains("namespaces [1, 2]: name one"));
}

#[test]
fn the_scope_is_checked_again_at_the_purge() {
    let lab = Lab::new(|config| config.namespaces.push(NamespaceConfig::new(1024, 512)));
    let drive = lab.open();
    let plan = drive.plan_purge(&"format".parse().unwrap()).unwrap();
    lab.model.change(|config| config.format_attributes = Some(0b001));
    assert!(drive.purge(&plan, |_| {}, &AtomicBool::new(false)).is_err());
    assert!(lab.has_data());
}

#[test]
fn a_122_tb_drive_may_take_1200_s_to_format() {
    let lab = Lab::new(|config| {
        config.namespaces = vec![NamespaceConfig::new(122_880_000_000_000 / 512, 512)];
        config.erase_time = Duration::from_secs(1200);
    });
    let drive = lab.open();
    let disables = lab.model.counters().disables;
    assert_eq!(purge(&drive, "auto"), Ok(PurgeMethod::Format));
    assert!(lab.model.elapsed() >= Duration::from_secs(1200));
    assert_eq!(lab.model.counters().disables, disables);
}

#[test]
fn a_failed_sanitize_is_reported_and_nothing_else_is_tried() {
    let lab = Lab::new(|config| {
        config.sanitize_capabilities = 2;
        config.faults.sanitize_fails = true;
    });
    let drive = lab.open();
    assert!(purge(&drive, "sanitize").unwrap_err().contains("sanitize it again"));
    assert_eq!(lab.model.counters().formats, 0);
    assert_eq!(drive.plan_purge(&"auto".parse().unwrap()).unwrap().method, PurgeMethod::Sanitize);
}

#[test]
fn an_interrupted_sanitize_says_that_it_goes_on() {
    let lab = Lab::new(|config| config.sanitize_capabilities = 2);
    let drive = lab.open();
    let plan = drive.plan_purge(&"sanitize".parse().unwrap()).unwrap();
    let interrupt = AtomicBool::new(false);
    let at_half = |news| {
        interrupt.store(matches!(news, PurgeProgress::Fraction(0.5..)), Ordering::Relaxed);
    };
    assert!(matches!(drive.purge(&plan, at_half, &interrupt), Err(DriveError::Interrupted(_))));
    assert!(purge(&drive, "auto").unwrap_err().contains("still running"));
}

#[test]
fn the_cache_is_set_and_put_back_on_close_and_on_drop() {
    let lab = Lab::new(|_| {});
    for end in [|drive: Drive| drive.close().unwrap(), drop] {
        let drive = lab.open();
        assert_eq!(drive.set_write_cache(false).unwrap(), WriteCache::Disabled);
        assert!(!lab.model.write_cache());
        let before = lab.model.admin_commands().len();
        end(drive);
        let is_cache_on = |c: &drivelab_nvme::Command| c.opcode() == 9 && c.dwords()[..2] == [6, 1];
        assert!(lab.model.admin_commands()[before..].iter().any(is_cache_on));
    }
}

#[test]
fn no_cache_conforms_and_a_stuck_one_does_not() {
    let without = Lab::new(|config| config.volatile_write_cache = false);
    let state = without.open().set_write_cache(false).unwrap();
    assert!(state == WriteCache::Absent && state.conforms(false) && state.conforms(true));

    let stuck = Lab::new(|config| config.faults.ignores_features = true);
    let drive = stuck.open();
    let state = drive.set_write_cache(false).unwrap();
    assert!(!state.conforms(false) && state.to_string().contains("still enabled"), "{state}");
    drive.close().unwrap();
}

#[test]
fn power_saving_is_off_while_the_drive_is_open() {
    let lab = Lab::new(|config| config.apst = true);
    assert!(lab.try_open(Some(31)).err().unwrap().to_string().contains("not in 31"));
    let drive = lab.try_open(Some(1)).unwrap();
    assert_eq!(power(&drive), Power { state: 1, apst: None });
    assert_eq!(setting(&drive, "Power saving (APST)"), "switched off for the test");
    assert!(setting(&drive, "Power state").starts_with("1 "));
    drive.clone().close().unwrap();
    assert!(matches!(power(&drive), Power { state: 0, apst: Some(_) }));
}

#[test]
fn the_note_of_a_killed_run_is_enough_to_put_its_settings_back() {
    let lab = Lab::new(|config| config.apst = true);
    let drive = lab.try_open(Some(1)).unwrap();
    drive.set_write_cache(false).unwrap();
    // Forgetting the settings without dropping them is what a kill does.
    let mut settings = lock(&drive.0.settings);
    let nothing = || Box::new(crate::drive::control::NoControl::new(WriteCache::Absent));
    let control = std::mem::replace(&mut settings.control, nothing());
    std::mem::forget(std::mem::replace(&mut *settings, Settings::new(control, drive.presence())));
    assert!(settings.recover(&lab.machine.system, drive.identity()).unwrap());
    assert!(!settings.recover(&lab.machine.system, drive.identity()).unwrap());
    drop(settings);
    assert!(lab.model.write_cache());
    assert!(matches!(power(&drive), Power { state: 0, apst: Some(_) }));
}

#[test]
fn the_host_memory_buffer_is_recorded() {
    let lab = Lab::new(|config| config.host_memory_bytes = 1 << 20..=4 << 20);
    assert_eq!(setting(&lab.open(), "Host memory buffer"), "4 MiB");
}

#[test]
fn a_metadata_format_is_refused_by_name() {
    let lab = Lab::new(|config| config.namespaces[0].metadata_bytes = 64);
    assert!(
        lab.try_open(None).err().unwrap().to_string().contains("64 bytes of separate metadata")
    );
}

#[test]
fn health_joins_smart_and_the_ocp_log() {
    let lab = Lab::new(|config| config.ocp_log = true);
    let drive = lab.open();
    let before = drive.health().unwrap().unwrap();
    lab.model.set_health(358, 0b10, 1);
    let after = drive.health().unwrap().unwrap();
    assert_eq!(after.temperature_celsius, Some(85.0));
    assert_eq!(after.host_bytes_written.map(u128::from), Some(SmartLog::DATA_UNIT_BYTES));
    assert_eq!((after.media_bytes_written, after.media_counter_lag_s), (Some(3 * 4096), 600));
    assert!(
        after.throttled_since(&before) && after.alarms_since(&before)[0].contains("temperature")
    );
}

#[test]
fn a_format_that_outlasts_its_limit_is_carried_through() {
    let lab = Lab::new(|config| config.erase_time = Duration::from_hours(1));
    assert_eq!(purge(&lab.open(), "format"), Ok(PurgeMethod::Format));
    assert!(!lab.has_data());
}

#[test]
fn flash_outside_every_namespace_is_recorded_and_flagged() {
    for (unallocated_bytes, is_flagged) in [(0, false), (16 << 20, true)] {
        let lab = Lab::new(|config| config.unallocated_bytes = Some(unallocated_bytes));
        let drive = lab.open();
        assert_eq!(drive.identity().drive_capacity_bytes, Some((64 << 20) + unallocated_bytes));
        assert_eq!(crate::drive::open::unallocated_warning(drive.identity()).is_some(), is_flagged);
    }
}

#[test]
fn the_preferred_size_of_writes_is_recorded() {
    let lab = Lab::new(|config| config.namespaces[0].preferred_write_blocks = 32);
    assert_eq!(lab.open().identity().preferred_write_bytes, Some(16 << 10));
    assert_eq!(Lab::new(|_| {}).open().identity().preferred_write_bytes, None);
}

#[test]
fn the_ocp_log_is_asked_for_under_its_uuid() {
    let lab = Lab::new(|config| (config.ocp_log, config.ocp_uuid_index) = (true, 3));
    assert_eq!(lab.open().health().unwrap().unwrap().media_bytes_written, Some(3 * 4096));
}

#[test]
fn a_drive_without_the_ocp_log_is_asked_for_it_once() {
    let lab = Lab::new(|_| {});
    let drive = lab.open();
    for _ in 0..3 {
        assert_eq!(drive.health().unwrap().unwrap().media_bytes_written, None);
    }
    let commands = lab.model.admin_commands();
    assert_eq!(
        commands.iter().filter(|c| c.opcode() == 2 && c.dwords()[0] as u8 == 0xc0).count(),
        1
    );
}

#[test]
fn a_drive_that_is_gone_is_neither_reset_nor_advised_to_be_detached() {
    let lab = Lab::new(|_| {});
    let drive = lab.open();
    drive.set_write_cache(false).unwrap();
    assert_eq!(drive.loss(), None);
    lab.model.change(|config| config.faults.removed_after_commands = Some(0));
    assert_eq!(drive.loss(), Some(Loss::Gone));
    assert_eq!(drive.health().unwrap_err().to_string(), "the drive is gone, so it was not asked");
    let left = drive.close().unwrap_err().to_string();
    assert!(left.starts_with("the drive is gone") && !left.contains("detach"), "{left}");
}

#[test]
fn a_silent_drive_is_not_waited_for_and_keeps_its_note() {
    let lab = Lab::new(|_| {});
    let drive = lab.open();
    drive.set_write_cache(false).unwrap();
    drive.presence().mark_silent();
    let commands = lab.model.admin_commands().len();
    assert!(drive.health().is_err() && drive.write_cache().is_err());

    let stuck_reading = lock(&drive.0.settings);
    assert!(drive.clone().close().unwrap_err().to_string().contains("stopped answering"));
    drop(stuck_reading);
    assert!(drive.clone().close().unwrap_err().to_string().contains("drivelab detach"));
    assert_eq!(lab.model.admin_commands().len(), commands);

    let serial = drive.identity().serial.clone().unwrap();
    drop(drive);
    assert!(Settings::are_changed(&lab.machine.system, &serial, Some("0000:01:00.0")));
}

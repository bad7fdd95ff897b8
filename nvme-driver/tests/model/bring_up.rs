//! Reset, enable and shutdown. The model checks the order of the register accesses in every test.

use std::time::Duration;

use drivelab_nvme::{
    Error, Op, Version, admin,
    model::{Hang, NamespaceConfig},
};

use crate::support::{TestDrive, Watched, fails_with, pci};

#[test]
fn a_controller_found_enabled_is_awaited_and_disabled_without_a_shutdown_notice() {
    let model = Watched::new(|config| config.found_enabled = true);
    let controller = model.enable().unwrap();
    assert_eq!(controller.info().serial, "MODEL0001");
    assert_eq!((model.counters().disables, model.counters().clean_shutdowns), (1, 0));
}

#[test]
fn a_hung_disable_gets_a_function_level_reset() {
    let model = Watched::new(|config| {
        config.found_enabled = true;
        config.faults.hang = Some(Hang::UntilReset);
    });
    let controller = model.enable().unwrap();
    assert!(controller.is_running());
    assert_eq!(model.counters().function_resets, 1);
}

#[test]
fn the_ready_timeout_is_the_larger_of_cap_to_and_crto_plus_one_unit() {
    for (timeout, with_media, ready_ms, comes_up) in [
        (0, None, 450, true),
        (20, None, 10_400, true),
        (20, None, 600_000, false),
        (20, Some(1400), 600_000, true),
        (255, Some(1), 120_000, true),
    ] {
        let model = Watched::new(|config| {
            (config.timeout_500ms, config.ready_with_media_500ms) = (timeout, with_media);
            config.ready_time = Duration::from_millis(ready_ms);
        });
        match model.enable() {
            Ok(_) => assert!(comes_up),
            Err(Error::Timeout { step, waited, .. }) => {
                assert!(!comes_up && step.contains("enabling") && waited.as_millis() >= 10_500);
            }
            Err(error) => panic!("{error}"),
        }
    }
}

#[test]
fn a_fatal_status_or_a_missing_drive_is_named() {
    let model = Watched::new(|config| config.faults.fatal_after_commands = Some(0));
    fails_with(model.enable(), &["fatal", "power-cycle"]);
    let model = Watched::new(|config| config.faults.removed_after_commands = Some(0));
    fails_with(model.enable(), &["gone", "APST"]);
}

#[test]
fn every_kind_of_command_set_report_is_handled() {
    for command_sets in [0x00, 0x01, 0x40, 0x41, 0xc1] {
        TestDrive::new(1, |config| config.command_sets = command_sets).succeed(Op::Read, 0, 1, 0);
    }
    fails_with(Watched::new(|config| config.command_sets = 0x80).enable(), &["administrative"]);
}

#[test]
fn impossible_capabilities_are_refused_by_name() {
    fails_with(Watched::new(|config| config.page_shift_min = 1).enable(), &["8 KiB"]);
    fails_with(Watched::new(|config| config.queue_entries_max = 1).enable(), &["MQES"]);
    let model = Watched::new(|config| config.doorbell_stride_shift = 10);
    fails_with(model.enable(), &["4096 bytes apart", "16384"]);
}

#[test]
fn old_drives_are_asked_only_for_pages_that_they_know() {
    for (minor, pages) in
        [(0, &[0, 1][..]), (1, &[0, 1]), (2, &[0, 1, 2, 6]), (4, &[0, 1, 2, 3, 6])]
    {
        let model = Watched::new(|config| config.version = Version::new(1, minor));
        let mut controller = model.enable().unwrap();
        assert_eq!(controller.info().version, Version::new(1, minor));
        assert_eq!(admin::active_namespaces(&mut controller).unwrap(), [1]);
        controller.namespace(1).unwrap();
        let mut asked: Vec<u32> = model.sent(6).iter().map(|sent| sent.dwords()[0]).collect();
        asked.sort_unstable();
        asked.dedup();
        assert_eq!(asked, pages);
    }
}

#[test]
fn dropping_deletes_the_queues_and_waits_for_the_shutdown() {
    let TestDrive { queue, controller, model, .. } =
        TestDrive::new(4, |config| config.shutdown_time = Duration::from_secs(45));
    drop(controller);
    let opcodes: Vec<u8> = model.admin_commands().iter().map(|sent| sent.opcode()).collect();
    assert!(opcodes.ends_with(&[0x05, 0x01, 0x00, 0x04]), "{opcodes:x?}");
    assert_eq!(model.counters().clean_shutdowns, 1);
    assert!(matches!(queue.check_health(), Err(Error::Stopped)));
}

#[test]
fn a_shutdown_that_never_ends_is_reported_and_the_controller_stopped() {
    let mut drive = TestDrive::new(1, |config| config.faults.never_shut_down = true);
    fails_with(drive.controller.shutdown(), &["shutting the controller down"]);
    assert!(!drive.controller.is_running());
}

#[test]
fn a_restart_negotiates_queues_again_and_leaves_old_ones_dead() {
    let mut drive = TestDrive::new(1, |_| {});
    drive.controller.restart().unwrap();
    drive.queue.submit(0, Op::Write, 0, 1, 0).unwrap();
    drive.queue.commit();
    assert!(matches!(drive.queue.check_health(), Err(Error::Stopped)));
    let namespace = drive.controller.namespace(1).unwrap();
    drive.queue = drive.controller.create_queue_pair(&namespace, 1, 512, &drive.buffer).unwrap();
    drive.succeed(Op::Read, 0, 1, 0);
    assert_eq!(drive.model.counters().write_commands, 0);
}

#[test]
fn namespaces_are_listed_past_one_page_and_missing_ones_are_named() {
    let model = Watched::new(|config| {
        config.namespaces = vec![NamespaceConfig::new(8, 512); 1030];
        config.namespaces[1].attached = false;
    });
    let expected: Vec<u32> = (1..=1030).filter(|&id| id != 2).collect();
    let mut controller = model.enable().unwrap();
    assert_eq!(admin::active_namespaces(&mut controller).unwrap(), expected);
    for id in [0, 2, 1031, u32::MAX] {
        fails_with(controller.namespace(id), &[&format!("namespace {id} is not active")]);
    }
}

#[test]
fn drives_that_need_quiet_get_it() {
    for (vendor, device) in
        [(0x144d, 0xa821), (0x144d, 0xa826), (0x1c58, 0x23), (0x1c5f, 0x540), (0x1bb1, 0x100)]
    {
        let model = Watched::new(|config| {
            (config.pci_id, config.found_enabled) = (pci(vendor, device), true);
            config.quiet_after_disable = Duration::from_millis(2500);
        });
        assert!(model.enable().unwrap().notes()[0].contains("2.5 s"));
    }
    let model = Watched::new(|config| {
        (config.pci_id, config.found_enabled) = (pci(0x8086, 0x0953), true);
        config.faults.hang = Some(Hang::UntilReset);
        config.quiet_after_reset = Duration::from_secs(2);
    });
    assert!(model.enable().unwrap().notes()[0].contains("2 s"));
}

#[test]
fn queue_quirks_are_applied() {
    let drive = TestDrive::new(63, |config| {
        (config.pci_id, config.queue_entries_max) = (pci(0x144d, 0xa822), 1)
    });
    assert_eq!(drive.controller.queue_commands_max(), 63);
    for (device, priority, entries) in [(0xf1a5, 2, 64), (0x0a55, 0, 1024), (0x1234, 0, 64)] {
        let drive = TestDrive::new(1, |config| config.pci_id = pci(0x8086, device));
        let [size, flags, ..] = drive.model.sent(1)[0].dwords();
        assert_eq!((flags >> 1 & 3, (size >> 16) + 1), (priority, entries));
    }
}

#[test]
fn apple_controllers_are_refused_untouched() {
    for device in [0x2001, 0x2005] {
        let model = Watched::new(|config| config.pci_id = pci(0x106b, device));
        fails_with(model.enable(), &["106b:200", "kernel's driver"]);
        assert_eq!(model.counters().status_reads, 0);
    }
}

#[test]
fn memory_stays_within_the_iommu_ranges_and_the_lock_limit() {
    let mut drive = TestDrive::new(1, |config| {
        config.iova_ranges = vec![0x1_0000..=0xff_ffff, (9 << 32) + 4096..=(9 << 32) + (5 << 20)];
        config.memory_lock_bytes = 8 << 20;
    });
    drive.succeed(Op::Write, 0, 8192, 0);
    fails_with(drive.controller.allocate(4 << 20), &["8388608", "ulimit -l"]);
    fails_with(Watched::new(|config| config.memory_lock_bytes = 65536).enable(), &["memlock"]);
}

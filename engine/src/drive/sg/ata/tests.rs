use std::io;
use std::time::Duration;

use proptest::prelude::*;

use super::super::channel::Reply;
use super::super::testing::*;
use super::model::{AtaModel, aborted};
use crate::drive::{DriveError, Health, PurgeMethod, WriteCache};

const HOW_TO_REMOVE: &str = "hdparm --user-master u --security-disable drivelab /dev/sdx";

fn without_sanitize() -> AtaModel {
    AtaModel { sanitize_bits: 0, ..AtaModel::default() }
}

#[test]
fn identity_comes_from_the_drive_and_not_its_translator() {
    let identity = TestDrive::new(AtaModel::default()).identity;
    assert_eq!(identity.model, "Model SATA SSD with a long name");
    let fields = [
        identity.serial,
        identity.firmware,
        identity.interface,
        identity.link,
        identity.media,
        identity.form_factor,
    ];
    let expected = ["S3Z9NB0K", "FW 1.2", "SATA", "SATA 6.0 Gb/s", "Solid state", "2.5 inch"];
    assert_eq!(fields.map(Option::unwrap), expected);
    assert_eq!(identity.features[..4], ["NCQ (depth 32)", "TRIM", "SMART", "Security erase"]);
}

#[test]
fn without_rights_the_drive_is_described_but_its_purge_is_refused() {
    let mut test_drive =
        TestDrive::behind(AtaModel::default(), false, |request, drive| match request.cdb[0] {
            0x85 => Err(io::Error::from_raw_os_error(libc::EPERM)),
            _ => Ok(drive()),
        })
        .unwrap();
    assert_eq!(test_drive.identity.model, "Model SATA SSD with a long name");
    assert!(
        matches!(test_drive.control.write_cache(), Ok(WriteCache::Uncontrolled(why)) if why.contains("root"))
    );
    assert_eq!(test_drive.control.health().unwrap(), None);
    assert_fails(test_drive.plan("auto"), &["CAP_SYS_RAWIO", "--purge discard"]);
}

#[test]
fn the_cache_is_flushed_then_set_and_the_kernel_told_what_was_read_back() {
    for (cache_fixed, expected) in [(false, false), (true, true)] {
        let mut test_drive = TestDrive::new(AtaModel { cache_fixed, ..AtaModel::default() });
        test_drive.control.set_write_cache(false).unwrap();
        assert_eq!(test_drive.control.write_cache().unwrap(), WriteCache::from_enabled(expected));
        let world = test_drive.world();
        assert_eq!(world.kernel_believes_cache_on, Some(expected));
        assert!(world.history.join(",").contains("FLUSH CACHE,ATA SET FEATURES"));
    }
    let mut test_drive = TestDrive::new(AtaModel { cache: None, ..AtaModel::default() });
    assert_eq!(test_drive.control.write_cache().unwrap(), WriteCache::Absent);
}

#[test]
fn health_prefers_valid_statistics_to_attributes() {
    let attributes = Health {
        temperature_celsius: Some(35.0),
        power_on_hours: Some(1234),
        power_cycles: Some(56),
        media_errors: Some(2),
        maker_defined: ["temperature_celsius", "power_on_hours", "power_cycles", "media_errors"]
            .map(String::from)
            .into(),
        ..Health::default()
    };
    let health = |model| TestDrive::new(model).control.health().unwrap().unwrap();
    assert_eq!(health(AtaModel { has_statistics: false, ..AtaModel::default() }), attributes);
    let statistics = Health {
        temperature_celsius: Some(-5.0),
        power_on_hours: Some(1240),
        media_errors: Some(3),
        host_bytes_written: Some(4_398_046_511_104),
        write_commands: Some(700),
        used_percent: Some(12),
        maker_defined: vec!["power_cycles".into()],
        ..attributes
    };
    assert_eq!(health(AtaModel::default()), statistics);
    assert_eq!(health(AtaModel { pages_at_once_max: 1, ..AtaModel::default() }), statistics);
    assert_eq!(health(AtaModel { takes_read_log_ext: false, ..AtaModel::default() }), statistics);
}

#[test]
fn either_register_of_the_smart_status_predicts_failure() {
    for (status_registers, fails) in
        [([0x4f, 0xc2], 0), ([0x4f, 0], 0), ([0xf4, 0x2c], 1), ([0xf4, 0], 1), ([0, 0x2c], 1)]
    {
        let mut test_drive = TestDrive::new(AtaModel { status_registers, ..AtaModel::default() });
        assert_eq!(test_drive.control.health().unwrap().unwrap().critical_warnings.len(), fails);
    }
}

#[test]
fn figures_that_are_missing_or_doubtful_get_a_warning() {
    let health = |model| TestDrive::new(model).control.health().unwrap().unwrap();
    let wrong_sum = health(AtaModel { checksum_error: 1, ..AtaModel::default() });
    assert!(
        wrong_sum.power_cycles == Some(56) && wrong_sum.reading_warnings[0].contains("checksum")
    );
    let narrow =
        AtaModel { takes_read_log_ext: false, pages_at_once_max: 1, ..AtaModel::default() };
    assert!(health(narrow).reading_warnings[0].contains("declined pages"));
}

#[test]
fn drives_that_freeze_on_a_log_directory_are_not_asked_for_it() {
    for (model, reads) in
        [("INTEL SSDSA2CW160G3", 0), ("INTEL SSDSA2BZ200G3", 0), ("INTEL SSDSC2BA200G3", 1)]
    {
        let mut test_drive = TestDrive::new(AtaModel { model, ..AtaModel::default() });
        assert_eq!(test_drive.control.health().unwrap().unwrap().used_percent, Some(12));
        assert_eq!(test_drive.world().model.directory_reads, reads, "{model}");
    }
}

#[test]
fn each_choice_sends_its_own_erase() {
    for (sanitize_bits, choice, description, command) in [
        (0xf000, "auto", "ATA SANITIZE, block erase", 0x12),
        (0xf000, "sanitize-crypto", "ATA SANITIZE, cryptographic erase", 0x11),
        (0x5000, "sanitize", "ATA SANITIZE, overwrite", 0x14),
        (0x5000, "auto", "ATA SECURITY ERASE UNIT", 0xf4),
        (0xf000, "secure-erase", "ATA SECURITY ERASE UNIT", 0xf4),
    ] {
        let mut test_drive = TestDrive::new(AtaModel { sanitize_bits, ..AtaModel::default() });
        assert_eq!(test_drive.purge(choice).unwrap(), description);
        let world = test_drive.world();
        assert_eq!((world.model.erased_by, &world.model.password), (Some(command), &None));
        assert!(world.now >= Duration::from_secs(20), "it returned before the drive had ended");
        assert!(world.fractions.is_sorted() && world.fractions.last() == Some(&1.0));
        assert!(command == 0xf4 || world.fractions.iter().any(|done| (0.4..0.6).contains(done)));
    }
    assert_fails(
        TestDrive::new(without_sanitize()).plan("sanitize"),
        &["does not support", "secure-erase"],
    );
}

#[test]
fn a_frozen_drive_is_explained_and_never_discarded_instead() {
    let both = AtaModel { frozen: true, sanitize_frozen: true, ..AtaModel::default() };
    for model in [AtaModel { frozen: true, ..without_sanitize() }, both] {
        let mut test_drive = TestDrive::new(model);
        assert_fails(test_drive.purge("auto"), &["frozen", "suspend", "unplug"]);
        assert_eq!(test_drive.world().model.erased_by, None);
    }
    let mut test_drive = TestDrive::new(AtaModel { frozen: true, ..AtaModel::default() });
    assert_fails(test_drive.plan("secure-erase"), &["frozen", "--purge can be: sanitize"]);
}

#[test]
fn a_drive_that_freezes_after_the_plan_is_explained_too() {
    let mut test_drive = TestDrive::new(without_sanitize());
    let plan = test_drive.plan("auto").unwrap();
    test_drive.world().model.frozen = true;
    assert_fails(test_drive.carry_out(&plan), &["frozen", "suspend"]);
}

#[test]
fn a_sanitize_that_fails_hangs_or_is_interrupted_is_not_called_done() {
    let mut test_drive = TestDrive::new(AtaModel { erase_fails: true, ..AtaModel::default() });
    assert_fails(test_drive.purge("sanitize"), &["did not succeed"]);
    test_drive.world().model.erase_fails = false;
    test_drive.purge("sanitize").unwrap();

    let mut test_drive =
        TestDrive::new(AtaModel { erase_time: Duration::from_hours(10), ..AtaModel::default() });
    assert_fails(
        test_drive.purge("sanitize"),
        &["still running", "hdparm --sanitize-status /dev/sdx"],
    );
    assert_fails(test_drive.plan("sanitize"), &["still running (2% done)"]);

    let mut test_drive = TestDrive::new(AtaModel::default());
    test_drive.world().interrupt_at = Some("ATA SANITIZE");
    assert_fails(test_drive.purge("sanitize"), &["interrupted", "goes on in the drive"]);
}

#[test]
fn no_sanitize_is_started_whose_end_could_not_be_seen() {
    let mut test_drive =
        TestDrive::behind(AtaModel::default(), false, |_, drive| Ok(good(drive().data))).unwrap();
    assert_fails(test_drive.plan("sanitize"), &["adapter"]);
}

#[test]
fn a_long_security_erase_is_not_reset() {
    let mut test_drive =
        TestDrive::new(AtaModel { erase_time: Duration::from_hours(30), ..without_sanitize() });
    let plan = test_drive.plan("auto").unwrap();
    assert_eq!(
        (plan.method, plan.estimate),
        (PurgeMethod::SecureErase, Some(Duration::from_hours(10)))
    );
    test_drive.carry_out(&plan).unwrap();
}

#[test]
fn a_security_erase_that_goes_wrong_takes_its_password_away() {
    let hanging = AtaModel { erase_time: Duration::from_hours(1000), ..without_sanitize() };
    let failing = AtaModel { erase_fails: true, ..without_sanitize() };
    for (model, interrupt_at, cause) in [
        (hanging, None, "no answer within"),
        (failing, None, "ERASE UNIT failed: the drive aborted"),
        (without_sanitize(), Some("ATA SECURITY SET PASSWORD"), "interrupted"),
    ] {
        let mut test_drive = TestDrive::new(model);
        test_drive.world().interrupt_at = interrupt_at;
        assert_fails(test_drive.purge("auto"), &[cause, "left with no password"]);
        let AtaModel { password, locked, erased_by, .. } = &test_drive.world().model;
        assert_eq!((password, locked, erased_by), (&None, &false, &None));
    }
}

#[test]
fn an_adapter_that_hides_errors_cannot_fake_an_erase() {
    let model = AtaModel { erase_fails: true, ..without_sanitize() };
    let mut test_drive =
        TestDrive::behind(model, false, |_, drive| Ok(good(drive().data))).unwrap();
    assert_fails(test_drive.purge("auto"), &["did not carry out", "left with no password"]);
}

#[test]
fn a_command_between_prepare_and_erase_costs_one_more_try() {
    let mut first = true;
    let mut test_drive = TestDrive::behind(without_sanitize(), false, move |request, drive| {
        let disturbed = request.name.ends_with("ERASE UNIT") && std::mem::take(&mut first);
        Ok(if disturbed { aborted(0) } else { drive() })
    })
    .unwrap();
    test_drive.purge("auto").unwrap();
    assert_eq!(test_drive.world().model.erased_by, Some(0xf4));
}

#[test]
fn someone_elses_password_and_usb_bridges_are_left_alone() {
    let mut test_drive =
        TestDrive::new(AtaModel { password: Some(vec![7; 32]), ..without_sanitize() });
    assert_fails(test_drive.purge("auto"), &["already has a password", HOW_TO_REMOVE]);
    assert!(!test_drive.world().history.iter().any(|command| command.contains("SECURITY")));

    let mut test_drive =
        TestDrive::behind(without_sanitize(), true, |_, drive| Ok(drive())).unwrap();
    assert_fails(test_drive.purge("auto"), &["USB bridge"]);
}

proptest! {
    #![proptest_config(seeded(1000))]

    /// Any commands may be lost on the way there or back.
    #[test]
    fn no_password_is_set_or_left_unannounced(
        faults in proptest::collection::vec(0..8u8, 16),
        erase_fails: bool,
    ) {
        let mut faults = [vec![7; 3], faults].concat().into_iter();
        let model = AtaModel { erase_fails, ..without_sanitize() };
        let mut test_drive = TestDrive::behind(model, false, move |_, drive| match faults.next() {
            Some(0) => Ok(timed_out()),
            Some(1) => Ok(Reply { host_status: 7, ..drive() }),
            Some(2) => Ok(good(Vec::new())),
            _ => Ok(drive()),
        })
        .unwrap();
        let outcome: Result<_, DriveError> = test_drive.purge("auto");
        let world = test_drive.world();
        let position = |text| world.history.iter().position(|entry| entry.contains(text));
        if let Some(set) = position("SET PASSWORD") {
            prop_assert!(position(HOW_TO_REMOVE).is_some_and(|shown| shown < set));
        }
        prop_assert!(outcome.is_err() || world.model.erased_by.is_some());
        if world.model.password.is_some() {
            assert_fails(outcome, &["MAY STILL HAVE A PASSWORD", HOW_TO_REMOVE]);
        }
    }

    #[test]
    fn damaged_answers_cause_no_panic(damages in damages()) {
        survive(AtaModel::default(), damages);
    }
}

use std::io;
use std::time::Duration;

use proptest::prelude::*;

use super::super::channel::Reply;
use super::super::testing::*;
use super::model::ScsiModel;
use crate::drive::{Health, PurgeMethod, WriteCache};

fn listing(erases: &[(u8, u8)]) -> ScsiModel {
    ScsiModel { erases: Some(erases.to_vec()), ..ScsiModel::default() }
}

#[test]
fn identity_has_the_link_that_is_up_and_the_rotation_rate() {
    let identity =
        TestDrive::new(ScsiModel { unit_attentions: 3, ..ScsiModel::default() }).identity;
    assert_eq!(identity.model, "Model SAS HDD");
    let fields = [
        identity.manufacturer,
        identity.serial,
        identity.firmware,
        identity.link,
        identity.media,
        identity.form_factor,
    ];
    let expected = ["MAKER", "ZC1234", "E004", "SAS 12.0 Gb/s", "Rotating, 7200 rpm", "3.5 inch"];
    assert_eq!(fields.map(Option::unwrap), expected);
    assert!(identity.features.contains(&"Format unit".to_owned()));
}

#[test]
fn the_cache_is_flushed_then_set_and_never_saved() {
    let mut test_drive = TestDrive::new(ScsiModel::default());
    for enabled in [false, true, false] {
        test_drive.world().history.clear();
        test_drive.control.set_write_cache(enabled).unwrap();
        assert_eq!(test_drive.control.write_cache().unwrap(), WriteCache::from_enabled(enabled));
        let world = test_drive.world();
        assert_eq!(world.history[0], "SYNCHRONIZE CACHE");
        assert_eq!(
            (world.model.saved_cache, world.kernel_believes_cache_on),
            (true, Some(enabled))
        );
    }
    let mut test_drive = TestDrive::new(ScsiModel { cache: None, ..ScsiModel::default() });
    assert!(matches!(test_drive.control.write_cache(), Ok(WriteCache::Uncontrolled(_))));
}

#[test]
fn health_is_gathered_from_the_log_pages() {
    let mut test_drive = TestDrive::new(ScsiModel::default());
    let expected = Health {
        temperature_celsius: Some(38.0),
        used_percent: Some(7),
        media_errors: Some(2 + 261),
        power_cycles: Some(17),
        power_on_hours: Some(100),
        read_commands: Some(777),
        write_commands: Some(444),
        ..Health::default()
    };
    assert_eq!(test_drive.control.health().unwrap(), Some(expected));
    test_drive.world().model.exception = [0x5d, 0x10];
    let warnings = test_drive.control.health().unwrap().unwrap().critical_warnings;
    assert_eq!(warnings, ["the drive predicts its own failure (sense 5Dh/10h)"]);
}

#[test]
fn each_choice_sends_its_own_erase_and_waits_for_it() {
    for quiet_request_sense in [false, true] {
        for (model, choice, erase) in [
            (ScsiModel::default(), "auto", (0x48, 2)),
            (ScsiModel::default(), "sanitize-crypto", (0x48, 3)),
            (ScsiModel::default(), "format", (0x04, 0)),
            (listing(&[(0x48, 1), (0x04, 0)]), "sanitize", (0x48, 1)),
            (listing(&[(0x48, 1), (0x04, 0)]), "auto", (0x04, 0)),
        ] {
            let mut test_drive = TestDrive::new(ScsiModel { quiet_request_sense, ..model });
            test_drive.purge(choice).unwrap();
            let world = test_drive.world();
            assert_eq!(world.model.erase.unwrap().0, erase);
            assert!(world.now >= Duration::from_secs(20), "it returned before the drive had ended");
            assert!(world.fractions.is_sorted() && world.fractions.last() == Some(&1.0));
            assert!(world.fractions.iter().any(|done| (0.4..0.6).contains(done)));
        }
    }
}

#[test]
fn a_format_keeps_the_protection_type_and_reports_a_change_of_block_size() {
    for protection_type in 0..=3 {
        let mut test_drive = TestDrive::new(ScsiModel { protection_type, ..ScsiModel::default() });
        test_drive.purge("format").unwrap();
        assert_eq!(test_drive.world().model.protection_type, protection_type);
    }
    let mut test_drive =
        TestDrive::new(ScsiModel { selected_block_bytes: 4096, ..ScsiModel::default() });
    assert_fails(test_drive.purge("format"), &["changed the drive's size, block size"]);
}

#[test]
fn a_day_long_format_is_not_reset_even_if_the_command_does_not_return_at_once() {
    for ignores_immediate in [false, true] {
        let erase_time = Duration::from_hours(24);
        let mut test_drive =
            TestDrive::new(ScsiModel { erase_time, ignores_immediate, ..ScsiModel::default() });
        assert_eq!(test_drive.purge("format").unwrap(), "SCSI FORMAT UNIT");
    }
}

#[test]
fn an_erase_that_fails_hangs_or_is_interrupted_is_not_called_done() {
    for quiet_request_sense in [false, true] {
        let failing =
            || ScsiModel { erase_fails: true, quiet_request_sense, ..ScsiModel::default() };
        assert_fails(
            TestDrive::new(failing()).purge("sanitize"),
            &["the sanitize failed", "3h/31h/03h"],
        );
        assert_fails(
            TestDrive::new(failing()).purge("format"),
            &["medium error: the format failed"],
        );
    }
    let mut test_drive =
        TestDrive::new(ScsiModel { erase_time: Duration::from_hours(1), ..ScsiModel::default() });
    assert_fails(
        test_drive.purge("sanitize"),
        &["still running after", "sg_turs --progress /dev/sdx"],
    );
    assert_fails(test_drive.plan("auto"), &["still running (23% done)"]);

    let mut test_drive = TestDrive::new(ScsiModel::default());
    test_drive.world().interrupt_at = Some("SCSI FORMAT UNIT");
    assert_fails(test_drive.purge("format"), &["interrupted", "Leave the drive powered"]);

    let mut test_drive = TestDrive::new(ScsiModel::default());
    test_drive.world().interrupt_at = Some("REPORT LUNS");
    assert_fails(test_drive.purge("format"), &["not started"]);
    assert_eq!(test_drive.world().model.erase, None);
}

#[test]
fn an_erase_that_may_reach_another_logical_unit_is_refused() {
    let mut test_drive = TestDrive::new(ScsiModel { logical_units: 2, ..ScsiModel::default() });
    assert_fails(test_drive.purge("auto"), &["2 logical units"]);
    assert_eq!(test_drive.world().model.erase, None);
}

#[test]
fn a_disk_that_lists_no_erase_gets_a_discard_that_is_marked_as_a_deviation() {
    let mut test_drive = TestDrive::new(ScsiModel { erases: None, ..ScsiModel::default() });
    let plan = test_drive.plan("auto").unwrap();
    assert!(plan.method == PurgeMethod::Discard && plan.deviation.is_some());
    assert_fails(test_drive.plan("format"), &["does not support"]);
}

#[test]
fn every_way_for_a_command_to_fail_is_put_into_words() {
    let status = |host_status, status| Ok(Reply { host_status, status, ..Reply::default() });
    let cases: [(Result<Reply, i32>, &str); 8] = [
        (
            Ok(check_condition(fixed_sense(7, 0x27, 0))),
            "data protect: the drive is write-protected",
        ),
        (Ok(check_condition(fixed_sense(6, 0x29, 0))), "unit attention: the drive was reset"),
        (Ok(check_condition(Vec::new())), "SCSI status 02h"),
        (status(0, 0x18), "another host has reserved"),
        (status(1, 0), "the drive is gone"),
        (status(3, 0), "no answer within 840 s"),
        (status(7, 0), "adapter reports error 07h"),
        (Err(libc::EPERM), "needs root"),
    ];
    for (reply, words) in cases {
        let mut test_drive =
            TestDrive::behind(ScsiModel::default(), false, move |request, drive| {
                match request.cdb[0] {
                    0x48 => reply.clone().map_err(io::Error::from_raw_os_error),
                    _ => Ok(drive()),
                }
            })
            .unwrap();
        assert_fails(test_drive.purge("auto"), &["SCSI SANITIZE failed", words]);
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn damaged_answers_cause_no_panic(damages in damages()) {
        survive(ScsiModel { erase_time: Duration::from_millis(300), ..ScsiModel::default() }, damages);
    }
}

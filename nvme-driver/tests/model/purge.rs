//! Format NVM and Sanitize.

use std::{ops::ControlFlow, time::Duration};

use drivelab_nvme::{
    Error, Op,
    admin::{self, Erase, SanitizeAction},
    model::NamespaceConfig,
};

use crate::support::{TestDrive, Watched, fails_with, go_on};

#[test]
fn a_format_erases_and_carries_every_setting_over() {
    // Index 3:0 and 13:12, MSET 4, PI 7:5, PIL 8, SES 11:9.
    for (index, interleaved, protection, erase, dword) in [
        (1, false, 0, Erase::UserData, 0x0201),
        (5, true, 2 | 8, Erase::Crypto, 0x0555),
        (35, false, 1, Erase::UserData, 0x2223),
    ] {
        let mut drive = TestDrive::new(1, |config| {
            let namespace = &mut config.namespaces[0];
            (namespace.format_index, namespace.protection) = (index, protection);
            namespace.metadata_interleaved = interleaved;
            namespace.metadata_bytes = if protection == 0 { 0 } else { 8 };
        });
        drive.succeed(Op::Write, 9, 1, 0);
        let plan = admin::plan_format(&mut drive.controller, 1, erase).unwrap();
        assert!(drive.model.block(1, 9).is_some());
        admin::purge(&mut drive.controller, &plan, &mut go_on).unwrap();
        assert_eq!(drive.model.sent(0x80)[0].dwords()[0], dword);
        assert!(drive.model.block(1, 9).is_none());
        drive.succeed(Op::Read, 9, 1, 0);
    }
}

#[test]
fn a_method_that_is_not_offered_is_refused_and_nothing_weaker_is_sent() {
    let model = Watched::new(|config| {
        (config.format_attributes, config.sanitize_capabilities) = (Some(0), 2)
    });
    let controller = &mut model.enable().unwrap();
    fails_with(admin::plan_format(controller, 1, Erase::Crypto), &["not offer", "cryptographic"]);
    fails_with(admin::plan_sanitize(controller, 1, SanitizeAction::Overwrite), &["not offer"]);
    model.change(|config| config.format_attributes = None);
    fails_with(admin::plan_format(controller, 1, Erase::UserData), &["not offer", "another"]);
    assert!(model.sent(0x80).is_empty() && model.sent(0x84).is_empty());
}

#[test]
fn a_purge_that_would_reach_other_namespaces_lists_them() {
    for (attributes, format_is_safe) in [(0, true), (1, false), (2, false)] {
        let model = Watched::new(|config| {
            config.namespaces = vec![NamespaceConfig::new(64, 512); 3];
            config.namespaces[2].attached = false;
            (config.format_attributes, config.sanitize_capabilities) = (Some(attributes), 7);
        });
        let controller = &mut model.enable().unwrap();
        fails_with(admin::plan_sanitize(controller, 2, SanitizeAction::Block), &["[1, 3]"]);
        match admin::plan_format(controller, 2, Erase::UserData) {
            Ok(plan) => {
                admin::purge(controller, &plan, &mut go_on).unwrap();
                assert!(format_is_safe && model.sent(0x80)[0].namespace() == 2);
            }
            Err(Error::Scope { others, .. }) => assert!(!format_is_safe && others == [1, 3]),
            Err(error) => panic!("{error}"),
        }
    }
}

#[test]
fn a_drive_that_formats_only_as_a_whole_is_asked_so_unless_it_forbids_that() {
    for (attributes, named) in [(0b0001, u32::MAX), (0b1001, 1), (0b0010, 1)] {
        let model = Watched::new(|config| config.format_attributes = Some(attributes));
        let controller = &mut model.enable().unwrap();
        let plan = admin::plan_format(controller, 1, Erase::UserData).unwrap();
        admin::purge(controller, &plan, &mut go_on).unwrap();
        assert_eq!(model.sent(0x80)[0].namespace(), named);
    }
}

#[test]
fn a_plan_is_checked_again_and_fits_only_its_own_drive() {
    let model = Watched::new(|config| config.format_attributes = Some(1));
    let controller = &mut model.enable().unwrap();
    let plan = admin::plan_format(controller, 1, Erase::UserData).unwrap();

    let other = Watched::new(|config| config.serial = "OTHER".to_owned());
    fails_with(admin::purge(&mut other.enable().unwrap(), &plan, &mut go_on), &["another drive"]);
    model.change(|config| config.namespaces.push(NamespaceConfig::new(64, 512)));
    fails_with(admin::purge(controller, &plan, &mut go_on), &["also erase", "[2]"]);
    assert_eq!(model.counters().formats + other.counters().formats, 0);
}

#[test]
fn a_122_tb_drive_that_takes_1200_s_is_not_reset() {
    let model = Watched::new(|config| {
        config.namespaces = vec![NamespaceConfig::new(30_000_000_000, 4096)];
        config.erase_time = Duration::from_secs(1200);
    });
    let controller = &mut model.enable().unwrap();
    let plan = admin::plan_format(controller, 1, Erase::UserData).unwrap();
    assert_eq!(plan.timeout().as_secs(), 600 + 30 * 123);
    admin::purge(controller, &plan, &mut go_on).unwrap();
    assert_eq!((model.counters().formats, model.counters().disables), (1, 0));
}

#[test]
fn a_format_that_outlasts_its_timeout_is_left_to_finish() {
    let model = Watched::new(|config| config.erase_time = Duration::from_secs(5000));
    let controller = &mut model.enable().unwrap();
    let plan = admin::plan_format(controller, 1, Erase::UserData).unwrap();
    fails_with(admin::purge(controller, &plan, &mut go_on), &["still running", "leave"]);
    fails_with(admin::smart(controller), &["Format NVM is still running"]);
    model.skip(Duration::from_secs(5000));
    admin::smart(controller).unwrap();
    assert_eq!((model.counters().formats, model.counters().disables), (1, 0));
}

#[test]
fn a_refused_format_is_put_into_words_with_advice() {
    let error =
        Error::Command { command: "Format NVM", status: drivelab_nvme::Status::from_bits(0x400c) };
    fails_with(Err::<(), _>(error), &["command sequence error", "0x00c", "frozen"]);
}

fn sanitizing(seconds: u64) -> TestDrive {
    TestDrive::new(1, |config| {
        (config.sanitize_capabilities, config.erase_time) = (7, Duration::from_secs(seconds))
    })
}

#[test]
fn a_sanitize_is_awaited_with_progress() {
    for action in [SanitizeAction::Block, SanitizeAction::Crypto, SanitizeAction::Overwrite] {
        let mut drive = sanitizing(600);
        drive.succeed(Op::Write, 9, 1, 0);
        let plan = admin::plan_sanitize(&mut drive.controller, 1, action).unwrap();
        let mut shares = Vec::new();
        let mut note = |share| {
            shares.push(share);
            go_on(share)
        };
        admin::purge(&mut drive.controller, &plan, &mut note).unwrap();
        assert!(
            shares.is_sorted() && shares[0] < 0.1 && (0.9..1.0).contains(shares.last().unwrap())
        );
        assert!(drive.model.block(1, 9).is_none());
    }
}

#[test]
fn the_drives_own_estimate_extends_the_timeout() {
    let mut drive = sanitizing(2000);
    let plan = admin::plan_sanitize(&mut drive.controller, 1, SanitizeAction::Crypto).unwrap();
    assert_eq!(plan.timeout().as_secs(), 4000);
    let plan = admin::plan_sanitize(&mut drive.controller, 1, SanitizeAction::Block).unwrap();
    fails_with(
        admin::purge(&mut drive.controller, &plan, &mut go_on),
        &["still running after 630 s"],
    );
}

#[test]
fn a_sanitize_that_is_abandoned_or_fails_says_so() {
    let mut drive = sanitizing(600);
    let plan = admin::plan_sanitize(&mut drive.controller, 1, SanitizeAction::Block).unwrap();
    let result = admin::purge(&mut drive.controller, &plan, &mut |_| ControlFlow::Break(()));
    fails_with(result, &["goes on"]);
    assert!(drive.run(Op::Read, 0, 1, 0).to_string().starts_with("sanitize in progress"));
    fails_with(admin::purge(&mut drive.controller, &plan, &mut go_on), &["in progress", "wait"]);

    drive.model.skip(Duration::from_secs(600));
    drive.model.change(|config| config.faults.sanitize_fails = true);
    fails_with(admin::purge(&mut drive.controller, &plan, &mut go_on), &["failed", "again"]);
    assert!(drive.run(Op::Read, 0, 1, 0).to_string().starts_with("sanitize failed"));
}

#[test]
fn closing_waits_for_a_format_that_outlasted_its_timeout() {
    let model = Watched::new(|config| config.erase_time = Duration::from_secs(2000));
    let mut controller = model.enable().unwrap();
    let plan = admin::plan_format(&mut controller, 1, Erase::UserData).unwrap();
    fails_with(admin::purge(&mut controller, &plan, &mut go_on), &["still running after 630 s"]);
    assert_eq!(model.counters().formats, 0);
    controller.shutdown().unwrap();
    assert_eq!(model.counters().formats, 1);
}

//! One fault at a time, and who owns the memory afterwards.

use std::time::Duration;

use drivelab_nvme::{
    Controller, Error, Op, admin,
    model::{Config, Hang, Latency, Model, Nonsense},
};

use crate::support::{IO_TIMEOUT, TestDrive, Watched, fails_with};

/// A read that will not complete for a day.
fn stuck(hang: Option<Hang>) -> TestDrive {
    let mut drive = TestDrive::new(1, |config| {
        config.latency = Latency::Fixed(Duration::from_secs(86_400));
        config.faults.hang = hang;
    });
    drive.queue.submit(0, Op::Read, 0, 8, 0).unwrap();
    fails_with(drive.queue.drain(IO_TIMEOUT, |_, _| {}), &["an IO did not finish"]);
    drive
}

#[test]
fn a_dropped_queues_buffer_stays_mapped_until_the_queue_is_deleted() {
    let TestDrive { queue, buffer, mut controller, model } = stuck(None);
    let mapped = model.mapped_bytes();
    drop((queue, buffer));
    assert_eq!(model.mapped_bytes(), mapped);
    controller.delete_dropped_queue_pairs().unwrap();
    assert_eq!(model.mapped_bytes(), mapped - (4 << 20));
}

#[test]
fn stopping_escalates_and_releases_memory_only_when_it_has_worked() {
    for (hang, resets, stops) in [
        (None, 0, true),
        (Some(Hang::UntilReset), 1, true),
        (Some(Hang::UntilFenced), 0, true),
        (Some(Hang::Forever), 0, false),
    ] {
        let TestDrive { queue, buffer, mut controller, model } = stuck(hang);
        drop((queue, buffer));
        assert_eq!(controller.stop().is_ok(), stops);
        assert_eq!(model.counters().function_resets, resets);
        assert_eq!(model.mapped_bytes() < 4 << 20, stops);
    }
}

#[test]
fn a_stale_completion_is_not_taken_for_the_next_command_in_its_slot() {
    let mut drive = TestDrive::new(1, |config| {
        (config.queue_entries_max, config.faults.io.repeated) = (2, 1.0);
    });
    // The ring has room for one completion, so the repeat arrives after the slot is used again.
    drive.succeed(Op::Read, 0, 1, 0);
    drive.queue.submit(0, Op::Read, 1, 1, 0).unwrap();
    let result = drive.queue.drain(IO_TIMEOUT, |_, _| panic!("the repeat completed an IO"));
    assert!(matches!(result, Err(Error::UnknownCompletion { queue: 1, .. })));
    assert!(drive.queue.reap(|_, _| {}).is_err());
}

#[test]
fn a_split_io_fails_if_any_part_does() {
    let mut drive = TestDrive::new(1, |config| {
        (config.transfer_shift, config.faults.io.error_status) = (1, 0.1)
    });
    let mut outcomes = [0; 2];
    for _ in 0..100 {
        let before = drive.model.counters().read_commands;
        let succeeded = drive.run(Op::Read, 0, 64, 0).is_success();
        assert_eq!(succeeded, drive.model.counters().read_commands == before + 4);
        outcomes[usize::from(succeeded)] += 1;
    }
    assert!(outcomes[0] > 10 && outcomes[1] > 10);
}

#[test]
fn a_stall_is_explained_by_the_status_register() {
    let mut drive = TestDrive::new(1, |_| {});
    drive.queue.check_health().unwrap();
    drive.model.change(|config| config.faults.fatal_after_commands = Some(0));
    assert!(matches!(drive.queue.check_health(), Err(Error::Fatal { .. })));
    drive.controller.restart().unwrap();
    admin::smart(&mut drive.controller).unwrap();

    for reads_zero in [false, true] {
        let mut drive = TestDrive::new(1, |config| config.faults.removed_reads_zero = reads_zero);
        drive.model.change(|config| config.faults.removed_after_commands = Some(0));
        drive.queue.submit(0, Op::Read, 0, 1, 0).unwrap();
        assert!(matches!(drive.queue.drain(IO_TIMEOUT, |_, _| {}), Err(Error::Removed)));
        drive.controller.stop().unwrap();
        assert!(matches!(drive.controller.restart(), Err(Error::Removed)));
    }
}

#[test]
fn a_lost_admin_command_stops_the_controller_after_60_s() {
    let mut drive = TestDrive::new(1, |_| {});
    drive.model.change(|config| config.faults.admin.lost = 1.0);
    let result = admin::smart(&mut drive.controller);
    assert!(
        matches!(result, Err(Error::Timeout { step: "Get Log Page", waited, .. }) if waited.as_secs() >= 60)
    );
    assert!(matches!(admin::smart(&mut drive.controller), Err(Error::Stopped)));
    assert!(matches!(drive.queue.check_health(), Err(Error::Stopped)));
}

#[test]
fn nonsense_in_identify_is_named() {
    for (nonsense, words) in [
        (Nonsense::TinyBlocks, "no block size"),
        (Nonsense::HugeBlocks, "more than one command"),
        (Nonsense::UnlistedFormat, "format 15"),
        (Nonsense::EndlessNamespace, "18446744073709551615 blocks"),
        (Nonsense::NoNamespaces, "not active"),
    ] {
        let model = Watched::new(|config| config.faults.nonsense = Some(nonsense));
        fails_with(model.enable().unwrap().namespace(1), &[words]);
    }
    let model = Watched::new(|config| config.faults.nonsense = Some(Nonsense::UnorderedList));
    fails_with(admin::active_namespaces(&mut model.enable().unwrap()), &["out of order"]);
}

/// The checks that every other test relies on can fail.
#[test]
fn the_model_notices_a_buffer_touched_in_flight_and_a_wrong_address() {
    let model = Model::new(Config::default());
    let mut controller = Controller::enable(model.clone()).unwrap();
    let (mut namespace, buffer) =
        (controller.namespace(1).unwrap(), controller.allocate(4096).unwrap());
    namespace.blocks *= 2;
    let mut queue = controller.create_queue_pair(&namespace, 3, 4096, &buffer).unwrap();
    queue.submit(0, Op::Write, 0, 1, 0).unwrap();
    queue.submit(1, Op::Read, namespace.blocks - 1, 1, 0).unwrap();
    queue.commit();
    buffer.write_at(0, &[1]).unwrap();
    queue.reap(|_, _| {}).unwrap();
    // With larger blocks than the driver thinks, the transfer runs off the end of the buffer.
    model.change(|config| config.namespaces[0].block_bytes = 1024);
    queue.submit(2, Op::Read, 0, 8, 0).unwrap();
    queue.commit();
    let violations = model.violations().join("\n");
    for words in ["past the end", "buffer changed", "unmapped memory"] {
        assert!(violations.contains(words), "{violations}");
    }
}

//! Queue negotiation, rings and doorbells.

use drivelab_nvme::{
    Controller, Error, Op, Options,
    model::{Config, Model, Shadow},
};

use crate::support::{IO_TIMEOUT, TestDrive, Watched, fails_with};

fn run_batches(drive: &mut TestDrive, batches: usize, depth: u32) {
    for _ in 0..batches {
        for tag in 0..depth {
            drive.queue.submit(tag, Op::Read, 0, 1, tag as usize * 512).unwrap();
        }
        let mut done = 0;
        drive.queue.drain(IO_TIMEOUT, |_, status| done += u32::from(status.is_success())).unwrap();
        assert_eq!(done, depth);
    }
}

#[test]
fn queues_granted_are_the_least_that_every_limit_allows() {
    // With the admin pair, 3000h bytes of doorbells 1 KiB apart serve six, and a page of shadows two.
    for (submission, completion, stride_shift, shadow, granted) in [
        (7, 3, 0, Shadow::Absent, 3),
        (1, 9, 0, Shadow::Absent, 1),
        (64, 64, 8, Shadow::Absent, 5),
        (64, 64, 8, Shadow::Sleeping, 1),
    ] {
        let model = Watched::new(|config| {
            (config.submission_queues, config.completion_queues) = (submission, completion);
            (config.doorbell_stride_shift, config.shadow) = (stride_shift, shadow);
        });
        let mut controller = model.enable().unwrap();
        assert_eq!(controller.queue_pairs_granted(), granted);
        let (namespace, buffer) =
            (controller.namespace(1).unwrap(), controller.allocate(512).unwrap());
        let mut create = || controller.create_queue_pair(&namespace, 1, 512, &buffer);
        let mut queues: Vec<_> = (0..granted).map(|_| create().unwrap()).collect();
        assert!(matches!(create(), Err(Error::NoQueue { .. })));
        for queue in &mut queues {
            queue.submit(0, Op::Read, 0, 1, 0).unwrap();
            queue.drain(IO_TIMEOUT, |_, _| {}).unwrap();
        }
        // The id of a dropped pair is free again, and its shadows start afresh.
        queues.pop();
        let mut again = create().unwrap();
        again.submit(0, Op::Read, 0, 1, 0).unwrap();
        again.drain(IO_TIMEOUT, |_, _| {}).unwrap();
        assert_eq!(model.counters().read_commands, granted as u64 + 1);
    }
}

#[test]
fn a_ring_of_n_entries_holds_n_minus_one_commands_lap_after_lap() {
    for entries in [2, 3, 100, 1025] {
        let mut drive =
            TestDrive::new(entries - 1, |config| config.queue_entries_max = entries as u32);
        run_batches(&mut drive, 5, entries as u32 - 1);
        let namespace = drive.controller.namespace(1).unwrap();
        for depth in [0, entries] {
            let result = drive.controller.create_queue_pair(&namespace, depth, 512, &drive.buffer);
            fails_with(result, &[&format!("holds {} commands", entries - 1)]);
        }
    }
}

#[test]
fn the_deepest_queue_never_repeats_an_outstanding_id() {
    run_batches(&mut TestDrive::new(4095, |config| config.queue_entries_max = 65536), 17, 4095);
}

#[test]
fn a_batch_costs_one_doorbell_and_completions_hardly_any() {
    for (depth, batches) in [(1, 4096), (32, 128)] {
        let mut drive = TestDrive::new(depth as usize, |_| {});
        let status_reads = drive.model.counters().status_reads;
        for _ in 0..batches {
            (0..depth).for_each(|tag| drive.queue.submit(tag, Op::Read, 0, 1, 0).unwrap());
            drive.queue.commit();
            drive.queue.commit();
            let before = drive.model.counters().completion_doorbells;
            assert_eq!(drive.queue.reap(|_, _| {}).unwrap(), depth as usize);
            assert_eq!(drive.model.counters().completion_doorbells, before);
        }
        let counters = drive.model.counters();
        assert_eq!(counters.submission_doorbells, batches);
        // 4,096 completions through a ring of 1,024.
        assert_eq!(counters.completion_doorbells, 4);
        assert_eq!(counters.status_reads, status_reads);
    }
}

#[test]
fn shadow_doorbells_write_a_register_exactly_when_the_controller_asks() {
    for (shadow, writes) in [(Shadow::Sleeping, 300), (Shadow::Polling, 0)] {
        let mut drive =
            TestDrive::new(7, |config| (config.shadow, config.queue_entries_max) = (shadow, 33));
        assert!(drive.controller.shadow_doorbells());
        run_batches(&mut drive, 300, 7);
        assert_eq!(drive.model.counters().submission_doorbells, writes);
        drive.controller.shutdown().unwrap();
    }
}

#[test]
fn shadow_doorbells_can_be_switched_off() {
    let model = Watched::new(|config| config.shadow = Shadow::Sleeping);
    let mut options = Options::default();
    options.shadow_doorbells = false;
    assert!(!Controller::enable_with(model.clone(), options).unwrap().shadow_doorbells());
    assert!(model.sent(0x7c).is_empty());
}

#[test]
fn misuse_is_an_error_and_sends_nothing() {
    let mut drive = TestDrive::new(2, |_| {});
    drive.queue.submit(1, Op::Flush, 0, 0, 0).unwrap();
    for (tag, lba, blocks, offset, words) in [
        (1, 0, 1, 0, "tag"),
        (2, 0, 1, 0, "tag"),
        (0, 0, 0, 0, "empty"),
        (0, (1 << 17) - 1, 2, 0, "past the end"),
        (0, u64::MAX, 2, 0, "past the end"),
        (0, 0, 1, 2, "misaligned"),
        (0, 0, 2, (4 << 20) - 512, "outside the buffer"),
        (0, 0, 1, usize::MAX - 3, "outside the buffer"),
    ] {
        fails_with(drive.queue.submit(tag, Op::Write, lba, blocks, offset), &[words]);
    }
    drive.queue.drain(IO_TIMEOUT, |_, _| {}).unwrap();
    assert_eq!(drive.model.io_commands().len(), 1);
    fails_with(drive.buffer.write_at(4 << 20, &[0]), &["outside"]);

    let foreign = TestDrive::new(1, |_| {}).buffer;
    let namespace = drive.controller.namespace(1).unwrap();
    fails_with(drive.controller.create_queue_pair(&namespace, 1, 512, &foreign), &["another"]);
}

#[test]
fn queue_pairs_work_on_their_own_threads() {
    for config in [Config::instant(), Config::default()] {
        let model = Watched(Model::new(config));
        let mut controller = model.enable().unwrap();
        let (namespace, buffer) =
            (controller.namespace(1).unwrap(), controller.allocate(1 << 20).unwrap());
        std::thread::scope(|scope| {
            for thread in 0..3 {
                let mut queue = controller.create_queue_pair(&namespace, 5, 4096, &buffer).unwrap();
                scope.spawn(move || {
                    for _ in 0..1000 {
                        (0..5).for_each(|tag| {
                            queue.submit(tag, Op::Read, 0, 8, thread * 4096).unwrap()
                        });
                        let mut tags = Vec::new();
                        queue.drain(IO_TIMEOUT, |tag, _| tags.push(tag)).unwrap();
                        assert_eq!(tags, [0, 1, 2, 3, 4]);
                    }
                });
            }
        });
    }
}

#[test]
fn a_namespace_whose_block_size_was_changed_gets_no_queue() {
    let TestDrive { mut controller, buffer, model: _model, .. } = TestDrive::new(1, |config| {
        config.namespaces[0].block_bytes = 4096;
    });
    let mut namespace = controller.namespace(1).unwrap();
    namespace.block_bytes = 512;
    fails_with(controller.create_queue_pair(&namespace, 1, 512, &buffer), &["another block size"]);
}

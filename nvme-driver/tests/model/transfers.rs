//! Reads, writes and deallocation: PRPs, splitting and LBA formats.

use std::ops::ControlFlow;

use drivelab_nvme::{Op, model::NamespaceConfig};
use proptest::prelude::*;

use crate::support::{IO_TIMEOUT, TestDrive, Watched, fails_with, go_on, pattern, pci};

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, ..ProptestConfig::default() })]

    /// The model walks the PRPs by itself, and the bytes are checked in its medium.
    #[test]
    fn data_arrives_whatever_the_page_boundaries(
        offset in prop_oneof![Just(0usize), Just(4), Just(512), Just(3584), Just(4092)],
        pages in prop_oneof![4 => 0usize..5, 1 => 511usize..515],
        more_blocks in 0usize..3,
        transfer_shift in prop_oneof![Just(0u8), Just(1), Just(5)],
        lba in 0u64..1000,
    ) {
        let blocks = (pages * 8 + more_blocks).saturating_sub(1).max(1);
        let mut drive = TestDrive::new(1, |config| config.transfer_shift = transfer_shift);
        let data = pattern(1, blocks * 512);
        drive.buffer.write_at(offset, &data).unwrap();
        drive.succeed(Op::Write, lba, blocks as u32, offset);
        let stored: Vec<u8> = (0..blocks as u64).flat_map(|n| drive.model.block(1, lba + n).unwrap()).collect();
        prop_assert!(stored == data);

        let mut read = vec![0xaa; data.len() + 8];
        drive.buffer.write_at(4096 + offset - 4, &read).unwrap();
        drive.succeed(Op::Read, lba, blocks as u32, 4096 + offset);
        drive.buffer.read_at(4096 + offset - 4, &mut read).unwrap();
        prop_assert!(read == [&[0xaa; 4][..], &data, &[0xaa; 4]].concat());
    }
}

#[test]
fn io_splits_at_mdts_or_2_mib_and_counts_once() {
    let mut drive = TestDrive::new(1, |config| config.transfer_shift = 3);
    drive.succeed(Op::Read, 5, 64, 0);
    assert_eq!(drive.queue.split_ios(), 0);
    drive.succeed(Op::Read, 5, 130, 0);
    assert_eq!(drive.model.extents(), [(5, 64), (5, 64), (69, 64), (133, 2)]);
    assert_eq!(drive.queue.split_ios(), 1);

    for transfer_shift in [0, 15, 255] {
        let mut drive = TestDrive::new(1, |config| config.transfer_shift = transfer_shift);
        drive.succeed(Op::Read, 0, 4097, 512);
        assert_eq!(drive.model.extents(), [(0, 4096), (4096, 1)]);
    }
}

#[test]
fn io_splits_at_a_boundary_that_is_a_power_of_two() {
    for (boundary, extents) in [(16, &[(10, 6), (16, 16), (32, 8)][..]), (24, &[(10, 30)])] {
        let mut drive = TestDrive::new(1, |config| config.namespaces[0].boundary_blocks = boundary);
        drive.succeed(Op::Write, 10, 30, 0);
        assert_eq!(drive.model.extents(), extents);
    }
}

#[test]
fn only_striped_drives_split_at_the_vendors_stripe() {
    for (device, extents) in [(0x0a54, &[(250, 6), (256, 4)][..]), (0x1234, &[(250, 10)])] {
        let mut drive = TestDrive::new(1, |config| {
            (config.pci_id, config.stripe_shift) = (pci(0x8086, device), 5)
        });
        drive.succeed(Op::Read, 250, 10, 0);
        assert_eq!(drive.model.extents(), extents);
    }
}

#[test]
fn parts_that_do_not_fit_the_ring_wait_their_turn() {
    let mut drive =
        TestDrive::new(2, |config| (config.queue_entries_max, config.transfer_shift) = (3, 1));
    drive.queue.submit(0, Op::Read, 0, 80, 0).unwrap();
    drive.queue.submit(1, Op::Read, 100, 1, 1 << 20).unwrap();
    let mut tags = Vec::new();
    drive.queue.drain(IO_TIMEOUT, |tag, _| tags.push(tag)).unwrap();
    assert_eq!(tags, [0, 1]);
    assert_eq!(drive.model.extents(), [(0, 16), (16, 16), (32, 16), (48, 16), (64, 16), (100, 1)]);
}

#[test]
fn addresses_keep_all_64_bits() {
    let blocks = 120_000_000_000;
    let mut drive =
        TestDrive::new(1, |config| config.namespaces = vec![NamespaceConfig::new(blocks, 512)]);
    drive.succeed(Op::Write, blocks - 1, 1, 0);
    assert!(drive.model.block(1, blocks - 1).is_some());
    drive.succeed(Op::Deallocate, blocks - 1, 1, 0);
    assert!(drive.model.block(1, blocks - 1).is_none());
}

#[test]
fn each_namespace_has_its_own_blocks_and_block_size() {
    let mut drive =
        TestDrive::new(1, |config| config.namespaces.push(NamespaceConfig::new(100, 4096)));
    let second = drive.controller.namespace(2).unwrap();
    assert_eq!(second.capacity_bytes(), 409_600);
    drive.queue = drive.controller.create_queue_pair(&second, 1, 4096, &drive.buffer).unwrap();
    drive.succeed(Op::Write, 3, 1, 0);
    assert_eq!((drive.model.block(1, 3), drive.model.block(2, 3)), (None, Some(vec![0; 4096])));
}

#[test]
fn the_drive_adds_and_strips_protection_information() {
    for (protection, interleaved, device, commands) in
        [(1, false, 1, 1), (2, true, 1, 2), (3, false, 1, 1), (1 | 8, true, 0x4140, 1)]
    {
        let mut drive = TestDrive::new(1, |config| {
            config.pci_id = pci(0x8086, device);
            let namespace = &mut config.namespaces[0];
            (namespace.metadata_bytes, namespace.protection) = (8, protection);
            namespace.metadata_interleaved = interleaved;
        });
        // Exactly MDTS without the metadata.
        drive.succeed(Op::Write, 777, 256, 0);
        assert_eq!(drive.model.counters().write_commands, commands);
    }
}

#[test]
fn other_formats_are_refused_by_name() {
    for (metadata_bytes, interleaved, protection, words) in [
        (8, false, 0, "8 bytes of separate metadata and protection type 0"),
        (16, true, 1, "16 bytes of interleaved metadata and protection type 1"),
        (64, false, 2, "LBA format 1: 512 bytes with 64 bytes"),
    ] {
        let model = Watched::new(|config| {
            let namespace = &mut config.namespaces[0];
            (namespace.metadata_bytes, namespace.protection) = (metadata_bytes, protection);
            namespace.metadata_interleaved = interleaved;
        });
        fails_with(model.enable().unwrap().namespace(1), &[words, "nvme format"]);
    }
    let model = Watched::new(|config| config.namespaces[0].command_set = 2);
    fails_with(model.enable().unwrap().namespace(1), &["zoned"]);
    let model = Watched::new(|config| config.namespaces[0].block_bytes = 1 << 18);
    fails_with(model.enable().unwrap().namespace(1), &["262144 bytes", "smaller blocks"]);
}

#[test]
fn deallocation_covers_its_range_and_keeps_to_the_drives_limit() {
    let mut drive = TestDrive::new(1, |config| config.deallocate_blocks_max = Some(10));
    drive.succeed(Op::Write, 0, 40, 0);
    drive.succeed(Op::Deallocate, 5, 31, 0);
    let kept: Vec<u64> = (0..40).filter(|&lba| drive.model.block(1, lba).is_some()).collect();
    assert_eq!(kept, [0, 1, 2, 3, 4, 36, 37, 38, 39]);
    assert_eq!(drive.model.counters().deallocate_commands, 4);

    let mut drive = TestDrive::new(1, |config| config.deallocate_blocks_max = None);
    fails_with(drive.queue.submit(0, Op::Deallocate, 0, 1, 0), &["does not offer Deallocate"]);
}

#[test]
fn a_whole_namespace_is_deallocated_unless_interrupted() {
    let blocks = (5 << 21) + 3;
    let mut drive = TestDrive::new(1, |config| config.namespaces[0].blocks = blocks);
    let namespace = drive.controller.namespace(1).unwrap();
    drive.succeed(Op::Write, 0, 1, 0);
    drive.succeed(Op::Write, blocks - 1, 1, 0);
    let mut halfway = |share| if share > 0.5 { ControlFlow::Break(()) } else { go_on(share) };
    assert!(!drive.controller.deallocate_all(&namespace, &mut halfway).unwrap());
    assert!(drive.model.block(1, 0).is_none() && drive.model.block(1, blocks - 1).is_some());
    assert!(drive.controller.deallocate_all(&namespace, &mut go_on).unwrap());
    assert!(drive.model.block(1, blocks - 1).is_none());
}

use drivelab_ssd_model::{Error, Kind, Op, SimDrive, Spec};
use proptest::prelude::*;

use crate::host::{Host, KIB, MIB, assert_near, random};

const KINDS: [Kind; 3] = [Kind::Enterprise, Kind::Client, Kind::Hdd];

#[test]
fn impossible_drives_are_refused_by_option() {
    let refused = |kind, change: fn(&mut Spec)| {
        let mut spec = Spec::new(kind);
        change(&mut spec);
        match SimDrive::new(&spec) {
            Err(Error::BadOption { option, .. }) => option,
            _ => "nothing",
        }
    };
    assert_eq!(
        refused(Kind::Enterprise, |spec| spec.capacity_bytes = 61_440_000_000_000),
        "capacity"
    );
    assert_eq!(refused(Kind::Hdd, |spec| spec.capacity_bytes = 61_440_000_000_000), "nothing");
    assert_eq!(refused(Kind::Hdd, |spec| spec.capacity_bytes = u64::MAX), "capacity");
    assert_eq!(refused(Kind::Client, |spec| spec.capacity_bytes = 0), "capacity");
    assert_eq!(refused(Kind::Client, |spec| spec.block_bytes = 520), "block");
    assert_eq!(refused(Kind::Client, |spec| spec.slowdown = f64::NAN), "slowdown");
    assert_eq!(refused(Kind::Client, |spec| spec.tail = 0.0), "tail");
    assert_eq!(refused(Kind::Client, |spec| spec.spare_percent = 0.28), "spare");
    assert_eq!(refused(Kind::Hdd, |spec| spec.spare_percent = 28.0), "spare");
}

#[test]
fn a_spec_prints_what_differs_from_the_default() {
    let mut spec = Spec::new("Client".parse().unwrap());
    assert_eq!(spec.to_string(), "client");
    (spec.capacity_bytes, spec.slowdown) = (1536 * MIB, 1.1);
    assert_eq!(spec.to_string(), "client,capacity=1536MiB,slowdown=1.1");
}

#[test]
fn commands_outside_whole_blocks_are_refused() {
    let mut drive = Host::new(Kind::Client, |spec| spec.block_bytes = 4096).drive;
    for (offset_bytes, bytes) in [(0, 0), (0, 512), (512, 4096), (256 * MIB, 4096), (!4095, 8192)] {
        assert!(drive.submit(0, Op::Read, offset_bytes, bytes).is_err(), "{offset_bytes} {bytes}");
    }
    assert_eq!(drive.counters().read_commands, 0);
}

#[test]
fn a_slowdown_stretches_every_kind_of_drive_evenly() {
    for (kind, op, depth) in
        KINDS.into_iter().flat_map(|kind| [(kind, Op::Read, 1), (kind, Op::Write, 32)])
    {
        let [usual, slow] = [1.0, 1.1].map(|slowdown| {
            Host::new(kind, |spec| spec.slowdown = slowdown)
                .run(random(op, 64 * KIB, depth), 10_000)
                .iops
        });
        assert_near(usual / slow, 1.1, 1.0);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_command_completes_once_and_after_it_was_sent(
        kind in prop::sample::select(&KINDS[..]),
        capacity_bytes in MIB..8 * MIB,
        slowdown in prop::sample::select(&[0.01, 1.0, 1000.0][..]),
        actions in prop::collection::vec((0..20_u8, any::<u32>(), 1..600_u64), 1..500),
    ) {
        let mut drive = Host::new(kind, |spec| (spec.capacity_bytes, spec.slowdown) = (capacity_bytes, slowdown)).drive;
        let blocks = drive.capacity_bytes() / 512;
        let mut sent_ns: Vec<Option<u64>> = Vec::new();
        let mut written_bytes = 0;
        for (action, chance, length) in actions {
            let (before_ns, before) = (drive.now_ns(), drive.counters());
            match action {
                0 => drive.purge(),
                1 => drive.set_write_cache(chance % 2 == 0),
                2 => drive.idle(chance.into()),
                3..=7 => collect(&mut drive, before_ns + u64::from(chance % 1_000_000), &mut sent_ns),
                _ => {
                    let op = match action { 8 => Op::Trim, 9..=11 => Op::Read, _ => Op::Write };
                    let first = u64::from(chance) % (blocks - length + 1);
                    drive.submit(sent_ns.len() as u32, op, first * 512, length * 512).unwrap();
                    sent_ns.push(Some(before_ns));
                    written_bytes += if op == Op::Write { length * 512 } else { 0 };
                }
            }
            prop_assert!(drive.now_ns() >= before_ns);
            prop_assert!(drive.counters().energy_joules >= before.energy_joules);
        }
        for _ in 0..sent_ns.len() {
            collect(&mut drive, u64::MAX, &mut sent_ns);
        }
        prop_assert!(sent_ns.iter().all(Option::is_none));
        prop_assert_eq!(drive.counters().host_bytes_written, written_bytes);
    }
}

fn collect(drive: &mut SimDrive, horizon_ns: u64, sent_ns: &mut [Option<u64>]) {
    let mut completed = Vec::new();
    drive.advance(horizon_ns, |tag| completed.push(tag));
    assert!(drive.now_ns() <= horizon_ns);
    for tag in completed {
        assert!(sent_ns[tag as usize].take().expect("completed twice") < drive.now_ns());
    }
}

use drivelab_ssd_model::{Kind, Op};

use crate::host::{Host, KIB, assert_near, random, sequential};

const REVOLUTION_MS: f64 = 60_000.0 / 7_200.0;
const TRACK_BYTES: f64 = 1_679_360.0;

fn disk() -> Host {
    Host::new(Kind::Hdd, |_| {})
}

#[test]
fn a_random_read_takes_a_mean_seek_and_half_a_turn() {
    // The mean root of the distance between two uniform points on a unit line is 8/15.
    let seek_ms = 0.8 + (15.0 - 0.8) * 8.0 / 15.0;
    let expected_iops = 1000.0 / (0.05 + seek_ms + REVOLUTION_MS * (0.5 + 4096.0 / TRACK_BYTES));
    for capacity_bytes in [4 << 30, 20_000_000_000_000] {
        let mut host = Host::new(Kind::Hdd, |spec| spec.capacity_bytes = capacity_bytes);
        let iops = host.run(random(Op::Read, 4 * KIB, 1), 20_000).iops;
        println!("{iops:.1} IOPS, arithmetic {expected_iops:.1}");
        assert_near(iops, expected_iops, 1.0);
    }
}

#[test]
fn a_queue_is_reordered_up_to_its_depth() {
    let [one, four, full, over] = [1, 4, 32, 128].map(|depth| {
        let run = disk().run(random(Op::Read, 4 * KIB, depth), 10_000);
        assert_near(run.iops * run.mean_ns() / 1e9, f64::from(depth), 1.0);
        run.iops
    });
    assert!(four > 1.15 * one && full > 2.0 * one && full < 3.5 * one, "{one} {four} {full}");
    assert_near(over, full, 3.0);
}

#[test]
fn a_stream_runs_at_a_track_a_turn() {
    let expected_iops = TRACK_BYTES / (128.0 * 1024.0) * 1000.0 / REVOLUTION_MS;
    for op in [Op::Read, Op::Write] {
        assert_near(disk().run(sequential(op, 128 * KIB, 8), 20_000).iops, expected_iops, 3.0);
    }
}

#[test]
fn lone_sequential_writes_lose_a_turn_each_without_the_cache() {
    let load = sequential(Op::Write, 128 * KIB, 1);
    let transfer_ms = REVOLUTION_MS * 128.0 * 1024.0 / TRACK_BYTES;
    let mut host = disk();
    assert_near(host.run(load, 2000).iops, 1000.0 / (REVOLUTION_MS + transfer_ms), 1.0);
    host.drive.set_write_cache(true);
    assert_near(host.run(load, 20_000).iops, 1000.0 / transfer_ms, 3.0);
}

#[test]
fn a_stream_does_not_starve_a_far_read() {
    let mut drive = disk().drive;
    let far_tag = 99;
    let mut free = vec![0, 1, 2, 3];
    let mut sent = 0;
    while !free.contains(&far_tag) {
        for tag in free.drain(..) {
            drive.submit(tag, Op::Read, sent * 128 * KIB, 128 * KIB).unwrap();
            sent += 1;
            if sent == 10 {
                drive.submit(far_tag, Op::Read, 3 << 30, 4 * KIB).unwrap();
            }
        }
        drive.advance(u64::MAX, |tag| free.push(tag));
    }
    assert!((20..150).contains(&sent), "{sent}");
}

#[test]
fn seeking_draws_more_than_streaming() {
    let seeking = disk().run(random(Op::Read, 4 * KIB, 32), 1000).watts;
    let streaming = disk().run(sequential(Op::Read, 128 * KIB, 8), 1000).watts;
    assert_near(streaming, 5.0 + 2.0, 2.0);
    assert!(seeking > streaming && seeking < 5.0 + 4.0, "{seeking}");
}

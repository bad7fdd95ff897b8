//! Prints what each default drive does in virtual time, and how fast this host simulates it.
//!
//! Run with `cargo run --release -p drivelab-ssd-model --example rates`.

use std::error::Error;
use std::io::Write;
use std::time::Instant;

use drivelab_ssd_model::{Kind, Op, SimDrive, Spec};
use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

struct Load {
    name: &'static str,
    op: Op,
    is_random: bool,
    bytes: u64,
    depth: u32,
}

const fn load(name: &'static str, op: Op, is_random: bool, bytes: u64, depth: u32) -> Load {
    Load { name, op, is_random, bytes, depth }
}

const FRESH: Load = load("random 4 KiB writes, fresh", Op::Write, true, 4 << 10, 32);
const STEADY: [Load; 5] = [
    load("random 4 KiB writes", Op::Write, true, 4 << 10, 32),
    load("random 4 KiB reads", Op::Read, true, 4 << 10, 32),
    load("random 4 KiB reads, QD 1", Op::Read, true, 4 << 10, 1),
    load("sequential 1 MiB writes", Op::Write, false, 1 << 20, 32),
    load("sequential 1 MiB reads", Op::Read, false, 1 << 20, 32),
];

fn main() -> Result<(), Box<dyn Error>> {
    let mut out = std::io::stdout();
    writeln!(out, "{:40}     IOPS     MB/s    WA  watts  simulated IOs per host second", "")?;
    for (kind, fills) in [(Kind::Enterprise, 8.0), (Kind::Client, 8.0), (Kind::Hdd, 0.2)] {
        let mut drive = SimDrive::new(&Spec::new(kind))?;
        drive.set_write_cache(false);
        writeln!(out, "{:11}{}", kind.to_string(), measure(&mut drive, &FRESH, fills / 8.0)?)?;
        for load in &STEADY {
            measure(&mut drive, load, fills)?;
            writeln!(out, "{:11}{}", kind.to_string(), measure(&mut drive, load, fills)?)?;
        }
    }
    Ok(())
}

/// Moves `fills` times the capacity, and describes how that went.
fn measure(drive: &mut SimDrive, load: &Load, fills: f64) -> Result<String, Box<dyn Error>> {
    let places = drive.capacity_bytes() / load.bytes;
    let ios = (places as f64 * fills) as u64;
    let (started, start_ns, before) = (Instant::now(), drive.now_ns(), drive.counters());
    let mut addresses = Pcg64Mcg::seed_from_u64(start_ns);
    let mut outstanding = 0;
    for io in 0..ios {
        let place = if load.is_random { addresses.next_u64() } else { io } % places;
        drive.submit(0, load.op, place * load.bytes, load.bytes)?;
        outstanding += 1;
        while outstanding == load.depth || (io + 1 == ios && outstanding > 0) {
            drive.advance(u64::MAX, |_| outstanding -= 1);
        }
    }
    let after = drive.counters();
    let seconds = (drive.now_ns() - start_ns) as f64 / 1e9;
    let bytes = (ios * load.bytes) as f64;
    Ok(format!(
        "{:29}{:9.0}{:9.1}{:6.2}{:7.2}{:12.0}",
        load.name,
        ios as f64 / seconds,
        bytes / seconds / 1e6,
        (after.media_bytes_written - before.media_bytes_written) as f64 / bytes,
        (after.energy_joules - before.energy_joules) / seconds,
        ios as f64 / started.elapsed().as_secs_f64(),
    ))
}

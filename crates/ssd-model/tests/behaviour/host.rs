//! A host that keeps a fixed number of commands outstanding.

use drivelab_ssd_model::{Kind, Op, SimDrive, Spec};
use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

pub const KIB: u64 = 1 << 10;
pub const MIB: u64 = 1 << 20;

#[derive(Clone, Copy)]
pub struct Load {
    pub op: Op,
    pub is_random: bool,
    pub bytes: u64,
    pub depth: u32,
}

pub const fn random(op: Op, bytes: u64, depth: u32) -> Load {
    Load { op, is_random: true, bytes, depth }
}

pub const fn sequential(op: Op, bytes: u64, depth: u32) -> Load {
    Load { op, is_random: false, bytes, depth }
}

#[derive(Debug, PartialEq)]
pub struct Run {
    pub iops: f64,
    pub amplification: f64,
    pub watts: f64,
    /// Sorted.
    pub latencies_ns: Vec<u64>,
}

impl Run {
    pub fn mean_ns(&self) -> f64 {
        self.latencies_ns.iter().sum::<u64>() as f64 / self.latencies_ns.len() as f64
    }

    pub fn percentile_ns(&self, percent: f64) -> f64 {
        self.latencies_ns[((self.latencies_ns.len() - 1) as f64 * percent / 100.0) as usize] as f64
    }
}

pub struct Host {
    pub drive: SimDrive,
    addresses: Pcg64Mcg,
    position_bytes: u64,
}

impl Host {
    /// A fresh drive with its cache off. Flash is 256 MiB unless `change` says otherwise.
    pub fn new(kind: Kind, change: impl FnOnce(&mut Spec)) -> Self {
        let mut spec = Spec::new(kind);
        if kind != Kind::Hdd {
            spec.capacity_bytes = 256 * MIB;
        }
        change(&mut spec);
        let mut drive = SimDrive::new(&spec).unwrap();
        drive.set_write_cache(false);
        Self { drive, addresses: Pcg64Mcg::seed_from_u64(1), position_bytes: 0 }
    }

    /// An enterprise drive that has been written through once.
    pub fn filled(change: impl FnOnce(&mut Spec)) -> Self {
        let mut host = Self::new(Kind::Enterprise, change);
        host.fills(sequential(Op::Write, 128 * KIB, 8), 1.0);
        host
    }

    /// An enterprise drive in the steady state of random 4 KiB writes.
    pub fn steady(change: impl FnOnce(&mut Spec)) -> Self {
        let mut host = Self::filled(change);
        host.fills(random(Op::Write, 4 * KIB, 32), 3.0);
        host
    }

    pub fn fills(&mut self, load: Load, fills: f64) -> Run {
        self.run(load, (fills * (self.drive.capacity_bytes() / load.bytes) as f64) as usize)
    }

    pub fn run(&mut self, load: Load, ios: usize) -> Run {
        let (start_ns, before) = (self.drive.now_ns(), self.drive.counters());
        let mut free: Vec<u32> = (0..load.depth).collect();
        let mut submitted_ns = vec![0; load.depth as usize];
        let mut latencies_ns = Vec::with_capacity(ios);
        let mut unsent = ios;
        while latencies_ns.len() < ios {
            while unsent > 0
                && let Some(tag) = free.pop()
            {
                unsent -= 1;
                submitted_ns[tag as usize] = self.drive.now_ns();
                let offset_bytes = self.next_offset_bytes(load);
                self.drive.submit(tag, load.op, offset_bytes, load.bytes).unwrap();
            }
            let known = free.len();
            self.drive.advance(u64::MAX, |tag| free.push(tag));
            latencies_ns.extend(
                free[known..].iter().map(|&tag| self.drive.now_ns() - submitted_ns[tag as usize]),
            );
        }
        latencies_ns.sort_unstable();
        let after = self.drive.counters();
        let seconds = (self.drive.now_ns() - start_ns) as f64 / 1e9;
        let media_bytes = after.media_bytes_written - before.media_bytes_written;
        Run {
            iops: ios as f64 / seconds,
            amplification: media_bytes as f64 / (ios as u64 * load.bytes) as f64,
            watts: (after.energy_joules - before.energy_joules) / seconds,
            latencies_ns,
        }
    }

    fn next_offset_bytes(&mut self, load: Load) -> u64 {
        let places = self.drive.capacity_bytes() / load.bytes;
        if load.is_random {
            return self.addresses.next_u64() % places * load.bytes;
        }
        let offset_bytes = self.position_bytes / load.bytes % places * load.bytes;
        self.position_bytes = offset_bytes + load.bytes;
        offset_bytes
    }
}

#[track_caller]
pub fn assert_near(measured: f64, expected: f64, percent: f64) {
    let error_percent = (measured / expected - 1.0) * 100.0;
    assert!(error_percent.abs() <= percent, "{measured} is {error_percent:+.1}% from {expected}");
}

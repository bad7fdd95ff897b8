//! The drive as its host sees it: a clock, commands in and completions out.

use crate::command::{Command, Completions};
use crate::disk::Disk;
use crate::flash::{CLIENT, ENTERPRISE, Flash};
use crate::noise::Noise;
use crate::{Counters, Error, Kind, Op, Spec};

/// The clock stops after 146 years, so that sums of times cannot overflow.
const END_OF_TIME_NS: u64 = 1 << 62;
/// One command in this many needs error recovery: enough to own the 99.99th percentile, and too few
/// to move the mean.
const COMMANDS_PER_RECOVERY: u64 = 5_000;

#[derive(Debug)]
enum Medium {
    Flash(Flash),
    Disk(Disk),
}

/// A simulated drive with its own virtual clock, which starts at zero.
#[derive(Debug)]
pub struct SimDrive {
    medium: Medium,
    capacity_bytes: u64,
    block_bytes: u32,
    write_cache: bool,
    recovery_ns: u64,
    now_ns: u64,
    completions: Completions,
    noise: Noise,
    host_counters: Counters,
}

impl SimDrive {
    /// A drive fresh out of the box, with its write cache on.
    pub fn new(spec: &Spec) -> Result<Self, Error> {
        spec.check()?;
        let mut noise = Noise::new(spec.seed);
        let medium = match spec.kind {
            Kind::Enterprise => Medium::Flash(Flash::new(&ENTERPRISE, spec, &mut noise)),
            Kind::Client => Medium::Flash(Flash::new(&CLIENT, spec, &mut noise)),
            Kind::Hdd => Medium::Disk(Disk::new(spec)),
        };
        let recovery_ns = match medium {
            Medium::Flash(_) => Flash::RECOVERY_NS,
            Medium::Disk(_) => Disk::RECOVERY_NS,
        };
        Ok(Self {
            medium,
            capacity_bytes: spec.capacity_bytes - spec.capacity_bytes % u64::from(spec.block_bytes),
            block_bytes: spec.block_bytes,
            write_cache: true,
            recovery_ns: (spec.slowed_ns(recovery_ns) as f64 * spec.tail) as u64,
            now_ns: 0,
            completions: Completions::default(),
            noise,
            host_counters: Counters::default(),
        })
    }

    /// What the host can address.
    pub fn capacity_bytes(&self) -> u64 {
        self.capacity_bytes
    }

    /// The logical block size.
    pub fn block_bytes(&self) -> u32 {
        self.block_bytes
    }

    /// The virtual time.
    #[inline]
    pub fn now_ns(&self) -> u64 {
        self.now_ns
    }

    /// Hands the drive a command at the current time. [`advance`](Self::advance) gives `tag` back.
    pub fn submit(&mut self, tag: u32, op: Op, offset_bytes: u64, bytes: u64) -> Result<(), Error> {
        let is_aligned = (offset_bytes | bytes) & u64::from(self.block_bytes - 1) == 0;
        if bytes == 0 || !is_aligned || offset_bytes.saturating_add(bytes) > self.capacity_bytes {
            return Err(Error::BadCommand { offset_bytes, bytes });
        }
        self.count(op, bytes);
        let recovery_ns = match self.noise.below(COMMANDS_PER_RECOVERY) {
            0 => self.noise.around(self.recovery_ns, 15),
            _ => 0,
        };
        let command = Command { tag, op, offset_bytes, bytes, recovery_ns };
        match &mut self.medium {
            Medium::Flash(flash) => {
                let done_ns = flash.serve(&command, self.now_ns, self.write_cache, &mut self.noise);
                self.completions.schedule(&command, done_ns);
            }
            Medium::Disk(disk) => {
                disk.accept(command, self.now_ns, self.write_cache, &mut self.completions);
            }
        }
        Ok(())
    }

    /// Moves the clock to the next completion or to `horizon_ns`, whichever comes first, and reports
    /// every command that has completed by then. The clock never goes back.
    #[inline]
    pub fn advance(&mut self, horizon_ns: u64, mut completed: impl FnMut(u32)) {
        self.move_clock(horizon_ns, true);
        while let Some(tag) = self.completions.pop_due(self.now_ns) {
            completed(tag);
        }
    }

    /// Lets `duration_ns` pass with no new command. Commands that complete meanwhile are reported by
    /// the next [`advance`](Self::advance).
    pub fn idle(&mut self, duration_ns: u64) {
        self.move_clock(self.now_ns.saturating_add(duration_ns), false);
    }

    /// Returns the medium to its state out of the box, in no virtual time.
    pub fn purge(&mut self) {
        if let Medium::Flash(flash) = &mut self.medium {
            flash.purge();
        }
    }

    /// Whether the volatile write cache is on.
    pub fn write_cache(&self) -> bool {
        self.write_cache
    }

    /// Turns the volatile write cache on or off for later commands.
    pub fn set_write_cache(&mut self, enabled: bool) {
        self.write_cache = enabled;
    }

    /// Totals up to the current time.
    pub fn counters(&self) -> Counters {
        let mut counters = self.host_counters;
        match &self.medium {
            Medium::Flash(flash) => flash.add_counters(&mut counters, self.now_ns),
            Medium::Disk(disk) => disk.add_counters(&mut counters, self.now_ns),
        }
        counters
    }

    fn count(&mut self, op: Op, bytes: u64) {
        let counters = &mut self.host_counters;
        match op {
            Op::Read => {
                counters.read_commands += 1;
                counters.host_bytes_read += bytes;
            }
            Op::Write => {
                counters.write_commands += 1;
                counters.host_bytes_written += bytes;
            }
            Op::Trim => counters.trim_commands += 1,
        }
    }

    fn move_clock(&mut self, horizon_ns: u64, stop_at_completion: bool) {
        let stop_ns = |completions: &Completions| {
            let completion_ns = completions.next_ns().filter(|_| stop_at_completion);
            completion_ns.unwrap_or(u64::MAX).min(horizon_ns).min(END_OF_TIME_NS).max(self.now_ns)
        };
        match &mut self.medium {
            Medium::Flash(flash) => flash.collect_while_idle(stop_ns(&self.completions)),
            Medium::Disk(disk) => {
                while disk.next_start_ns().is_some_and(|ns| ns < stop_ns(&self.completions)) {
                    disk.start_next(&mut self.completions, &mut self.noise);
                }
            }
        }
        self.now_ns = stop_ns(&self.completions);
    }
}

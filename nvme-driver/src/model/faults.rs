//! Misbehaviour, chosen by hand or from a seed.

use std::time::Duration;

use rand_pcg::{
    Pcg64Mcg,
    rand_core::{Rng, SeedableRng},
};

use super::{Config, NamespaceConfig, Shadow};
use crate::Version;

/// The chance, from 0 to 1, of each fault for each command.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct CommandFaults {
    /// It never completes. Half of these are carried out, and half keep hold of their buffer.
    pub lost: f64,
    /// It completes up to [`Faults::late_by`] late.
    pub late: f64,
    /// It is held back for up to 50 µs, so that others overtake it.
    pub reordered: f64,
    /// Its completion is posted twice.
    pub repeated: f64,
    /// Its completion carries an id that is not outstanding.
    pub unknown_id: f64,
    /// It fails with an error status, and does nothing.
    pub error_status: f64,
}

/// What it takes to stop a controller that ignores CC.EN being cleared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Hang {
    /// A function-level reset.
    UntilReset,
    /// The end of bus mastering.
    UntilFenced,
    /// Nothing does.
    Forever,
}

/// An impossible or extreme value in Identify.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names say it")]
pub enum Nonsense {
    TinyBlocks,
    HugeBlocks,
    UnlistedFormat,
    EndlessNamespace,
    NoNamespaces,
    UnorderedList,
    ControlCharacters,
    ExtremeLimits,
}

/// How the model misbehaves. By default it does not.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Faults {
    /// Faults of IO commands.
    pub io: CommandFaults,
    /// Faults of admin commands.
    pub admin: CommandFaults,
    /// The most by which a late command is late.
    pub late_by: Duration,
    /// The chance, from 0 to 1, that a read succeeds with one wrong bit.
    pub wrong_data: f64,
    /// CSTS.RDY never rises.
    pub never_ready: bool,
    /// A shutdown never completes.
    pub never_shut_down: bool,
    /// CSTS.RDY does not fall.
    pub hang: Option<Hang>,
    /// CSTS.CFS is set after this many commands of any kind; 0 for when it is enabled.
    pub fatal_after_commands: Option<u64>,
    /// Registers read all ones after this many commands of any kind.
    pub removed_after_commands: Option<u64>,
    /// Once removed, they read zero instead, as under QEMU.
    pub removed_reads_zero: bool,
    /// Identify has this in it.
    pub nonsense: Option<Nonsense>,
    /// A sanitize ends in failure.
    pub sanitize_fails: bool,
    /// Set Features succeeds for the cache, the power state and APST, but changes nothing.
    pub ignores_features: bool,
}

pub(super) struct Dice(Pcg64Mcg);

impl Dice {
    pub(super) fn new(seed: u64) -> Self {
        Self(Pcg64Mcg::seed_from_u64(seed))
    }

    pub(super) fn share(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    pub(super) fn chance(&mut self, probability: f64) -> bool {
        probability > 0.0 && self.share() < probability
    }

    pub(super) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.next_u64() as usize % choices.len()]
    }
}

impl Config {
    /// A 16 MiB drive with odd limits and up to three faults, all from the seed. Faults strike
    /// within the first few hundred commands. A late IO is at most 2 ms late, or up to an hour.
    pub fn from_seed(seed: u64) -> Self {
        let dice = &mut Dice::new(!seed);
        let block_bytes = dice.pick(&[512, 512, 4096]);
        let mut namespace = NamespaceConfig::new((16 << 20) / u64::from(block_bytes), block_bytes);
        namespace.boundary_blocks = dice.pick(&[0, 0, 0, 8, 256, 100]);
        let mut config = Self {
            seed,
            namespaces: vec![namespace],
            version: dice.pick(&[(1, 0), (1, 2), (1, 4), (2, 0)].map(|(a, b)| Version::new(a, b))),
            submission_queues: dice.pick(&[1, 2, 4, 64, 64]),
            completion_queues: dice.pick(&[1, 3, 64, 64, 64]),
            queue_entries_max: dice.pick(&[2, 5, 33, 64, 256, 1024, 1024, 65536]),
            transfer_shift: dice.pick(&[0, 1, 3, 5, 9]),
            doorbell_stride_shift: dice.pick(&[0, 0, 0, 1, 4, 8]),
            shadow: dice.pick(&[Shadow::Absent, Shadow::Absent, Shadow::Sleeping, Shadow::Polling]),
            command_sets: dice.pick(&[0x00, 0x01, 0x41, 0xc1]),
            ready_time: Duration::from_millis(dice.pick(&[0, 100, 400])),
            found_enabled: dice.chance(0.2),
            volatile_write_cache: dice.chance(0.7),
            deallocate_blocks_max: Some(dice.pick(&[0, 0, 16, 1000])),
            sanitize_capabilities: dice.pick(&[0, 2, 7]),
            apst: dice.chance(0.3),
            host_memory_bytes: 0..=dice.pick(&[0, 0, 1 << 20]),
            ocp_log: dice.chance(0.3),
            ..Self::default()
        };
        for _ in 0..dice.pick(&[0, 1, 1, 1, 2, 3]) {
            config.add_fault(dice);
        }
        config
    }

    fn add_fault(&mut self, dice: &mut Dice) {
        let faults = &mut self.faults;
        let on_admin = dice.chance(0.25);
        let commands = if on_admin { &mut faults.admin } else { &mut faults.io };
        let rate = dice.pick(&[0.01, 0.05, 0.3]);
        let moment = (dice.share() * dice.pick(&[0.0, 30.0, 300.0, 300.0])) as u64;
        match (dice.share() * 22.0) as u32 {
            0 | 1 => commands.lost = rate,
            2 | 3 => {
                commands.late = rate;
                faults.late_by = Duration::from_millis(dice.pick(&[2, 2, 3_600_000]));
            }
            4 | 5 => faults.io.reordered = 0.5,
            6 | 7 => commands.repeated = rate,
            8 | 9 => commands.unknown_id = rate,
            10 | 11 => commands.error_status = rate,
            12 => faults.fatal_after_commands = Some(moment),
            13 => {
                (faults.removed_after_commands, faults.removed_reads_zero) =
                    (Some(moment), on_admin)
            }
            14 => faults.never_ready = true,
            15 => self.ready_time = Duration::from_secs(dice.pick(&[9, 9, 60])),
            16 => faults.never_shut_down = true,
            17 => {
                faults.hang =
                    Some(dice.pick(&[Hang::UntilReset, Hang::UntilFenced, Hang::Forever]));
                faults.io.lost = rate;
            }
            18 if dice.chance(0.5) => self.queue_entries_max = 1,
            18 => self.doorbell_stride_shift = 15,
            19 => (faults.sanitize_fails, faults.ignores_features) = (on_admin, !on_admin),
            _ => {
                use Nonsense::*;
                faults.nonsense = Some(dice.pick(&[
                    TinyBlocks,
                    HugeBlocks,
                    UnlistedFormat,
                    EndlessNamespace,
                    NoNamespaces,
                    UnorderedList,
                    ControlCharacters,
                    ExtremeLimits,
                ]));
            }
        }
    }
}

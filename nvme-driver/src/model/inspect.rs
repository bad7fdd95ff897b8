//! Looking inside the model, and changing it while it runs.

use std::time::Duration;

use super::{Config, Model};
use crate::{Command, device::Hardware};

/// What the model has done since it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names say it")]
pub struct Counters {
    pub read_commands: u64,
    pub write_commands: u64,
    pub deallocate_commands: u64,
    pub flush_commands: u64,
    pub bytes_read: u64,
    pub bytes_written: u64,
    pub media_errors: u64,
    pub formats: u64,
    pub sanitizes: u64,
    /// Register writes for IO queues.
    pub submission_doorbells: u64,
    /// Register writes for IO queues.
    pub completion_doorbells: u64,
    pub status_reads: u64,
    /// Times that CC.EN was cleared.
    pub disables: u64,
    pub function_resets: u64,
    pub clean_shutdowns: u64,
}

impl Model {
    /// Every rule that the host has broken, in words. A sound driver leaves this empty whatever
    /// the faults.
    pub fn violations(&self) -> Vec<String> {
        self.machine().violations.clone()
    }

    /// The kinds of fault that have struck so far.
    pub fn faults_struck(&self) -> Vec<&'static str> {
        self.machine().struck.keys().copied().collect()
    }

    /// Whether a fault has struck that a driver cannot hide. If not, nothing should have failed.
    pub fn failure_is_excused(&self) -> bool {
        self.machine().struck.values().any(|&excuses| excuses)
    }

    /// What it has done.
    pub fn counters(&self) -> Counters {
        self.machine().counters
    }

    /// The latest thousand admin commands, oldest first.
    pub fn admin_commands(&self) -> Vec<Command> {
        self.machine().history[0].iter().copied().collect()
    }

    /// The latest thousand IO commands, oldest first.
    pub fn io_commands(&self) -> Vec<Command> {
        self.machine().history[1].iter().copied().collect()
    }

    /// What a block holds; `None` if it was never written, or was erased or deallocated.
    pub fn block(&self, namespace: u32, lba: u64) -> Option<Vec<u8>> {
        let machine = self.machine();
        machine.blocks.get(&(namespace, lba)).map(|block| block.to_vec())
    }

    /// Whether the volatile write cache is on.
    pub fn write_cache(&self) -> bool {
        self.machine().features.write_cache
    }

    /// How much memory the model can reach.
    pub fn mapped_bytes(&self) -> u64 {
        self.machine().memory.mapped_bytes()
    }

    /// The model's clock.
    pub fn elapsed(&self) -> Duration {
        self.now()
    }

    /// Moves the model's clock on.
    pub fn skip(&self, duration: Duration) {
        self.pause(duration);
    }

    /// Changes the drive while it runs: its faults or its latency, for example.
    pub fn change(&self, edit: impl FnOnce(&mut Config)) {
        edit(&mut self.machine().config);
    }

    /// Sets what SMART says: the temperature, the warning bits, and how often it has throttled.
    pub fn set_health(&self, kelvin: u16, critical_warning: u8, throttle_count: u8) {
        self.machine().health = (kelvin, critical_warning, throttle_count);
    }

    /// Sets SMART's Interval Power Measurement field, which is 0 in a drive that has no meter.
    pub fn set_power_field(&self, field: u32) {
        self.machine().power_field = field;
    }
}

//! The model's state, and its registers.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use super::{
    Config, Counters, Hang, InstantQueues,
    faults::Dice,
    features::Features,
    memory::{DoorbellPage, Memory},
    queues::Queues,
};
use crate::Command;

/// A refused command's status code.
pub(super) type Outcome<T = u32> = Result<T, u16>;

pub(super) const INVALID_OPCODE: u16 = 0x001;
pub(super) const INVALID_FIELD: u16 = 0x002;
pub(super) const INVALID_NAMESPACE: u16 = 0x00b;

const VIOLATIONS_MAX: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sanitize {
    Never,
    Running { since: Duration },
    Done,
    Failed,
}

#[derive(Default)]
pub(super) struct Registers {
    configuration: u32,
    configured: bool,
    pub(super) admin_sizes: u32,
    /// ASQ and ACQ, as low and high halves.
    admin_bases: [u32; 4],
    /// When CC.EN last changed.
    switched: Duration,
    /// CSTS.RDY before that.
    was_ready: bool,
    pub(super) shutdown_since: Option<Duration>,
    quiet_until: Duration,
    pub(super) fatal: bool,
}

pub(super) struct Machine {
    pub(super) config: Config,
    pub(super) now: Duration,
    pub(super) dice: Dice,
    pub(super) registers: Registers,
    pub(super) memory: Memory,
    pub(super) queues: Queues,
    pub(super) instant: Option<InstantQueues>,
    pub(super) features: Features,
    pub(super) sanitize: Sanitize,
    pub(super) blocks: BTreeMap<(u32, u64), Box<[u8]>>,
    /// Kelvin, warning bits and throttle count.
    pub(super) health: (u16, u8, u8),
    pub(super) power_field: u32,
    pub(super) counters: Counters,
    pub(super) commands_fetched: u64,
    /// Admin commands, then IO commands.
    pub(super) history: [VecDeque<Command>; 2],
    pub(super) violations: Vec<String>,
    /// Each fault that has struck, and whether it excuses a failure.
    pub(super) struck: BTreeMap<&'static str, bool>,
    pub(super) bus_master: bool,
    /// Memory that the host writes its doorbells to, in place of the registers.
    pub(super) doorbell_page: Option<DoorbellPage>,
}

impl Machine {
    pub(super) fn new(config: Config, instant: Option<InstantQueues>) -> Self {
        Self {
            now: Duration::ZERO,
            dice: Dice::new(config.seed),
            registers: Registers {
                configuration: config.found_enabled.into(),
                configured: config.found_enabled,
                quiet_until: config.quiet_after_reset,
                ..Registers::default()
            },
            memory: Memory::default(),
            queues: Queues::default(),
            instant,
            features: Features::new(&config),
            sanitize: Sanitize::Never,
            blocks: BTreeMap::new(),
            health: (310, 0, 0),
            power_field: 0,
            counters: Counters::default(),
            commands_fetched: 0,
            history: Default::default(),
            violations: Vec::new(),
            struck: BTreeMap::new(),
            bus_master: true,
            doorbell_page: None,
            config,
        }
    }

    pub(super) fn violation(&mut self, rule: impl Into<String>) {
        if self.violations.len() < VIOLATIONS_MAX {
            self.violations.push(rule.into());
        }
    }

    /// Refuses a command, as a violation, unless the rule was `kept`.
    pub(super) fn require(&mut self, kept: bool, status: u16, rule: &str) -> Outcome<()> {
        if kept {
            return Ok(());
        }
        self.violation(rule);
        Err(status)
    }

    /// As `require`, for a habit of drivelab's driver that the specification does not demand.
    pub(super) fn require_habit(&mut self, kept: bool, status: u16, rule: &str) -> Outcome<()> {
        self.require(kept || !self.config.strict, status, rule)
    }

    /// Notes a departure from such a habit, with no command to refuse.
    pub(super) fn bad_habit(&mut self, rule: impl Into<String>) {
        if self.config.strict {
            self.violation(rule);
        }
    }

    /// Refuses what is not `offered`. Any host may ask, but drivelab's driver looks first.
    pub(super) fn require_offer(&mut self, offered: bool, status: u16, rule: &str) -> Outcome<()> {
        if offered {
            return Ok(());
        }
        self.bad_habit(rule);
        Err(status)
    }

    pub(super) fn strike(&mut self, fault: &'static str, excuses_failure: bool) {
        *self.struck.entry(fault).or_default() |= excuses_failure;
    }

    pub(super) fn removed(&mut self) -> bool {
        let after = self.config.faults.removed_after_commands;
        let removed = after.is_some_and(|commands| self.commands_fetched >= commands);
        if removed {
            self.strike("all-ones reads", true);
            self.forget_host();
        }
        removed
    }

    /// Whether it fetches and completes commands.
    pub(super) fn is_working(&mut self) -> bool {
        let after = self.config.faults.fatal_after_commands;
        if self.enabled() && after.is_some_and(|commands| self.commands_fetched >= commands) {
            self.config.faults.fatal_after_commands = None;
            self.registers.fatal = true;
            self.strike("fatal status", true);
        }
        !self.removed() && !self.registers.fatal && self.bus_master
    }

    fn enabled(&self) -> bool {
        self.registers.configuration & 1 == 1
    }

    pub(super) fn is_ready(&mut self) -> bool {
        let settled = self.now >= self.registers.switched + self.config.ready_time;
        if !settled && self.config.ready_time > Duration::from_secs(1) {
            let stated = self.config.ready_with_media_500ms.unwrap_or(0);
            let stated = u32::from(stated.max(self.config.timeout_500ms.into()));
            self.strike(
                "slow to be ready",
                self.config.ready_time > Duration::from_millis(500) * stated,
            );
        }
        if self.enabled() {
            if self.config.faults.never_ready {
                self.strike("never ready", true);
            }
            return settled && !self.config.faults.never_ready && !self.registers.fatal
                || self.registers.fatal && self.commands_fetched > 0;
        }
        if self.registers.was_ready && (!settled || self.config.faults.hang.is_some()) {
            return true;
        }
        // Until it says that it has stopped, it may still use what it was given.
        if std::mem::take(&mut self.registers.was_ready) {
            self.forget_host();
        }
        false
    }

    fn capabilities(&mut self) -> u64 {
        let doorbells_end = 0x1000 + (16usize << self.config.doorbell_stride_shift);
        if self.config.queue_entries_max < 2 || doorbells_end > self.config.register_bytes {
            self.strike("impossible limits", true);
        }
        let config = &self.config;
        let timeout = if self.registers.configured { config.timeout_500ms } else { 0 };
        u64::from(config.queue_entries_max.saturating_sub(1) & 0xffff)
            | 1 << 16
            | u64::from(timeout) << 24
            | u64::from(config.doorbell_stride_shift) << 32
            | u64::from(config.command_sets) << 37
            | u64::from(config.page_shift_min) << 48
            | 15 << 52
            | u64::from(config.ready_with_media_500ms.is_some()) << 59
    }

    fn status(&mut self) -> u32 {
        self.counters.status_reads += 1;
        self.is_working();
        let shutdown = match self.registers.shutdown_since {
            None => 0,
            Some(_) if self.config.faults.never_shut_down => {
                self.strike("never shuts down", true);
                1
            }
            Some(since) if self.now < since + self.config.shutdown_time => 1,
            Some(_) => 2,
        };
        u32::from(self.is_ready()) | u32::from(self.registers.fatal) << 1 | shutdown << 2
    }

    pub(super) fn read_register(&mut self, offset: usize) -> u32 {
        if self.removed() {
            return if self.config.faults.removed_reads_zero { 0 } else { u32::MAX };
        }
        if self.now < self.registers.quiet_until {
            self.violation("a register was read too soon after a disable or a reset");
        }
        match (offset, self.config.ready_with_media_500ms) {
            (0x00, _) => self.capabilities() as u32,
            (0x04, _) => (self.capabilities() >> 32) as u32,
            (0x08, _) => self.config.version.0,
            (0x14, _) => self.registers.configuration,
            (0x1c, _) => self.status(),
            (0x68, Some(timeout)) => timeout.into(),
            (0x24, _) => self.registers.admin_sizes,
            (0x28 | 0x2c | 0x30 | 0x34, _) => self.registers.admin_bases[(offset - 0x28) / 4],
            _ => {
                self.bad_habit(format!("register {offset:#x} was read, which is not readable"));
                0
            }
        }
    }

    pub(super) fn write_register(&mut self, offset: usize, value: u32) {
        if self.removed() {
            return;
        }
        match offset {
            0x14 => self.configure(value),
            // The interrupt masks.
            0x0c | 0x10 if !self.config.strict => {}
            0x24..=0x34 if self.enabled() || self.is_ready() => {
                self.violation("the admin queue was set up before the controller had stopped");
            }
            0x24 => self.registers.admin_sizes = value,
            0x28 | 0x2c | 0x30 | 0x34 => self.registers.admin_bases[(offset - 0x28) / 4] = value,
            0x1000.. if offset < self.config.register_bytes => {
                self.doorbell(offset - 0x1000, value)
            }
            _ => self.violation(format!("register {offset:#x} was written, which is not writable")),
        }
    }

    fn configure(&mut self, value: u32) {
        let (was_enabled, ready) = (self.enabled(), self.is_ready());
        let (enable, notice) = (value & 1 == 1, value >> 14 & 3);
        if notice != 0 && self.registers.shutdown_since.is_none() {
            if !self.queues.is_only_admin() {
                self.bad_habit(
                    "a shutdown notice came with IO queues in place, or from a new owner",
                );
            }
            self.registers.shutdown_since = Some(self.now);
        }
        if was_enabled && !enable {
            if !ready && !self.registers.fatal {
                self.violation("CC.EN was cleared before CSTS.RDY rose");
            }
            self.counters.clean_shutdowns += u64::from(self.status() >> 2 == 2);
            self.counters.disables += 1;
            if self.config.faults.hang.is_some() {
                self.strike("hung disable", true);
            }
            (self.registers.fatal, self.registers.shutdown_since) = (false, None);
            self.registers.quiet_until = self.now + self.config.quiet_after_disable;
            if !ready {
                self.forget_host();
            }
        } else if enable && !was_enabled {
            self.start(value, ready);
        }
        if enable != was_enabled {
            (self.registers.switched, self.registers.was_ready) = (self.now, ready);
        }
        (self.registers.configuration, self.registers.configured) = (value, true);
    }

    fn start(&mut self, value: u32, ready: bool) {
        let command_set = if self.config.command_sets & 0x40 == 0 { 0 } else { 0b110 };
        if ready {
            self.violation("CC.EN was set before CSTS.RDY fell");
        }
        // Another host may choose the NVM command set alone.
        let command_set = if self.config.strict { command_set } else { command_set & value >> 4 };
        if value != 4 << 20 | 6 << 16 | command_set << 4 | 1 {
            self.violation(format!("CC is {value:#x}: wrong entry size, page size or command set"));
        }
        if self.registers.configuration != value & !1 {
            self.bad_habit("CC was not written with EN clear first");
        }
        let [a, b, c, d] = self.registers.admin_bases.map(u64::from);
        self.create_admin_queues(b << 32 | a, d << 32 | c);
    }

    /// Lets go of all host memory, and returns the features to their defaults.
    fn forget_host(&mut self) {
        self.queues = Queues::default();
        self.features = Features::new(&self.config);
        self.instant.iter().for_each(InstantQueues::clear);
    }

    fn reset(&mut self) {
        self.forget_host();
        let quiet_until = self.now + self.config.quiet_after_reset;
        self.registers = Registers { quiet_until, ..Registers::default() };
        self.bus_master = true;
    }

    pub(super) fn reset_function(&mut self) -> bool {
        if self.removed() || self.config.faults.hang > Some(Hang::UntilReset) {
            return false;
        }
        self.counters.function_resets += 1;
        self.reset();
        true
    }

    pub(super) fn stop_bus_mastering(&mut self) -> bool {
        if self.config.faults.hang == Some(Hang::Forever) && !self.removed() {
            return false;
        }
        self.bus_master = false;
        self.forget_host();
        true
    }

    /// The host has closed the device, which resets it and ends every mapping.
    pub(super) fn close(&mut self) {
        self.reset();
        self.memory = Memory::default();
    }
}

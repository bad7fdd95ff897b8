//! The figures that make up a family of flash drives.

/// Times are for one 4 KiB page, with a real die's wider pages and planes already shared out.
#[derive(Debug)]
pub(crate) struct Design {
    /// A power of two.
    pub dies: usize,
    pub read_ns: u64,
    pub program_ns: u64,
    pub erase_ns: u64,
    /// The controller handles one command at a time, for this long.
    pub command_ns: u64,
    /// Delay in fetching and completing a command, during which others proceed.
    pub transit_ns: u64,
    /// The host link, in each direction.
    pub link_ns_per_page: u64,
    /// Pages for each die that are safe from power loss, and so are buffered even with the cache off.
    pub protected_pages: u64,
    /// Pages for each die in the volatile write cache.
    pub cache_pages: u64,
    /// How long the host must be quiet before collection starts in the background.
    pub idle_after_ns: u64,
    /// Background collection saves power by working one part of the time in this many.
    pub idle_time_per_work: u64,
    pub idle_watts: f64,
    pub die_reading_watts: f64,
    pub die_writing_watts: f64,
    pub joules_per_command: f64,
    pub joules_per_host_byte: f64,
}

pub(crate) const ENTERPRISE: Design = Design {
    dies: 16,
    read_ns: 50_000,
    program_ns: 100_000,
    erase_ns: 1_000_000,
    command_ns: 4_000,
    transit_ns: 12_000,
    link_ns_per_page: 3_400,
    protected_pages: 16,
    cache_pages: 32,
    idle_after_ns: 1_000_000,
    idle_time_per_work: 4,
    idle_watts: 3.5,
    die_reading_watts: 0.12,
    die_writing_watts: 0.3,
    joules_per_command: 3e-6,
    joules_per_host_byte: 0.8e-9,
};

pub(crate) const CLIENT: Design = Design {
    dies: 8,
    read_ns: 55_000,
    program_ns: 80_000,
    erase_ns: 1_500_000,
    command_ns: 10_000,
    transit_ns: 20_000,
    link_ns_per_page: 7_450,
    protected_pages: 0,
    cache_pages: 64,
    idle_after_ns: 1_000_000,
    idle_time_per_work: 2,
    idle_watts: 0.6,
    die_reading_watts: 0.12,
    die_writing_watts: 0.3,
    joules_per_command: 3e-6,
    joules_per_host_byte: 0.8e-9,
};

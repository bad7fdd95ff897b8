//! What a drive has done in its life.

/// Totals since the drive was made. A purge resets none of them.
///
/// Work is counted when the drive takes it on, which is at most one queue ahead of its completion.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Counters {
    /// Read commands.
    pub read_commands: u64,
    /// Write commands.
    pub write_commands: u64,
    /// Trim commands.
    pub trim_commands: u64,
    /// Bytes that the host read.
    pub host_bytes_read: u64,
    /// Bytes that the host wrote.
    pub host_bytes_written: u64,
    /// Bytes written to the medium, garbage collection included.
    pub media_bytes_written: u64,
    /// Flash blocks erased by garbage collection.
    pub blocks_erased: u64,
    /// Energy drawn. Its change over a stretch of virtual time gives the mean power.
    pub energy_joules: f64,
}

//! How the instrument was set up, for reports.

use serde::{Deserialize, Serialize};

/// The cores, queues and memory that an engine uses, and any fallback that it took.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Setup {
    /// The polling CPUs, in the order in which threads are dealt to them.
    pub cores: Vec<usize>,
    /// The queues: hardware queue pairs on VFIO, one ring for each core on io_uring.
    pub queues: u32,
    /// How threads map to queues and cores, in words.
    pub mapping: String,
    /// The size of all IO buffers.
    pub buffer_bytes: u64,
    /// The kind of memory that they are in.
    pub memory: String,
    /// What times the IOs.
    pub clock: String,
    /// What makes the written data.
    pub data_generator: String,
    /// Whether blocks are stamped and checked.
    pub verify: bool,
    /// Fallbacks taken, each with its fix.
    pub warnings: Vec<String>,
}

impl Setup {
    pub(super) fn describe_mapping(cores: &[usize], queues: usize, queue_name: &str) -> String {
        let ids = cores.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
        let threads = match queues {
            1 => format!("All threads use one {queue_name}"),
            _ => format!("Threads are dealt in turn to {queues} {queue_name}s"),
        };
        match cores {
            [_] => format!("{threads}, polled on CPU {ids}"),
            _ => format!("{threads}, and those in turn to CPUs {ids}"),
        }
    }
}

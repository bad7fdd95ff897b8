//! How the instrument was set up, for reports.

use serde::{Deserialize, Serialize};

use super::poller_threads::Notes;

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
    /// The NUMA nodes that they are on; empty if the kernel does not tell.
    pub buffer_nodes: Vec<u32>,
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
    pub(super) fn add_notes(&mut self, notes: Notes, has_buffers: bool, wanted_nodes: &[u32]) {
        let Notes { warnings, memory_fallback, buffer_nodes } = notes;
        self.memory = match (has_buffers, &memory_fallback) {
            (false, _) => "none",
            (true, None) => "hugepages",
            (true, Some(_)) => "ordinary pages",
        }
        .to_owned();
        self.buffer_nodes = buffer_nodes.into_iter().collect();
        let far_buffers = self.far_buffers_warning(wanted_nodes);
        self.warnings.extend(warnings.into_iter().chain(memory_fallback).chain(far_buffers));
    }

    /// A warning if buffers are on none of the `wanted` nodes, which are only ever a preference.
    fn far_buffers_warning(&self, wanted: &[u32]) -> Option<String> {
        let far = self.buffer_nodes.iter().find(|node| !wanted.contains(node))?;
        let near = wanted.first()?;
        Some(format!(
            "IO buffers are on NUMA node {far}, since node {near} had no room, which adds latency; as \
             root, raise /sys/devices/system/node/node{near}/hugepages/hugepages-2048kB/nr_hugepages"
        ))
    }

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buffers_on_another_node_get_a_warning() {
        let on =
            |buffer_nodes| Setup { buffer_nodes, ..Setup::default() }.far_buffers_warning(&[1]);
        assert!(on(vec![0, 1]).unwrap().starts_with("IO buffers are on NUMA node 0, since node 1"));
        assert_eq!((on(vec![1]), on(Vec::new())), (None, None));
    }
}

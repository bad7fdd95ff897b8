//! What a cell is, whatever it is called.

use std::collections::BTreeSet;

use drivelab_engine::{Step, Stream};

/// What a cell is, as far as one run knows.
#[derive(Clone, Debug, Default)]
pub(super) struct CellIdentity {
    /// Its place in its test and, unless the test chose it, its load.
    pub(super) definition: String,
    /// The bytes of the drive that its job was confined to.
    pub(super) window_bytes: Option<(u64, u64)>,
    /// The names of its jobs.
    pub(super) jobs: String,
}

/// All that decides which IOs `step` sends, but for its length and seed.
pub(super) fn definition(step: &Step) -> String {
    let (workload, range) = (&step.workload, step.workload.range);
    let all_streams: f64 = workload.streams.iter().map(|stream| stream.weight).sum();
    let describe = |stream: &Stream| {
        let all_sizes: f64 = stream.sizes.iter().map(|size| size.weight).sum();
        let sizes: BTreeSet<String> = stream
            .sizes
            .iter()
            .map(|size| format!("{}/{:.6}", size.bytes, size.weight / all_sizes))
            .collect();
        let Stream { read_percent, trim_percent, random_percent, zone, align_bytes, .. } = stream;
        let share = stream.weight / all_streams;
        format!(
            "{share:.6} {read_percent:.4} {trim_percent:.4} {random_percent:.4} {sizes:?} {zone:?} {align_bytes:?}"
        )
    };
    let mut streams: Vec<String> = workload.streams.iter().map(describe).collect();
    streams.sort();
    format!("{streams:?} {:?} {:?}", range.span, step.data)
}

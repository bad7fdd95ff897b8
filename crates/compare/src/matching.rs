//! Which cells of different runs are the same workload. Their names alone cannot tell: two mixes
//! of sizes have one name, and so have two jobs with one load.

use std::collections::{BTreeSet, HashMap};

use drivelab_engine::{Step, Stream};

use super::run::Run;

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

/// Gives each cell of `runs` a key that the same workload has in all of them.
pub(super) fn assign_keys(runs: &mut [&mut Run]) {
    // A job's share of its drive is in bytes, so it can be told only on drives of one size.
    let capacities: BTreeSet<u64> =
        runs.iter().map(|run| run.header.drive.capacity_bytes).collect();
    let workload = |it: &CellIdentity| {
        format!("{} {:?}", it.definition, it.window_bytes.filter(|_| capacities.len() == 1))
    };
    // Names tell equal workloads apart. A job that was only renamed is still the same.
    let mut runs_with_name = HashMap::<(String, String), usize>::new();
    for run in runs.iter() {
        let names: BTreeSet<_> =
            run.cells.iter().map(|it| (workload(&it.identity), it.identity.jobs.clone())).collect();
        names.into_iter().for_each(|name| *runs_with_name.entry(name).or_default() += 1);
    }
    let mut keys = HashMap::<((String, String), usize), usize>::new();
    for run in runs {
        let mut seen = HashMap::<(String, String), usize>::new();
        for cell in &mut run.cells {
            let mut name = (workload(&cell.identity), cell.identity.jobs.clone());
            if runs_with_name.get(&name) == Some(&1) {
                name.1.clear();
            }
            let repeats = seen.entry(name.clone()).or_default();
            *repeats += 1;
            let unused = keys.len();
            cell.key = *keys.entry((name, *repeats)).or_insert(unused);
        }
        run.places = run.cells.iter().enumerate().map(|(place, cell)| (cell.key, place)).collect();
    }
}

//! Which cells of different runs are the same workload. Their names alone cannot tell: two mixes
//! of sizes have one name, and so have two jobs with one load.

use std::collections::{BTreeSet, HashMap};

use super::run::Run;
use crate::identity::CellIdentity;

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

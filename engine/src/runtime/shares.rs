//! Shares the CPUs out among drives that are measured at once.

use std::cmp::Reverse;

use super::placement::{allowed_cpus, named_cpus};
use crate::Identity;
use crate::host::{Cpu, topology};
use crate::{EngineError, Housekeeping};

/// Whole cores for each of `drives`, near it where possible: of the `named` CPUs, or else of all.
///
/// An engine that is started on a thread which has [entered](Housekeeping::enter) its share polls
/// and records only there. With fewer cores than drives, every share is the whole.
pub fn share_cpus(drives: &[&Identity], named: &[usize]) -> Result<Vec<Housekeeping>, EngineError> {
    let online = topology();
    let cpus = if named.is_empty() { allowed_cpus(&online) } else { named_cpus(&online, named)? };
    let near: Vec<&[usize]> = drives.iter().map(|drive| &drive.local_cpus[..]).collect();
    Ok(deal(&cpus, &near).into_iter().map(|cpus| Housekeeping { cpus }).collect())
}

fn deal(cpus: &[Cpu], near: &[&[usize]]) -> Vec<Vec<usize>> {
    let mut cores = cpus.to_vec();
    cores.sort_by_key(|cpu| (cpu.is_slow, Reverse(cpu.core), cpu.id));
    cores.dedup_by_key(|cpu| cpu.core);
    if cores.len() < near.len() {
        return vec![cpus.iter().map(|cpu| cpu.id).collect(); near.len()];
    }
    let mut shares = vec![Vec::new(); near.len()];
    // Equal shares, so that no drive has more of the host than another.
    for _ in 0..cores.len() / near.len().max(1) {
        for (share, near) in shares.iter_mut().zip(near) {
            let best = cores.iter().position(|cpu| near.contains(&cpu.id)).unwrap_or(0);
            let core = cores.remove(best).core;
            share.extend(cpus.iter().filter(|cpu| cpu.core == core).map(|cpu| cpu.id));
        }
    }
    shares
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_drive_gets_whole_cores_of_its_own_node() {
        // Four cores of two threads; cores 0 and 1 are node 0.
        let cpus: Vec<Cpu> = (0..8)
            .map(|id| Cpu {
                id,
                core: id % 4,
                node: if id % 4 < 2 { 0 } else { 1 },
                is_slow: false,
            })
            .collect();
        assert_eq!(deal(&cpus, &[&[0, 1, 4, 5], &[2, 3, 6, 7]]), [[1, 5, 0, 4], [3, 7, 2, 6]]);
        assert_eq!(deal(&cpus, &[&[], &[], &[]]), [[3, 7], [2, 6], [1, 5]]);
        assert_eq!(deal(&cpus[..2], &[&[], &[], &[]]), [[0, 1], [0, 1], [0, 1]]);
    }
}

//! Which CPUs poll, and which are left for everything else.

use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

use core_affinity::CoreId;

use crate::EngineError;
use crate::host::{Cpu, Housekeeping, confine_to};

/// One core drives millions of IOPS, so more would only take CPUs from other drives' runs.
const MAX_AUTOMATIC_POLLERS: usize = 8;

/// The polling CPUs. Other drivelab processes avoid them for as long as this lives.
#[derive(Debug)]
pub(super) struct Placement {
    pub polling: Vec<Cpu>,
    pub housekeeping: Housekeeping,
    pub warnings: Vec<String>,
    allowed: Vec<usize>,
    _claims: Vec<UnixDatagram>,
}

/// Pins the calling thread. Returns a warning if it could not.
pub(super) fn pin_to(cpu: usize) -> Option<String> {
    (!core_affinity::set_for_current(CoreId { id: cpu }))
        .then(|| format!("a polling thread could not be pinned to CPU {cpu}, and may be moved"))
}

/// A name in the abstract socket namespace is a lock that needs no file and no privilege, and
/// that the kernel drops when the process dies. `Err` means that another engine holds it.
fn claim(cpu: &Cpu) -> Result<Option<UnixDatagram>, ()> {
    let name = SocketAddr::from_abstract_name(format!("drivelab-polling-core-{}", cpu.core));
    match name.and_then(|name| UnixDatagram::bind_addr(&name)) {
        Err(error) if error.kind() == std::io::ErrorKind::AddrInUse => Err(()),
        bound => Ok(bound.ok()),
    }
}

impl Placement {
    /// Chooses up to `wanted` CPUs: the operator's, or else the best free ones.
    pub fn choose(
        topology: &[Cpu],
        local_cpus: &[usize],
        named: &[usize],
        wanted: usize,
    ) -> Result<Self, EngineError> {
        Self::among(
            &allowed_cpus(topology),
            local_cpus,
            &named_cpus(topology, named)?,
            wanted,
            claim,
        )
    }

    fn among(
        allowed: &[Cpu],
        local_cpus: &[usize],
        named: &[Cpu],
        wanted: usize,
        claim: impl Fn(&Cpu) -> Result<Option<UnixDatagram>, ()>,
    ) -> Result<Self, EngineError> {
        let is_local = |cpu: &Cpu| local_cpus.is_empty() || local_cpus.contains(&cpu.id);
        let (mut polling, mut claims, mut warnings) = (Vec::<Cpu>::new(), Vec::new(), Vec::new());
        if named.is_empty() {
            let ranked = one_per_core(allowed, is_local);
            // The last core is kept for the recorder and the kernel, unless no other is free.
            let most = wanted.min(MAX_AUTOMATIC_POLLERS);
            for (rank, cpu) in ranked.iter().enumerate() {
                let first_class = is_local(cpu) && !cpu.is_slow && rank + 1 < ranked.len();
                if polling.len() < most
                    && (first_class || polling.is_empty())
                    && let Ok(claimed) = claim(cpu)
                {
                    polling.push(*cpu);
                    claims.extend(claimed);
                }
            }
            if let (true, Some(&best)) = (polling.is_empty(), ranked.first()) {
                warnings.push(shared_warning(best));
                polling.push(best);
            }
        } else {
            for &cpu in named.iter().take(wanted) {
                let ours_already = polling.iter().any(|other| other.core == cpu.core);
                match claim(&cpu) {
                    Ok(claimed) => claims.extend(claimed),
                    Err(()) if ours_already => {}
                    Err(()) => warnings.push(shared_warning(cpu)),
                }
                polling.push(cpu);
            }
        }
        if polling.is_empty() {
            return Err(EngineError::Unsupported("cannot tell which CPUs may be used".to_owned()));
        }
        if let Some(far) = polling.iter().find(|cpu| !is_local(cpu)) {
            warnings.push(format!(
                "polling CPU {} is not on the drive's NUMA node, which adds latency; the drive's \
                 own CPUs are {local_cpus:?}",
                far.id
            ));
        }
        if let Some(slow) = polling.iter().find(|cpu| cpu.is_slow) {
            warnings.push(format!(
                "polling CPU {} is an efficiency core, which adds latency and can limit the rate; \
                 give --cores a performance core",
                slow.id
            ));
        }
        let housekeeping = Housekeeping { cpus: spare_cpus(allowed, &polling) };
        let allowed = allowed.iter().map(|cpu| cpu.id).collect();
        Ok(Self { polling, housekeeping, warnings, allowed, _claims: claims })
    }
}

impl Drop for Placement {
    fn drop(&mut self) {
        confine_to(&self.allowed);
    }
}

/// The CPUs on which the calling thread may run.
pub(super) fn allowed_cpus(topology: &[Cpu]) -> Vec<Cpu> {
    let described = |CoreId { id }| {
        topology.iter().find(|cpu| cpu.id == id).copied().unwrap_or(Cpu {
            id,
            core: id,
            node: 0,
            is_slow: false,
        })
    };
    core_affinity::get_core_ids().unwrap_or_default().into_iter().map(described).collect()
}

/// Best first: near the drive, then fast, then away from CPU 0, which takes most interrupts.
fn one_per_core(allowed: &[Cpu], is_local: impl Fn(&Cpu) -> bool) -> Vec<Cpu> {
    let mut ranked = allowed.to_vec();
    ranked.sort_by_key(|cpu| (!is_local(cpu), cpu.is_slow, std::cmp::Reverse(cpu.core), cpu.id));
    ranked.dedup_by_key(|cpu| cpu.core);
    ranked
}

/// They may lie outside the inherited mask, as isolated CPUs do.
pub(super) fn named_cpus(topology: &[Cpu], named: &[usize]) -> Result<Vec<Cpu>, EngineError> {
    let usable = reachable_cpus(topology);
    let find = |(index, id): (usize, &usize)| {
        if named[..index].contains(id) {
            return Err(EngineError::Unsupported(format!("CPU {id} is named twice in --cores")));
        }
        usable.iter().find(|cpu| cpu.id == *id).copied().ok_or_else(|| {
            let ids: Vec<usize> = usable.iter().map(|cpu| cpu.id).collect();
            EngineError::Unsupported(format!(
                "cannot poll on CPU {id}; give --cores some of {ids:?}"
            ))
        })
    };
    named.iter().enumerate().map(find).collect()
}

/// The CPUs to which the calling thread can be moved: asked for all, the kernel grants those.
fn reachable_cpus(topology: &[Cpu]) -> Vec<Cpu> {
    let ids = |cpus: &[Cpu]| cpus.iter().map(|cpu| cpu.id).collect::<Vec<_>>();
    let inherited = ids(&allowed_cpus(topology));
    confine_to(&[ids(topology), inherited.clone()].concat());
    let reachable = allowed_cpus(topology);
    confine_to(&inherited);
    reachable
}

/// Other cores if there are any, else the pollers' siblings, else every CPU.
fn spare_cpus(allowed: &[Cpu], polling: &[Cpu]) -> Vec<usize> {
    let apart_by = |key: fn(&Cpu) -> usize| -> Vec<usize> {
        let apart = |cpu: &&Cpu| polling.iter().all(|poller| key(poller) != key(cpu));
        allowed.iter().filter(apart).map(|cpu| cpu.id).collect()
    };
    let choices = [apart_by(|cpu| cpu.core), apart_by(|cpu| cpu.id)];
    let spare = choices.into_iter().find(|cpus| !cpus.is_empty());
    spare.unwrap_or_else(|| allowed.iter().map(|cpu| cpu.id).collect())
}

fn shared_warning(cpu: Cpu) -> String {
    format!(
        "another drivelab is polling on the core of CPU {}, so both will measure pauses that are \
         not their drives'; run fewer at once, or give each its own --cores",
        cpu.id
    )
}

#[cfg(test)]
mod tests {
    use std::mem::ManuallyDrop;

    use super::*;

    /// Two nodes of four cores; CPU `n + 8` is the sibling of CPU `n`.
    fn place(
        local: &[usize],
        named: &[usize],
        wanted: usize,
        taken: &[usize],
    ) -> ManuallyDrop<Placement> {
        let cpus: Vec<Cpu> = (0..16)
            .map(|id| Cpu { id, core: id % 8, node: (id % 8 / 4) as u32, is_slow: false })
            .collect();
        let claim = |cpu: &Cpu| if taken.contains(&cpu.core) { Err(()) } else { Ok(None) };
        let named: Vec<Cpu> = named.iter().map(|&id| cpus[id]).collect();
        ManuallyDrop::new(Placement::among(&cpus, local, &named, wanted, claim).unwrap())
    }

    fn ids(placement: &Placement) -> Vec<usize> {
        placement.polling.iter().map(|cpu| cpu.id).collect()
    }

    const NODE_0: [usize; 8] = [0, 1, 2, 3, 8, 9, 10, 11];

    #[test]
    fn pollers_take_whole_cores_near_the_drive() {
        let placement = place(&NODE_0, &[], 64, &[]);
        assert_eq!(ids(&placement), [3, 2, 1, 0]);
        assert_eq!(placement.housekeeping.cpus, [4, 5, 6, 7, 12, 13, 14, 15]);
        assert!(placement.warnings.is_empty());
        assert_eq!(ids(&place(&[], &[], 64, &[])), [7, 6, 5, 4, 3, 2, 1]);
        assert_eq!(ids(&place(&NODE_0, &[], 2, &[3])), [2, 1]);
    }

    #[test]
    fn a_far_or_shared_core_is_a_last_resort_with_a_warning() {
        let far = place(&NODE_0, &[], 4, &[0, 1, 2, 3]);
        assert!(ids(&far) == [7] && far.warnings[0].contains("NUMA node"));
        let shared = place(&[], &[], 4, &[0, 1, 2, 3, 4, 5, 6, 7]);
        assert!(ids(&shared) == [7] && shared.warnings[0].contains("another drivelab"));
        let named = place(&[], &[9, 2, 5], 2, &[2]);
        assert!(ids(&named) == [9, 2] && named.warnings[0].contains("CPU 2"));
    }

    #[test]
    fn a_core_cannot_be_claimed_twice() {
        let cpu =
            Cpu { id: 0, core: 1_000_000 + std::process::id() as usize, node: 0, is_slow: false };
        let held = claim(&cpu).unwrap();
        assert!(held.is_some() && claim(&cpu).is_err());
    }

    #[test]
    fn efficiency_cores_poll_only_when_they_must_and_with_a_warning() {
        let cpus: Vec<Cpu> =
            (0..6).map(|id| Cpu { id, core: id, node: 0, is_slow: id >= 2 }).collect();
        let place =
            |cpus| ManuallyDrop::new(Placement::among(cpus, &[], &[], 8, |_| Ok(None)).unwrap());
        let (hybrid, slow) = (place(&cpus), place(&cpus[2..]));
        assert!(ids(&hybrid) == [1, 0] && hybrid.warnings.is_empty());
        assert!(ids(&slow) == [5] && slow.warnings[0].contains("efficiency core"));
    }

    #[test]
    fn a_named_cpu_may_lie_outside_the_inherited_mask() {
        let topology = crate::host::topology();
        let [first, .., last] = allowed_cpus(&topology)[..] else { panic!("needs two CPUs") };
        confine_to(&[first.id]);
        let placement = Placement::choose(&topology, &[], &[last.id], 1).unwrap();
        assert_eq!(
            (ids(&placement), &placement.housekeeping.cpus),
            (vec![last.id], &vec![first.id])
        );
        assert!(Placement::choose(&topology, &[], &[100_000], 1).is_err());
    }
}

//! Which CPUs share a core, and which NUMA node each is on.

use super::System;
use super::system::{names, number, parse_cpu_list, text};

/// One logical CPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cpu {
    /// The kernel's number for it.
    pub(crate) id: usize,
    /// The lowest `id` on its physical core, and so unique over packages.
    pub(crate) core: usize,
    /// Its NUMA node; 0 on a machine without NUMA.
    pub(crate) node: u32,
    /// Whether it is an efficiency core of a CPU that also has faster ones.
    pub(crate) is_slow: bool,
}

/// The CPUs that are online, by rising `id`. The process may not be allowed to use them all.
pub(crate) fn topology() -> Vec<Cpu> {
    #[cfg(feature = "hwloc")]
    if let Some(cpus) = from_hwloc() {
        return with_speeds(&System::real(), cpus);
    }
    from_sysfs(&System::real())
}

pub(super) fn from_sysfs(system: &System) -> Vec<Cpu> {
    let directory = system.path("/sys/devices/system/cpu");
    let online = text(directory.join("online")).map_or_else(
        || (0..std::thread::available_parallelism().map_or(1, usize::from)).collect(),
        |list| parse_cpu_list(&list),
    );
    let describe = |id| {
        let cpu = directory.join(format!("cpu{id}"));
        let siblings = text(cpu.join("topology/thread_siblings_list")).unwrap_or_default();
        let node = names(&cpu).iter().find_map(|name| name.strip_prefix("node")?.parse().ok());
        let core = parse_cpu_list(&siblings).into_iter().min().unwrap_or(id);
        Cpu { id, core, node: node.unwrap_or(0), is_slow: false }
    };
    with_speeds(system, online.into_iter().map(describe).collect())
}

/// Intel's hybrid CPUs list their performance cores. Others give each CPU a capacity, which also
/// differs by a few percent among cores of one kind.
fn with_speeds(system: &System, mut cpus: Vec<Cpu>) -> Vec<Cpu> {
    let fast = text(system.path("/sys/devices/cpu_core/cpus")).map(|list| parse_cpu_list(&list));
    let capacity = |cpu: &Cpu| {
        number::<u64>(system.path(format!("/sys/devices/system/cpu/cpu{}/cpu_capacity", cpu.id)))
    };
    let highest = cpus.iter().filter_map(capacity).max().unwrap_or(0);
    for cpu in &mut cpus {
        cpu.is_slow = match &fast {
            Some(fast) => !fast.contains(&cpu.id),
            None => capacity(cpu).is_some_and(|own| own < highest / 5 * 4),
        };
    }
    cpus
}

#[cfg(feature = "hwloc")]
fn from_hwloc() -> Option<Vec<Cpu>> {
    use hwloc2::{ObjectType, Topology};

    let topology = Topology::new()?;
    let mut cpus = Vec::new();
    for unit in topology.objects_with_type(&ObjectType::PU).ok()? {
        let id = unit.os_index() as usize;
        let core = std::iter::successors(unit.parent(), |object| object.parent())
            .find(|object| object.object_type() == ObjectType::Core)
            .and_then(|core| usize::try_from(core.cpuset()?.first()).ok());
        let node = unit.nodeset().and_then(|nodes| u32::try_from(nodes.first()).ok());
        cpus.push(Cpu { id, core: core.unwrap_or(id), node: node.unwrap_or(0), is_slow: false });
    }
    cpus.sort_by_key(|cpu| cpu.id);
    Some(cpus)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::host::fake::Fake;

    #[test]
    fn siblings_share_a_core_and_offline_cpus_are_left_out() {
        let fake = Fake::new();
        fake.file("/sys/devices/system/cpu/online", "0-2,4");
        for (id, siblings, node) in [(0, "0,2", 0), (1, "1,4", 1), (2, "0,2", 0), (4, "1,4", 1)] {
            let cpu = format!("/sys/devices/system/cpu/cpu{id}");
            fake.file(&format!("{cpu}/topology/thread_siblings_list"), siblings).link(
                &format!("{cpu}/node{node}"),
                &format!("/sys/devices/system/node/node{node}"),
            );
        }
        let expected = [(0, 0, 0), (1, 1, 1), (2, 0, 0), (4, 1, 1)];
        assert_eq!(
            from_sysfs(&fake.system),
            expected.map(|(id, core, node)| Cpu { id, core, node, is_slow: false })
        );
    }

    #[test]
    fn efficiency_cores_are_known_by_their_capacity_or_from_the_list_of_fast_ones() {
        let fake = Fake::new();
        fake.file("/sys/devices/system/cpu/online", "0-2");
        let slow = || from_sysfs(&fake.system).iter().map(|cpu| cpu.is_slow).collect::<Vec<_>>();
        assert_eq!(slow(), [false; 3]);
        for (id, capacity) in [(0, "446"), (1, "1005"), (2, "1024")] {
            fake.file(&format!("/sys/devices/system/cpu/cpu{id}/cpu_capacity"), capacity);
        }
        assert_eq!(slow(), [true, false, false]);
        fake.file("/sys/devices/cpu_core/cpus", "0-1");
        assert_eq!(slow(), [false, false, true]);
    }

    #[cfg(feature = "hwloc")]
    #[test]
    fn hwloc_and_sysfs_agree() {
        let (hwloc, mut sysfs) = (from_hwloc().unwrap(), from_sysfs(&System::real()));
        // hwloc leaves out the CPUs that a container may not use, and so may name a core by
        // another of its threads.
        sysfs.retain(|cpu| hwloc.iter().any(|other| other.id == cpu.id));
        let shape = |cpus: &[Cpu]| -> Vec<_> {
            let first_sibling = |cpu: &Cpu| cpus.iter().position(|other| other.core == cpu.core);
            cpus.iter().map(|cpu| (cpu.id, cpu.node, first_sibling(cpu))).collect()
        };
        assert!(hwloc.len() >= std::thread::available_parallelism().unwrap().get());
        assert_eq!(shape(&hwloc), shape(&sysfs));
    }
}

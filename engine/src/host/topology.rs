//! Which CPUs share a core, and which NUMA node each is on.

use super::System;
use super::system::{names, parse_cpu_list, text};

/// One logical CPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cpu {
    /// The kernel's number for it.
    pub(crate) id: usize,
    /// The lowest `id` on its physical core, and so unique over packages.
    pub(crate) core: usize,
    /// Its NUMA node; 0 on a machine without NUMA.
    pub(crate) node: u32,
}

/// The CPUs that are online, by rising `id`. The process may not be allowed to use them all.
pub(crate) fn topology() -> Vec<Cpu> {
    #[cfg(feature = "hwloc")]
    if let Some(cpus) = from_hwloc() {
        return cpus;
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
        Cpu { id, core, node: node.unwrap_or(0) }
    };
    online.into_iter().map(describe).collect()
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
        cpus.push(Cpu { id, core: core.unwrap_or(id), node: node.unwrap_or(0) });
    }
    cpus.sort_by_key(|cpu| cpu.id);
    Some(cpus)
}

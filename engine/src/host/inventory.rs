//! The test system, as PTS sections 5.2 and 5.3 ask for it.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::system::text;
use super::{System, topology};

/// The machine's hardware and software; `None` where it does not say.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Host {
    /// Its name on the network.
    pub hostname: Option<String>,
    /// Its maker and model.
    pub system: Option<String>,
    /// The motherboard's maker and model.
    pub board: Option<String>,
    /// The firmware's maker, version and date.
    pub bios: Option<String>,
    /// The processor's model.
    pub cpu: Option<String>,
    /// Physical cores.
    pub cores: usize,
    /// Logical CPUs.
    pub logical_cpus: usize,
    /// NUMA nodes that have CPUs.
    pub numa_nodes: usize,
    /// Processor sockets in use; 0 if unknown.
    pub sockets: usize,
    /// The memory that the kernel can use.
    pub memory_bytes: Option<u64>,
    /// The device and file system mounted at `/`.
    pub primary_storage: Option<String>,
    /// The distribution and its version.
    pub operating_system: Option<String>,
    /// The kernel's release and architecture.
    pub kernel: Option<String>,
    /// The CPU frequency governor.
    pub governor: Option<String>,
    /// The kernel's clock source.
    pub clock_source: Option<String>,
    /// Whether the processor says that it runs under a hypervisor.
    pub virtual_machine: bool,
}

impl Host {
    /// Describes this machine.
    pub fn detect() -> Self {
        let uname = rustix::system::uname();
        let (release, machine) = (uname.release(), uname.machine());
        Self {
            hostname: uname.nodename().to_str().ok().map(str::to_owned),
            kernel: Some(format!(
                "Linux {} {}",
                release.to_string_lossy(),
                machine.to_string_lossy()
            )),
            ..Self::read(&System::real())
        }
    }

    fn read(system: &System) -> Self {
        let file = |path: &str| text(system.path(path));
        let dmi = |fields: &[&str]| {
            let values =
                fields.iter().filter_map(|name| file(&format!("/sys/class/dmi/id/{name}")));
            let values: Vec<_> = values.filter(|value| !is_placeholder(value)).collect();
            Some(values.join(" ")).filter(|text| !text.is_empty())
        };
        let cpuinfo = file("/proc/cpuinfo").unwrap_or_default();
        let arm_cpu = || {
            let implementer = field(&cpuinfo, "CPU implementer", ':')?;
            Some(format!("Arm {implementer} part {}", field(&cpuinfo, "CPU part", ':')?))
        };
        let release = file("/etc/os-release").or_else(|| file("/usr/lib/os-release"));
        let memory = field(&file("/proc/meminfo").unwrap_or_default(), "MemTotal", ':');
        let memory_kib = memory.and_then(|text| text.trim_end_matches(" kB").parse::<u64>().ok());
        let root = system.mounts().into_iter().rfind(|mount| mount.point == *"/");
        let cpus = topology::from_sysfs(system);
        let package_of =
            |cpu| file(&format!("/sys/devices/system/cpu/cpu{cpu}/topology/physical_package_id"));
        Self {
            system: dmi(&["sys_vendor", "product_name"])
                .or_else(|| file("/proc/device-tree/model")),
            board: dmi(&["board_vendor", "board_name"]),
            bios: dmi(&["bios_vendor", "bios_version", "bios_date"]),
            cpu: field(&cpuinfo, "model name", ':').or_else(arm_cpu),
            cores: cpus.iter().map(|cpu| cpu.core).collect::<BTreeSet<_>>().len(),
            logical_cpus: cpus.len(),
            sockets: (cpus.iter().filter_map(|cpu| package_of(cpu.id)))
                .collect::<BTreeSet<_>>()
                .len(),
            numa_nodes: cpus.iter().map(|cpu| cpu.node).collect::<BTreeSet<_>>().len(),
            memory_bytes: memory_kib.map(|kib| kib.saturating_mul(1024)),
            primary_storage: root
                .map(|root| format!("{} ({})", root.source.display(), root.file_system)),
            operating_system: release.and_then(|text| field(&text, "PRETTY_NAME", '=')),
            governor: file("/sys/devices/system/cpu/cpu0/cpufreq/scaling_governor"),
            clock_source: file("/sys/devices/system/clocksource/clocksource0/current_clocksource"),
            virtual_machine: field(&cpuinfo, "flags", ':')
                .is_some_and(|flags| flags.split(' ').any(|flag| flag == "hypervisor")),
            ..Self::default()
        }
    }
}

/// The value of the first `name`, `separator`, value line.
pub(crate) fn field(text: &str, name: &str, separator: char) -> Option<String> {
    let mut pairs = text.lines().filter_map(|line| line.split_once(separator));
    let (_, value) = pairs.find(|(key, _)| key.trim() == name)?;
    Some(value.trim().trim_matches('"').to_owned())
}

/// What board makers leave in fields that they did not fill in.
fn is_placeholder(value: &str) -> bool {
    let placeholders =
        ["to be filled by o.e.m.", "default string", "system manufacturer", "system product name"];
    placeholders.contains(&value.to_lowercase().as_str())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::host::fake::Fake;

    #[test]
    fn the_inventory_has_what_the_machine_says_and_no_placeholders() {
        let fake = Fake::new();
        fake.file("/sys/class/dmi/id/sys_vendor", "To Be Filled By O.E.M.")
            .file("/sys/class/dmi/id/board_vendor", "Acme")
            .file("/sys/class/dmi/id/board_name", "X1")
            .file(
                "/proc/cpuinfo",
                "model\t: 85\nmodel name\t: Chip @ 2GHz\nflags\t: fpu hypervisor",
            )
            .file("/proc/meminfo", "MemTotal:       16 kB\nMemFree: 1 kB")
            .file("/etc/os-release", "NAME=\"Linux\"\nPRETTY_NAME=\"Linux 12 (a=b)\"")
            .file("/sys/devices/system/cpu/online", "0-2")
            .file("/sys/devices/system/cpu/cpu0/topology/physical_package_id", "0")
            .file("/sys/devices/system/cpu/cpu2/topology/physical_package_id", "1")
            .mount("8:1", "/dev/sda1", "/");
        let expected = Host {
            board: Some("Acme X1".into()),
            cpu: Some("Chip @ 2GHz".into()),
            cores: 3,
            logical_cpus: 3,
            numa_nodes: 1,
            sockets: 2,
            memory_bytes: Some(16_384),
            primary_storage: Some("/dev/sda1 (ext4)".into()),
            operating_system: Some("Linux 12 (a=b)".into()),
            virtual_machine: true,
            ..Host::default()
        };
        assert_eq!(Host::read(&fake.system), expected);
    }
}

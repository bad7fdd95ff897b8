//! The checks that concern the whole machine.

use std::collections::BTreeSet;
use std::io;

use super::{Finding, Severity};
use crate::drive::pci::IOMMU_FIX;
use crate::host::System;
use crate::host::inventory::field;
use crate::host::system::{names, number, text};

/// Enough for 256 outstanding IOs of 1 MiB.
const BUFFER_MIB: u64 = 256;

pub(super) fn iommu(system: &System, if_missing: Severity) -> Finding {
    let groups = names(system.path("/sys/kernel/iommu_groups")).len();
    if groups == 0 {
        let detail = "there is no IOMMU in use, so NVMe drives cannot be driven through VFIO";
        return Finding::new("iommu", if_missing, detail, IOMMU_FIX);
    }
    let interrupts = text(system.path("/proc/interrupts")).unwrap_or_default();
    let waiver =
        text(system.path("/sys/module/vfio_iommu_type1/parameters/allow_unsafe_interrupts"));
    if interrupts.contains("IO-APIC")
        && !interrupts.contains("IR-")
        && waiver.as_deref() != Some("Y")
    {
        return Finding::new(
            "iommu",
            if_missing,
            "the IOMMU does not remap interrupts, and VFIO insists on that",
            "Turn on interrupt remapping (or x2APIC) in the firmware, and boot without intremap=off",
        );
    }
    Finding::ok("iommu", format!("on, with {groups} groups"))
}

pub(super) fn io_uring(system: &System, probe: io::Result<()>, if_missing: Severity) -> Finding {
    let Err(error) = probe else { return Finding::ok("io_uring", "available") };
    let switch: Option<u8> = number(system.path("/proc/sys/kernel/io_uring_disabled"));
    let fix = match (switch, error.kind()) {
        (Some(1..), _) => "Run `sudo sysctl kernel.io_uring_disabled=0`",
        (_, io::ErrorKind::OutOfMemory) => "Raise the locked-memory limit: `ulimit -l unlimited`",
        _ => {
            "Use a kernel with io_uring. In a container, allow the io_uring system calls in its \
             seccomp profile"
        }
    };
    let detail = format!("not available ({error}), so block devices and files cannot be tested");
    Finding::new("io_uring", if_missing, detail, fix)
}

pub(super) fn hugepages(system: &System, node: Option<u32>) -> Finding {
    let (pool, place) = match node {
        Some(node) => (format!("/sys/devices/system/node/node{node}"), format!(" on node {node}")),
        None => ("/sys/kernel/mm".to_owned(), String::new()),
    };
    let pool = format!("{pool}/hugepages/hugepages-2048kB");
    let count = |name| number::<u64>(system.path(&pool).join(name)).unwrap_or(0);
    let (free, wanted) = (count("free_hugepages"), BUFFER_MIB / 2);
    if free >= wanted {
        return Finding::ok("hugepages", format!("{free} of 2 MiB are free{place}"));
    }
    let total = count("nr_hugepages").saturating_add(wanted - free);
    Finding::warning(
        "hugepages",
        format!(
            "{free} hugepages of 2 MiB are free{place}; IO buffers that do not fit use ordinary \
             pages, which cost more per IO"
        ),
        format!(
            "`drivelab attach` reserves them, or run `echo {total} | sudo tee {pool}/nr_hugepages`"
        ),
    )
}

pub(super) fn memlock(system: &System, if_low: Severity) -> Finding {
    const CAP_IPC_LOCK: u64 = 1 << 14;
    const FIX: &str = "Add `USER - memlock unlimited` to /etc/security/limits.conf and log in \
                       again; for this shell, `sudo prlimit --pid $$ --memlock=unlimited`";
    let limits = text(system.path("/proc/self/limits")).unwrap_or_default();
    let soft_limit = limits.lines().find_map(|line| {
        line.strip_prefix("Max locked memory")?.split_whitespace().next()?.parse::<u64>().ok()
    });
    let Some(kib) = soft_limit.map(|bytes| bytes / 1024) else {
        return Finding::ok("memlock", "locked memory is unlimited");
    };
    let limit = format!("locked memory is limited to {kib} KiB");
    let status = text(system.path("/proc/self/status")).unwrap_or_default();
    let capabilities = field(&status, "CapEff", ':').and_then(|m| u64::from_str_radix(&m, 16).ok());
    if kib >= BUFFER_MIB * 1024 {
        Finding::ok("memlock", limit)
    } else if capabilities.is_some_and(|mask| mask & CAP_IPC_LOCK != 0) {
        let detail = format!("{limit}, which does not bind root but is too little for other users");
        Finding::new("memlock", Severity::Ok, detail, FIX)
    } else {
        let detail = format!("{limit}, and a test can need {BUFFER_MIB} MiB for its IO buffers");
        Finding::new("memlock", if_low, detail, FIX)
    }
}

pub(super) fn governor(system: &System) -> Finding {
    let cpus = system.path("/sys/devices/system/cpu");
    let governor = |name: &String| text(cpus.join(name).join("cpufreq/scaling_governor"));
    let governors: BTreeSet<_> = names(&cpus).iter().filter_map(governor).collect();
    match governors.iter().find(|governor| *governor != "performance") {
        Some(governor) => Finding::warning(
            "governor",
            format!("the CPU governor is {governor}, so the clock rate may move during a test"),
            "Run `sudo cpupower frequency-set -g performance`",
        ),
        None if governors.is_empty() => {
            Finding::ok("governor", "the kernel does not scale the CPU's frequency")
        }
        None => Finding::ok("governor", "performance"),
    }
}

pub(super) fn clock(system: &System) -> Finding {
    let directory = system.path("/sys/devices/system/clocksource/clocksource0");
    let source = text(directory.join("current_clocksource")).unwrap_or_else(|| "unknown".into());
    let cpuinfo = text(system.path("/proc/cpuinfo")).unwrap_or_default();
    // Only x86 has this line, and only there can the counter's rate vary.
    let invariant = field(&cpuinfo, "flags", ':').is_none_or(|flags| {
        ["constant_tsc", "nonstop_tsc"].iter().all(|flag| flags.split(' ').any(|f| f == *flag))
    });
    if ["hpet", "acpi_pm", "jiffies", "refined-jiffies"].contains(&source.as_str()) {
        Finding::warning(
            "clock",
            format!("the kernel's clock is {source}, which is slow to read and adds to latency"),
            "`dmesg | grep -i tsc` shows why the kernel rejected the CPU's counter; a firmware \
             update often cures it",
        )
    } else if invariant {
        Finding::ok("clock", format!("the CPU's counter is invariant; the kernel uses {source}"))
    } else {
        Finding::warning(
            "clock",
            format!(
                "the CPU's counter is not invariant, so the time comes from the kernel ({source}), which is slower"
            ),
            "In a virtual machine, pass the invtsc CPU flag through",
        )
    }
}

//! Read-only checks of whether this machine can measure a drive well.

mod machine;
mod target;
#[cfg(test)]
mod tests;

use serde::Serialize;

use crate::Target;
use crate::host::System;

/// How much a finding matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Severity {
    /// Nothing is in the way.
    Ok,
    /// A test runs, but with a fallback or with noisier results.
    Warning,
    /// A test of the target would be refused or would fail.
    Problem,
}

/// The result of one check.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// What was checked, such as `iommu` or `memlock`.
    pub check: &'static str,
    /// How much it matters.
    pub severity: Severity,
    /// What was found.
    pub detail: String,
    /// What to do about it; always there unless the severity is `Ok`.
    pub fix: Option<String>,
}

impl Finding {
    fn ok(check: &'static str, detail: impl Into<String>) -> Self {
        Self { check, severity: Severity::Ok, detail: detail.into(), fix: None }
    }

    fn new(
        check: &'static str,
        severity: Severity,
        detail: impl Into<String>,
        fix: impl Into<String>,
    ) -> Self {
        Self { check, severity, detail: detail.into(), fix: Some(fix.into()) }
    }

    fn warning(check: &'static str, detail: impl Into<String>, fix: impl Into<String>) -> Self {
        Self::new(check, Severity::Warning, detail, fix)
    }

    fn problem(check: &'static str, detail: impl Into<String>, fix: impl Into<String>) -> Self {
        Self::new(check, Severity::Problem, detail, fix)
    }
}

/// Checks the machine and, if one is given, the way to `target`. Opens no drive.
pub fn diagnose(target: Option<&Target>) -> Vec<Finding> {
    let io_uring = io_uring::IoUring::new(2).map(drop);
    diagnose_system(&System::real(), target, io_uring)
}

fn diagnose_system(
    system: &System,
    target: Option<&Target>,
    io_uring: std::io::Result<()>,
) -> Vec<Finding> {
    let address = target.and_then(Target::pci_address);
    let path = target.and_then(Target::path);
    let needed = |needed: bool| if needed { Severity::Problem } else { Severity::Warning };
    let (node, _) = address.map(|at| system.locality(&system.pci_device(at.as_str()))).unzip();
    let mut findings = Vec::new();
    if target.is_none() || address.is_some() {
        findings.push(machine::iommu(system, needed(address.is_some())));
    }
    if address.is_none() {
        findings.push(machine::io_uring(system, io_uring, needed(path.is_some())));
    }
    findings.push(machine::hugepages(system, node.flatten()));
    findings.push(machine::memlock(system, needed(address.is_some())));
    findings.push(machine::governor(system));
    findings.push(machine::clock(system));
    findings.extend(match (address, path) {
        (Some(address), _) => target::controller(system, address),
        (_, Some(path)) => target::path(system, path),
        _ if target.is_none() => target::every_group(system),
        _ => Vec::new(),
    });
    findings.extend(target.and_then(Target::socket).map(target::server));
    findings.extend(target::leftovers(system));
    findings
}

//! Several LUNs that are tested as one system.

use std::io::{self, IsTerminal};
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use anyhow::anyhow;
use drivelab_engine::{Drive, Intent, Target};
use drivelab_run_record::{Settings, Test};
use drivelab_suite::families::s4;

use crate::exit::{Outcome, WithStatus};

/// The LUNs of `test`; none if it has an ordinary target. `targets` counts the `--target`s.
pub fn luns(
    test: Test,
    settings: &Settings,
    targets: usize,
    size: Option<u64>,
) -> Outcome<Vec<Target>> {
    if test != Test::S4 {
        return Ok(Vec::new());
    }
    if targets > usize::from(settings.s4.luns.is_empty()) {
        let mistake =
            anyhow!("s4 tests one system; name all its LUNs with --lun, and none with --target");
        return Err(mistake).or_refuse();
    }
    let lun = |name: &String| {
        let target: Target = name.parse().or_refuse()?;
        size.map_or(Ok(target.clone()), |bytes| target.with_size(bytes)).or_refuse()
    };
    settings.s4.luns.iter().map(lun).collect()
}

/// Each LUN, opened only to look at it.
pub fn look(luns: &[Target]) -> Outcome<Vec<Drive>> {
    drivelab_engine::require_own_iommu_groups(luns).or_refuse()?;
    let mut drives: Vec<Drive> = Vec::new();
    for lun in luns {
        let drive = Drive::open(lun, Intent::Look).or_refuse()?;
        let path = &drive.identity().path;
        if path.is_some() && drives.iter().any(|other| other.identity().path == *path) {
            return Err(anyhow!("the LUN {lun} is named twice; name it once")).or_refuse();
        }
        drives.push(drive);
    }
    Ok(drives)
}

/// Refuses now a run that would find, many hours on, that nobody can answer its prompts.
pub fn require_operator(test: Test, settings: &Settings) -> Outcome {
    let is_pipe = Path::new("/dev/stdin").metadata().is_ok_and(|input| input.file_type().is_fifo());
    if test == Test::S4 && s4::needs_operator(settings) && !io::stdin().is_terminal() && !is_pipe {
        let advice = "run it at a terminal, or give the event a command";
        return Err(anyhow!("an event has a prompt, and there is no input to answer it; {advice}"))
            .or_refuse();
    }
    Ok(())
}

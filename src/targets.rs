//! The options that choose several drives, each of which must be named before any is erased.

use std::cell::RefCell;

use anyhow::anyhow;
use clap::Args;
use drivelab_engine::units::parse_size_bytes;
use drivelab_engine::{Consent, Drive, Identity, Intent, Target, require_own_iommu_groups};

use crate::exit::{Outcome, WithStatus};
use crate::output;
use crate::target::{self, TargetArgs};

/// Which drives to use.
#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Target")]
pub struct TargetsArgs {
    /// A PCI address[/NSID], a block device, a file, vfio-user:SOCKET, model, sim:enterprise,
    /// sim:client, sim:hdd or null. Repeat it to test several drives at once [default: a scratch file]
    #[arg(long = "target", value_name = "TARGET")]
    pub targets: Vec<Target>,

    /// Allow a target's data to be destroyed; once for each. NAME is the drive's serial, or the
    /// last part of the path where there is none
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    pub erase: Vec<String>,

    /// The size of each new file or of the scratch file, such as 4GiB
    #[arg(long, value_parser = parse_size_bytes)]
    pub size: Option<u64>,

    /// Hold each NVMe drive in this power state; `drivelab identify` lists them
    #[arg(long, value_name = "N")]
    pub power_state: Option<u8>,
}

/// The files that opening has created. They go again unless they are [kept](Self::keep).
#[derive(Default)]
pub struct NewFiles(Vec<std::path::PathBuf>);

impl TargetsArgs {
    /// Whether there are targets, and all are simulated.
    pub fn are_simulated(&self) -> bool {
        !self.targets.is_empty() && self.targets.iter().all(Target::is_simulated)
    }

    /// The options of the only target; `None` if there are several.
    pub fn single(&self) -> Outcome<Option<TargetArgs>> {
        if self.targets.len() <= 1 && self.erase.len() > 1 {
            let mistake = anyhow!(
                "--erase is given {} times for one target; give one --target for each drive",
                self.erase.len()
            );
            return Err(mistake).or_refuse();
        }
        let erase = self.erase.first().cloned();
        Ok((self.targets.len() <= 1).then(|| TargetArgs { erase, ..self.of(self.targets.first()) }))
    }

    fn of(&self, target: Option<&Target>) -> TargetArgs {
        let Self { size, power_state, .. } = *self;
        TargetArgs { target: target.cloned(), erase: None, size, power_state }
    }

    /// Each target, opened only to look at it. No two are the same drive.
    pub fn look(&self) -> Outcome<Vec<(Target, Drive)>> {
        require_own_iommu_groups(&self.targets).or_refuse()?;
        let look = |target| {
            let target = self.of(Some(target)).resolve(std::path::Path::new(""), 0)?;
            let drive = Drive::open(&target, Intent::Look).or_refuse()?;
            Ok((target, drive))
        };
        let drives: Vec<(Target, Drive)> = self.targets.iter().map(look).collect::<Outcome<_>>()?;
        require_distinct(drives.iter().map(|(_, drive)| drive.identity()))?;
        Ok(drives)
    }

    /// Opens all of `targets` for writing, or none. Each uses up one `--erase`, in any order, or
    /// is asked about at the terminal.
    pub fn open_all(&self, targets: &[Target], new_files: &mut NewFiles) -> Outcome<Vec<Drive>> {
        let drives = open_each(targets, Some(&self.erase), new_files)?;
        // A drive that is already on vfio-pci may tell its serial only now.
        require_distinct(drives.iter().map(Drive::identity))?;
        Ok(drives)
    }
}

/// Opens all of `targets`, or none. Each uses up one of the `erase` names; with `None` they are only read.
pub fn open_each(
    targets: &[Target],
    erase: Option<&[String]>,
    new_files: &mut NewFiles,
) -> Outcome<Vec<Drive>> {
    let (writes, erase) = (erase.is_some(), erase.unwrap_or_default());
    let unused = RefCell::new(erase.to_vec());
    let consent = |drive: &Identity| {
        let mut unused = unused.borrow_mut();
        match unused.iter().position(|name| name.trim() == drive.erase_name.trim()) {
            Some(index) => Some(unused.remove(index)),
            // With a name for each target, this may be the wrong drive: do not offer its name.
            None if erase.len() >= targets.len() => unused.first().cloned(),
            None => (erase.is_empty() && target::can_ask()).then(|| target::ask(drive))?,
        }
    };
    let mut drives = Vec::new();
    for target in targets {
        let intent = if writes { Intent::Write(Consent::Ask(&consent)) } else { Intent::Read };
        let drive = target::open(target, intent)?;
        new_files.0.extend(drive.identity().path.clone().filter(|_| drive.needs_first_fill()));
        drives.push(drive);
    }
    // A new file needs no name, but the command that resumes its run has one.
    let is_a_name = |name: &String| drives.iter().any(|drive| drive.identity().erase_name == *name);
    for name in unused.take().into_iter().filter(|name| !is_a_name(name)) {
        output::warn(format_args!("--erase {name} was needed for none of the targets"));
    }
    Ok(drives)
}

impl NewFiles {
    /// The runs have begun, and need their files.
    pub fn keep(&mut self) {
        self.0.clear();
    }
}

impl Drop for NewFiles {
    fn drop(&mut self) {
        self.0.iter().for_each(|path| drop(std::fs::remove_file(path)));
    }
}

fn require_distinct<'a>(drives: impl Iterator<Item = &'a Identity>) -> Outcome {
    let drives: Vec<&Identity> = drives.collect();
    for (index, drive) in drives.iter().enumerate() {
        if let Some(twin) = drives[..index].iter().find(|other| other.is_same_drive(drive)) {
            let (a, b) = (&twin.target, &drive.target);
            let mistake =
                anyhow!("{a} and {b} are the same drive, or parts of one; name each drive once");
            return Err(mistake).or_refuse();
        }
    }
    Ok(())
}

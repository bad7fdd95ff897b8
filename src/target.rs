//! The options that choose a drive, and the question asked before one is erased.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use clap::Args;
use drivelab_engine::units::{format_capacity, parse_size_bytes};
use drivelab_engine::{Drive, Identity, Intent, Target};

use crate::exit::{Outcome, WithStatus};
use crate::output;

/// Which drive to use.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Target")]
pub struct TargetArgs {
    /// A PCI address[/NSID], a block device, a file, vfio-user:SOCKET, model, sim:enterprise,
    /// sim:client, sim:hdd or null [default: a scratch file]
    #[arg(long)]
    pub target: Option<Target>,

    /// Allow the target's data to be destroyed. NAME is the drive's serial, or the last part of
    /// the path where there is none
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    pub erase: Option<String>,

    /// The size of a new file or of the scratch file, such as 4GiB
    #[arg(long, value_parser = parse_size_bytes)]
    pub size: Option<u64>,

    /// Hold an NVMe drive in this power state; `drivelab identify` lists them
    #[arg(long, value_name = "N")]
    pub power_state: Option<u8>,
}

impl TargetArgs {
    /// The target chosen. With no `--target` it is a scratch file in `scratch_directory`, of
    /// `scratch_bytes` unless `--size` is given.
    pub fn resolve(&self, scratch_directory: &Path, scratch_bytes: u64) -> Outcome<Target> {
        let scratch = || Target::scratch(scratch_directory, scratch_bytes);
        let mut target = self.target.clone().unwrap_or_else(scratch);
        if let Some(size_bytes) = self.size {
            target = target.with_size(size_bytes).or_refuse()?;
        }
        if let Some(power_state) = self.power_state {
            target = target.with_power_state(power_state);
        }
        Ok(target)
    }
}

/// Opens `target` and prints its warnings. Any error is a refusal.
pub fn open(target: &Target, intent: Intent<'_>) -> Outcome<Drive> {
    target.notice().iter().for_each(output::note);
    let drive = Drive::open(target, intent).or_refuse()?;
    drive.warnings().iter().for_each(output::warn);
    let Identity { target, contents, .. } = drive.identity();
    if drive.writable() && !contents.is_empty() {
        output::note(format_args!("This erases what {target} holds: {}.", contents.join(", ")));
    }
    Ok(drive)
}

/// Whether an operator is there to answer.
pub fn can_ask() -> bool {
    io::stdin().is_terminal() && io::stderr().is_terminal()
}

/// Shows the drive, and gives the name that the operator types.
pub fn ask(identity: &Identity) -> Option<String> {
    let rows = [
        ["  Target", &identity.target],
        ["  Model", &identity.model],
        ["  Serial", identity.serial.as_deref().unwrap_or("none")],
        ["  Capacity", &format_capacity(identity.capacity_bytes)],
    ];
    let contents = identity.contents.iter().map(|found| ["  Holds", found]);
    let rows: Vec<_> = rows.into_iter().chain(contents).map(|row| row.map(String::from)).collect();
    output::note(format_args!("This destroys all data on:\n{}", output::table(&rows, 2)));
    write!(io::stderr(), "To go on, type {}: ", output::safe(&identity.erase_name)).ok()?;
    let mut answer = String::new();
    io::stdin().read_line(&mut answer).ok()?;
    Some(answer)
}

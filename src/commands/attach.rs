//! `drivelab attach`

use std::process::Command;

use drivelab_engine::{PciAddress, attach};

use crate::exit::{Outcome, WithStatus};
use crate::output;

/// Hand an NVMe drive to vfio-pci and reserve hugepages, until `detach` or a reboot
#[derive(clap::Args)]
#[command(after_help = "A drive that is in use is refused. No data is changed.\n\n\
    Example:\n  sudo drivelab attach 0000:01:00.0 --user $USER")]
pub struct Args {
    /// The drive's PCI address, from `drivelab list`
    #[arg(value_name = "PCI")]
    address: PciAddress,

    /// Let this user (a name or an id) test the drive without root
    #[arg(long, value_parser = user_id)]
    user: Option<u32>,

    /// The hugepages of 2 MiB to add on the drive's NUMA node
    #[arg(long, value_name = "N", default_value_t = 256)]
    hugepages: u32,

    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let changes = attach(&args.address, args.hugepages.into(), args.user).or_refuse()?;
    changes.warnings.iter().for_each(output::warn);
    if args.json { output::print_json(&changes) } else { output::print(changes) }
}

/// Asks `id`, which also knows the users of a directory service.
fn user_id(user: &str) -> Result<u32, String> {
    let look_up = || {
        let answer = Command::new("id").args(["-u", "--", user]).output().ok()?;
        str::from_utf8(&answer.stdout).ok()?.trim().parse().ok()
    };
    user.parse().ok().or_else(look_up).ok_or_else(|| "there is no such user".into())
}

//! `drivelab list`

use drivelab_engine::units::format_capacity;
use drivelab_engine::{ListedDrive, list_drives};
use serde_json::json;

use crate::exit::Outcome;
use crate::output;

/// List the drives, with their serials, drivers and what uses them
#[derive(clap::Args)]
#[command(after_help = "Example:\n  drivelab list --json | jq -r '.drives[].serial'")]
pub struct Args {
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let drives = list_drives();
    if args.json {
        return output::print_json(&json!({ "drives": drives }));
    }
    if drives.is_empty() {
        return output::print("No drives found. A file or sim:enterprise can be a --target too.");
    }
    let heading = ["TARGET", "DEVICE", "SERIAL", "MODEL", "CAPACITY", "DRIVER", "STATE"];
    let rows: Vec<_> =
        [heading.map(String::from)].into_iter().chain(drives.iter().map(row)).collect();
    output::print(output::table(&rows, heading.len()))?;
    let ports = |drive: &ListedDrive| {
        Vec::from_iter((!drive.other_ports.is_empty()).then(|| drive.other_ports.join(", ")))
    };
    let own_name = |drive: &ListedDrive| {
        let name = drive.erase_name.iter().filter(|name| Some(*name) != drive.serial.as_ref());
        name.map(|name| format!("--erase {name}")).collect()
    };
    print_notes("In use", &drives, |drive| drive.uses.clone())?;
    print_notes("The same drive as", &drives, ports)?;
    print_notes("Different drives that share a serial", &drives, own_name)
}

fn print_notes(
    heading: &str,
    drives: &[ListedDrive],
    notes: impl Fn(&ListedDrive) -> Vec<String>,
) -> Outcome {
    let rows = |drive: &ListedDrive| -> Vec<_> {
        notes(drive).into_iter().map(|note| [format!("  {}", drive.target), note]).collect()
    };
    let mut rows: Vec<_> = drives.iter().flat_map(rows).collect();
    rows.dedup();
    if rows.is_empty() {
        Ok(())
    } else {
        output::print(format!("\n{heading}:\n{}", output::table(&rows, 2)))
    }
}

fn row(drive: &ListedDrive) -> [String; 7] {
    let state = match drive {
        _ if !drive.uses.is_empty() => "in use",
        _ if drive.left_changed => "left changed by a killed run: detach it",
        _ => "free",
    };
    [
        Some(drive.target.clone()),
        drive.path.as_ref().map(|path| path.display().to_string()),
        drive.serial.clone(),
        drive.model.clone(),
        drive.capacity_bytes.map(format_capacity),
        drive.driver.clone(),
        Some(state.to_owned()),
    ]
    .map(|cell| cell.unwrap_or_else(|| "-".into()))
}

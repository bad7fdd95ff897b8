//! Workloads as a sentence names them.

use std::collections::HashMap;

use drivelab_engine::Access;
use drivelab_engine::units::format_io_size;

use super::cells::MeasuredCell;

/// For each of `cells`, the shortest name that no other has, such as `4 KiB random writes`.
pub(super) fn plain_names(cells: &[&MeasuredCell]) -> Vec<String> {
    let choices: Vec<Vec<String>> = cells.iter().map(|cell| names_of(cell)).collect();
    let mut uses = HashMap::<&str, usize>::new();
    choices.iter().flatten().for_each(|name| *uses.entry(name).or_default() += 1);
    let choose = |(cell, names): (&&MeasuredCell, &Vec<String>)| {
        let unique = names.iter().find(|name| uses[name.as_str()] == 1);
        unique.cloned().unwrap_or_else(|| format!("{}: {}", cell.group, cell.name))
    };
    cells.iter().zip(&choices).map(choose).collect()
}

fn names_of(cell: &MeasuredCell) -> Vec<String> {
    let (step, workload) = (&cell.step, &cell.step.workload);
    let access = match workload.access() {
        Access::Random => "random",
        Access::Sequential => "sequential",
        _ => return Vec::new(),
    };
    let Some(bytes) = workload.io_bytes().filter(|_| cell.has_one_load && !workload.trims()) else {
        return Vec::new();
    };
    let ios = match workload.read_percent() {
        100.0 => "reads".to_owned(),
        0.0 => "writes".to_owned(),
        reads => format!("IOs with {reads:.0}% reads"),
    };
    let load = format!("{} {access} {ios}", format_io_size(bytes.into()));
    let with_demand = format!("{load} at TC {} / QD {}", step.threads, step.queue_depth);
    vec![load.clone(), with_demand, format!("{load} in the {} test", cell.group)]
}

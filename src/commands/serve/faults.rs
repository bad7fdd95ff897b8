//! The values of `serve --fault`.

use std::time::Duration;

use drivelab_engine::suggest::did_you_mean;
use drivelab_nvme::model::{Faults, Hang};

use crate::values::short_time;

pub const HELP: &str = "Misbehave; repeat it, or join several with commas. A share of the IOs, from 0 \
    to 1: error=, lost=, late=, reordered=, repeated=, unknown-id= (each also with admin- before it) \
    and wrong-data=. The most delay of a late one: late-by=TIME [default: 10ms]. After a number of \
    commands: fatal-after=, removed-after=. Always: never-ready, never-shut-down, hung-disable, \
    sanitize-fails, ignores-features";

const NAMES: [&str; 15] = [
    "error",
    "lost",
    "late",
    "reordered",
    "repeated",
    "unknown-id",
    "wrong-data",
    "late-by",
    "fatal-after",
    "removed-after",
    "never-ready",
    "never-shut-down",
    "hung-disable",
    "sanitize-fails",
    "ignores-features",
];

pub fn parse(items: &[String]) -> Result<Faults, String> {
    let mut faults = Faults::default();
    faults.late_by = Duration::from_millis(10);
    for item in items {
        set(&mut faults, item.trim()).map_err(|mistake| format!("--fault {item}: {mistake}"))?;
    }
    Ok(faults)
}

fn set(faults: &mut Faults, item: &str) -> Result<(), String> {
    let (name, value) = item.split_once('=').unwrap_or((item, ""));
    let share = || {
        let share = value.parse().ok().filter(|share| (0.0..=1.0).contains(share));
        share.ok_or_else(|| format!("give a share from 0 to 1, like {name}=0.001"))
    };
    let commands =
        || value.parse().map(Some).map_err(|_| format!("give a count, like {name}=1000"));
    let always =
        || value.is_empty().then_some(true).ok_or_else(|| format!("{name} takes no value"));
    let (of_commands, kind) = match name.strip_prefix("admin-") {
        Some(kind) => (&mut faults.admin, kind),
        None => (&mut faults.io, name),
    };
    match (kind, name) {
        ("error", _) => of_commands.error_status = share()?,
        ("lost", _) => of_commands.lost = share()?,
        ("late", _) => of_commands.late = share()?,
        ("reordered", _) => of_commands.reordered = share()?,
        ("repeated", _) => of_commands.repeated = share()?,
        ("unknown-id", _) => of_commands.unknown_id = share()?,
        (_, "wrong-data") => faults.wrong_data = share()?,
        (_, "late-by") => faults.late_by = short_time(value)?,
        (_, "fatal-after") => faults.fatal_after_commands = commands()?,
        (_, "removed-after") => faults.removed_after_commands = commands()?,
        (_, "never-ready") => faults.never_ready = always()?,
        (_, "never-shut-down") => faults.never_shut_down = always()?,
        (_, "hung-disable") => faults.hang = always()?.then_some(Hang::UntilReset),
        (_, "sanitize-fails") => faults.sanitize_fails = always()?,
        (_, "ignores-features") => faults.ignores_features = always()?,
        _ => {
            let hint = did_you_mean(name, &NAMES);
            return Err(format!("there is no such fault{hint}; there are {}", NAMES.join(", ")));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(items: &str) -> Result<Faults, String> {
        parse(&items.split(',').map(String::from).collect::<Vec<_>>())
    }

    #[test]
    fn faults_of_io_and_of_admin_commands_are_kept_apart() {
        let faults = parsed("lost=0.5,admin-error=1,late-by=2s,fatal-after=7,never-ready").unwrap();
        assert_eq!((faults.io.lost, faults.admin.lost), (0.5, 0.0));
        assert_eq!((faults.io.error_status, faults.admin.error_status), (0.0, 1.0));
        assert_eq!((faults.late_by.as_secs(), faults.fatal_after_commands), (2, Some(7)));
        assert!(faults.never_ready && !faults.never_shut_down);
    }

    #[test]
    fn mistakes_are_explained() {
        for (item, expected) in [
            ("lots=0.1", "did you mean \"lost\""),
            ("lost", "from 0 to 1"),
            ("lost=nan", "from 0 to 1"),
            ("admin-never-ready", "no such fault"),
            ("never-ready=0", "takes no value"),
            ("late-by=9h", "under an hour"),
        ] {
            assert!(parsed(item).unwrap_err().contains(expected), "{item}: {:?}", parsed(item));
        }
    }
}

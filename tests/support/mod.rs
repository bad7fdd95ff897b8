//! What the integration tests share: running drivelab here, and running scripts in the guest.

mod guest;
mod ran;
mod run_folder;

pub use guest::{ExtraDrive, Guest, GuestRun};
pub use ran::{Ran, drivelab, drivelab_command, drivelab_in, read_json, run};
pub use run_folder::{StepRow, journal_records, step_rows};

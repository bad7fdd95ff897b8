//! A run's warnings as terminal text.

use drivelab_run_record::status::{Severity, Warning};

use crate::output;

/// A line for each. Those of the set-up were told as the run began.
pub fn lines<'a>(warnings: impl IntoIterator<Item = &'a Warning>) -> Vec<String> {
    let line = |warning: &Warning| match (warning, warning.severity()) {
        (Warning::Setup { .. }, _) => None,
        (Warning::HealthAlarm { alarm }, _) => Some(format!("HEALTH ALARM: {alarm}")),
        (_, Severity::Alarm) => Some(format!("ALARM: {warning}")),
        (_, Severity::Warning) => Some(format!("Warning: {warning}")),
        (_, Severity::Note) => Some(format!("Note: {warning}")),
    };
    warnings.into_iter().filter_map(line).map(|text| output::safe(&text)).collect()
}

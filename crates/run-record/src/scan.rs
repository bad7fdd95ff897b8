//! The one pass over a journal, which gives each step its number and power, and the run its status.

use crate::journal::{Header, Journal, JournalError, Record};
use crate::power::{Meter, MeteredStep, Source};
use crate::status::RunStatus;
use crate::step_names::StepNames;

/// A record, with what is known of it.
pub struct Entry<'a> {
    pub record: Record,
    /// The number of the step that it is, or that it is a sample of.
    pub step_number: u32,
    /// Whether it stands for a step that has not ended, and is no line of the journal.
    pub(crate) is_unfinished: bool,
    pub names: &'a StepNames,
    /// The power of the step, if power is known or needed.
    pub metered: Option<MeteredStep>,
    pub power_source: Option<&'a Source>,
}

/// Shows `visit` every record that counts, and last any step that was still running.
pub fn scan<E: From<JournalError>>(
    journal: &Journal,
    visit: impl FnMut(Entry<'_>) -> Result<(), E>,
) -> Result<(RunStatus, Meter), E> {
    scan_records(journal.header(), journal.records()?, Meter::open(journal)?, visit)
}

pub fn scan_records<E: From<JournalError>>(
    header: &Header,
    records: impl Iterator<Item = Result<Record, JournalError>>,
    mut meter: Meter,
    mut visit: impl FnMut(Entry<'_>) -> Result<(), E>,
) -> Result<(RunStatus, Meter), E> {
    let mut status = RunStatus::new(header);
    let mut show = |record: Record, step_number, is_unfinished, names: &StepNames| {
        let (metered, power_source) = (meter.read(&record)?, meter.source());
        visit(Entry { record, step_number, is_unfinished, names, metered, power_source })
    };
    for record in records {
        let (record, step_number) = (record?, status.names.last_number().saturating_add(1));
        status.read(&record);
        show(record, step_number, false, &status.names)?;
    }
    if let Some(step) = status.running.record() {
        let step_number = status.names.last_number().saturating_add(1);
        show(Record::Step(Box::new(step)), step_number, true, &status.names)?;
    }
    status.deviate(meter.deviations());
    Ok((status, meter))
}

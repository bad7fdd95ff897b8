//! What a specification wants in every report, and only the operator can say.

use drivelab_run_record::journal::Deviation;

/// The setting that states an item, its value, and whether drivelab has found the item by itself.
pub(crate) type Disclosure<'a> = (&'static str, &'a Option<String>, bool);

/// The deviation of a report that would lack some of the `items` that `clause` requires.
pub(crate) fn undisclosed(clause: &str, items: &[Disclosure<'_>]) -> Option<Deviation> {
    let is_missing = |(_, given, is_found): &&Disclosure<'_>| {
        !is_found && given.as_ref().is_none_or(|text| text.trim().is_empty())
    };
    let keys: Vec<&str> = items.iter().filter(is_missing).map(|item| item.0).collect();
    let text = format!(
        "Disclosures that {clause} requires are not stated. The settings can give them: {}.",
        keys.join(", ")
    );
    (!keys.is_empty()).then(|| Deviation::new("disclosure", text))
}

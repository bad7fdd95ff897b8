//! The declared class against tables 3 to 5, and the classes that the drive fits.

use drivelab_pages::{Cell, Notice, Page, Table, Tone};
use drivelab_run_record::settings::Segment;
use drivelab_run_record::taxonomy;
use drivelab_run_record::taxonomy::{Fit, OTHER};

use super::figures::Run;

fn fits(run: Run<'_>) -> Vec<Fit> {
    let measured = Segment::ALL.into_iter().filter_map(|segment| run.measured(Some(segment)));
    let sustained_w = measured.filter_map(|(_, of)| of.power.mean_w()).reduce(f64::max);
    taxonomy::fits(&run.header.settings, &run.header.drive, sustained_w)
}

fn declared(run: Run<'_>) -> Option<&'static str> {
    run.header.settings.taxonomy.class.as_deref().and_then(taxonomy::class_named)
}

/// A declared class that the facts contradict is a deviation; this is for one that they leave open.
pub(super) fn caution(run: Run<'_>) -> Option<String> {
    let fit = fits(run).into_iter().find(|fit| Some(fit.class) == declared(run))?;
    let (class, unknown) = (fit.class, fit.unknown().join("; "));
    (fit.failed().is_empty() && !unknown.is_empty())
        .then(|| format!("The declared class, {class}, cannot be confirmed without: {unknown}."))
}

pub(super) fn page(run: Run<'_>) -> Page {
    let (settings, drive) = (&run.header.settings, &run.header.drive);
    let (fits, declared) = (fits(run), declared(run));
    let claimed = fits.iter().find(|fit| Some(fit.class) == declared);

    let is_hdd = taxonomy::is_hdd(settings, drive);
    let mut classes = Table::new("All classes of the category", ["Class", "Verdict", "Attributes"]);
    for fit in fits.iter().filter(|fit| is_hdd.is_none_or(|is_hdd| is_hdd == fit.is_hdd)) {
        let (verdict, attributes) = match (fit.failed(), fit.unknown().len()) {
            (failed, _) if !failed.is_empty() => ("Does not fit", failed.join("; ")),
            (_, 0) => ("Fits", "All are met".to_owned()),
            (_, unknown) => ("May fit", format!("{unknown} not stated; the others are met")),
        };
        classes.push([fit.class, verdict, &attributes].map(Cell::text));
    }
    Page::new("Taxonomy")
        .with_all([verdict(declared, claimed), fitting(&fits)])
        .with_all(claimed.map(attributes))
        .with(classes.note(
            "The category, protocol and form factor come from the drive where it tells, \
             unless [report] in the settings names them. The rest, but for a rate of rotation that the drive tells, is the sponsor's statement, under \
             [taxonomy].",
        ))
}

fn verdict(declared: Option<&str>, claimed: Option<&Fit>) -> Notice {
    let Some(fit) = claimed else {
        let advice = "7.1.1 asks the sponsor to name one: class under [taxonomy] in the settings.";
        return match declared {
            Some(class) => Notice::new(Tone::Info, format!("The declared class is {class}"), []),
            None => Notice::new(Tone::Warning, "No class is declared", [advice.to_owned()]),
        };
    };
    let (tone, outcome, details) = match (fit.failed(), fit.unknown()) {
        (failed, _) if !failed.is_empty() => (Tone::Alarm, "is not met in", failed),
        (_, unknown) if !unknown.is_empty() => {
            (Tone::Warning, "cannot be confirmed without", unknown)
        }
        _ => (Tone::Good, "is met", Vec::new()),
    };
    let title = format!("The declared class, {}, {outcome}", fit.class);
    Notice::new(tone, title, (!details.is_empty()).then(|| details.join("; ")))
}

fn fitting(fits: &[Fit]) -> Notice {
    let names = |is_certain: bool| {
        let possible = fits.iter().filter(|fit| fit.failed().is_empty());
        let classes = possible.filter(|fit| fit.unknown().is_empty() == is_certain);
        classes.map(|fit| fit.class).collect::<Vec<_>>().join(", ")
    };
    let (certain, possible) = (names(true), names(false));
    let title = match (certain.is_empty(), possible.is_empty()) {
        (false, _) => format!("The drive fits: {certain}"),
        (true, true) => format!("The drive fits no class, so it is {OTHER} (4.5)"),
        (true, false) => "Too little is stated to place the drive in a class".to_owned(),
    };
    Notice::new(
        Tone::Info,
        title,
        (!possible.is_empty()).then(|| format!("It may fit: {possible}.")),
    )
}

fn attributes(fit: &Fit) -> Table {
    let mut table = Table::new(
        format!("Attributes of {}", fit.class),
        ["Attribute", "Required", "This drive", "Result"],
    );
    for check in &fit.checks {
        let (found, result) = match &check.found {
            Some((value, true)) => (value.as_str(), Cell::text("Met")),
            Some((value, false)) => (value.as_str(), Cell::Flag("Not met".to_owned())),
            None => ("Not stated", Cell::text("Unknown")),
        };
        table.push(
            [check.attribute, &check.required, found].map(Cell::text).into_iter().chain([result]),
        );
    }
    table
}

//! Pairs the runs of two sides by their drives, so that what tells drives apart is no noise.

use std::collections::BTreeMap;

use super::run::{Run, Side};
use super::statistics::Design;

/// The runs of two sides that are set against each other.
pub(super) struct Pairing<'a> {
    /// In the order of `design`.
    pub(super) runs: [Vec<&'a Run>; 2],
    pub(super) design: Design,
    /// The drives of `design`; none if the runs are not paired.
    pub(super) serials: Vec<&'a str>,
    /// The runs of each drive that has a serial, on each side.
    pub(super) by_serial: BTreeMap<&'a str, [Vec<&'a Run>; 2]>,
}

impl<'a> Pairing<'a> {
    /// Pairs them if that keeps at least half of one side's runs.
    pub(super) fn of(sides: [&'a Side; 2]) -> Self {
        let mut by_serial = BTreeMap::<_, [Vec<&Run>; 2]>::new();
        for (place, side) in sides.iter().enumerate() {
            for run in &side.runs {
                if let Some(serial) = run.header.drive.serial.as_deref() {
                    by_serial.entry(serial).or_default()[place].push(run);
                }
            }
        }
        let on_both =
            || by_serial.iter().filter(|(_, runs)| runs.iter().all(|side| !side.is_empty()));
        let runs = [0, 1]
            .map(|side| on_both().flat_map(|(_, runs)| runs[side].clone()).collect::<Vec<_>>());
        // A few drives with the new firmware are still judged against their own old runs.
        if (0..2).any(|side| runs[side].len() * 2 >= sides[side].runs.len()) {
            let design =
                Design::new(on_both().map(|(_, runs)| runs.each_ref().map(Vec::len)).collect());
            let serials = on_both().map(|(serial, _)| *serial).collect();
            return Self { runs, design, serials, by_serial };
        }
        let runs = sides.map(|side| side.runs.iter().collect::<Vec<_>>());
        Self {
            design: Design::new(vec![runs.each_ref().map(Vec::len)]),
            runs,
            serials: Vec::new(),
            by_serial,
        }
    }
}

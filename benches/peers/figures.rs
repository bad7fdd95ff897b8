//! Medians, spreads and ratios.

use anyhow::Result;

use crate::{PAIRS, ROUNDS};

/// Runs `measure` once for each round.
pub fn rounds<T>(measure: impl FnMut(usize) -> Result<T>) -> Result<Vec<T>> {
    (0..ROUNDS).map(measure).collect()
}

/// Runs both in turn. Each goes first in every other pair, so that drift favours neither.
pub fn pairs<A, B>(
    mut ours: impl FnMut() -> Result<A>,
    mut theirs: impl FnMut() -> Result<B>,
) -> Result<Vec<(A, B)>> {
    let pair = |index| {
        if index % 2 == 0 {
            Ok((ours()?, theirs()?))
        } else {
            let first = theirs()?;
            Ok((ours()?, first))
        }
    };
    (0..PAIRS).map(pair).collect()
}

/// As `median (lowest to highest)`.
pub fn spread(values: impl IntoIterator<Item = f64>, places: usize) -> String {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    match values[..] {
        [lowest, .., highest] => {
            format!(
                "{:.places$} ({lowest:.places$} to {highest:.places$})",
                values[values.len() / 2]
            )
        }
        _ => "too few runs".to_owned(),
    }
}

/// Prints the ratio within each pair of (ours, theirs), and each side's own figures.
pub fn print_ratio(work: &str, peer: &str, unit: &str, pairs: &[(f64, f64)]) {
    println!("\n{work}");
    println!(
        "  drivelab ÷ {peer}: {}",
        spread(pairs.iter().map(|(ours, theirs)| ours / theirs), 2)
    );
    println!("  drivelab: {} {unit}", spread(pairs.iter().map(|pair| pair.0), 1));
    println!("  {peer}: {} {unit}", spread(pairs.iter().map(|pair| pair.1), 1));
}

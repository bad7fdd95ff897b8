//! The drives of a fleet that changed for the worse by themselves.

use super::design::{Design, Estimate};
use super::spread::{Spread, mean};

/// The drives whose change is beyond `threshold`, and beyond noise with the chance `risk` for all.
pub(super) fn worse_drives(
    design: &Design,
    estimate: &Estimate,
    threshold: f64,
    risk: f64,
) -> Vec<usize> {
    let drives = &estimate.drives;
    if drives.len() < 2 {
        return Vec::new();
    }
    let mut worst_first: Vec<usize> = (0..drives.len()).collect();
    worst_first.sort_by(|&a, &b| drives[b].0.total_cmp(&drives[a].0));
    let stands_out = |&rank: &usize| {
        let (drive, better) = (worst_first[rank], &worst_first[rank + 1..]);
        // With one run a side, the drives that did better show the noise. Leaving out the worse
        // ones keeps two bad drives from hiding each other.
        let of_others = || {
            let variance = mean(better.iter().map(|&other| drives[other].0.powi(2)));
            (better.len() > rank).then(|| Spread::new(variance, better.len() as f64))
        };
        let (change, within) = drives[drive];
        let noise = design.of_drive(estimate, drive).or_else(of_others);
        change > threshold
            && noise.is_some_and(|noise| {
                noise.resolved().not_below(within).chance_of(change) < risk / drives.len() as f64
            })
    };
    let candidates = worst_first.partition_point(|&drive| drives[drive].0 > threshold);
    worst_first[..(0..candidates).rfind(stands_out).map_or(0, |rank| rank + 1)].to_vec()
}

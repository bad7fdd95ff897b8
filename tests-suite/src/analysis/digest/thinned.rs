//! A series of bounded length that keeps its peaks and dips.

/// More than a minute's samples for two days, so that tests of the usual length lose none.
const MOST_ROWS: usize = 3000;

/// Rows of `N` values. Once there are too many, each run of neighbours keeps only the rows that
/// hold its lowest or highest value in some column.
#[derive(Default)]
pub(crate) struct Thinned<const N: usize> {
    rows: Vec<(u64, [f64; N])>,
    pushed: u64,
    /// Runs are two to this power long.
    halvings: u32,
}

impl<const N: usize> Thinned<N> {
    pub(crate) fn push(&mut self, row: [f64; N]) {
        self.rows.push((self.pushed, row));
        self.pushed += 1;
        if self.rows.len() > MOST_ROWS {
            self.thin();
            while self.rows.len() > MOST_ROWS * 3 / 4 {
                self.halvings += 1;
                self.thin();
            }
        }
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = &[f64; N]> {
        self.rows.iter().map(|(_, row)| row)
    }

    pub(crate) fn has_dropped_rows(&self) -> bool {
        self.pushed > self.rows.len() as u64
    }

    fn thin(&mut self) {
        let mut kept = Vec::new();
        for run in self.rows.chunk_by(|a, b| a.0 >> self.halvings == b.0 >> self.halvings) {
            let mut extremes = Vec::new();
            for column in 0..N {
                let known = || run.iter().filter(|(_, row)| !row[column].is_nan());
                extremes.extend(known().min_by(|a, b| a.1[column].total_cmp(&b.1[column])));
                extremes.extend(known().max_by(|a, b| a.1[column].total_cmp(&b.1[column])));
            }
            extremes.sort_by_key(|(index, _): &(u64, [f64; N])| *index);
            extremes.dedup_by_key(|(index, _)| *index);
            kept.append(&mut extremes);
        }
        self.rows = kept;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_series_keeps_its_ends_and_every_lone_spike() {
        let value = |index: u32| match index % 20_011 {
            7 => 1e6 + f64::from(index),
            9_000 => -1.0,
            _ => f64::from(index % 13),
        };
        let mut series = Thinned::default();
        (0..500_000).for_each(|index| series.push([f64::from(index), value(index)]));
        let rows: Vec<_> = series.rows().collect();
        assert!(rows.len() <= MOST_ROWS && series.has_dropped_rows());
        assert_eq!((rows[0][0], rows[rows.len() - 1][0]), (0.0, 499_999.0));
        assert_eq!(rows.iter().filter(|row| row[1] >= 1e6).count(), 25);
        assert_eq!(rows.iter().filter(|row| row[1] < 0.0).count(), 25);
    }
}

//! Steady state, as PTS-E 2.1.21 defines it.

use serde::{Deserialize, Serialize};

/// The rounds in a measurement window.
pub const WINDOW_ROUNDS: usize = 5;
const RANGE_SHARE_ALLOWED: f64 = 0.2;
const SLOPE_SHARE_ALLOWED: f64 = 0.1;
/// Keeps a value that lies exactly on a limit from failing through rounding.
const ROUNDING_ALLOWANCE: f64 = 1.0 + 1e-12;

/// The figures of five consecutive rounds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Window {
    /// Its first round, counted from 1.
    pub first_round: u32,
    /// Its last round.
    pub last_round: u32,
    /// The average of its values.
    pub average: f64,
    /// The lowest value.
    pub min: f64,
    /// The highest value.
    pub max: f64,
    /// The least-squares line's rise per round.
    pub slope: f64,
    /// That line's value at round 0.
    pub intercept: f64,
    /// The correlation of value with round; `None` if the values are all equal.
    pub correlation: Option<f64>,
}

/// The first window of `series` that is steady, else its last; `None` under five rounds.
pub fn judge(series: &[f64]) -> Option<Window> {
    let mut windows = (WINDOW_ROUNDS..=series.len()).filter_map(|end| Window::last(&series[..end]));
    windows.find(Window::is_steady).or_else(|| Window::last(series))
}

impl Window {
    /// The window of `values`, which begin at `first_round`.
    pub fn new(first_round: u32, values: &[f64; WINDOW_ROUNDS]) -> Self {
        const OFFSETS: [f64; WINDOW_ROUNDS] = [-2.0, -1.0, 0.0, 1.0, 2.0];
        const OFFSET_SQUARES: f64 = 10.0;
        let min = values.iter().copied().fold(f64::INFINITY, f64::min);
        let max = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let average = values.iter().sum::<f64>() / WINDOW_ROUNDS as f64;
        let products: f64 = OFFSETS.iter().zip(values).map(|(x, y)| x * (y - average)).sum();
        let squares: f64 = values.iter().map(|y| (y - average).powi(2)).sum();
        let slope = products / OFFSET_SQUARES;
        let correlation = products / (OFFSET_SQUARES * squares).sqrt();
        Self {
            first_round,
            last_round: first_round.saturating_add(WINDOW_ROUNDS as u32 - 1),
            average,
            min,
            max,
            slope,
            intercept: average - slope * (f64::from(first_round) + 2.0),
            correlation: (max > min && correlation.is_finite()).then_some(correlation),
        }
    }

    /// The window that ends `series`, whose first value is round 1.
    pub fn last(series: &[f64]) -> Option<Self> {
        let values = series.last_chunk()?;
        Some(Self::new(u32::try_from(series.len() - WINDOW_ROUNDS + 1).ok()?, values))
    }

    /// The measured data excursion: highest less lowest.
    pub fn range(&self) -> f64 {
        self.max - self.min
    }

    /// The allowed data excursion: 20% of the average.
    pub fn allowed_range(&self) -> f64 {
        RANGE_SHARE_ALLOWED * self.average
    }

    /// The measured slope excursion: how far the line rises or falls over the window.
    pub fn slope_excursion(&self) -> f64 {
        self.slope.abs() * (WINDOW_ROUNDS - 1) as f64
    }

    /// The allowed slope excursion: 10% of the average.
    pub fn allowed_slope_excursion(&self) -> f64 {
        SLOPE_SHARE_ALLOWED * self.average
    }

    /// Whether the data excursion is allowed.
    pub fn range_passes(&self) -> bool {
        self.range() <= self.allowed_range() * ROUNDING_ALLOWANCE
    }

    /// Whether every value lies within 10% of the average, which only Emerald asks.
    pub fn band_passes(&self) -> bool {
        let furthest = (self.max - self.average).max(self.average - self.min);
        furthest <= self.allowed_range() / 2.0 * ROUNDING_ALLOWANCE
    }

    /// Whether the slope excursion is allowed.
    pub fn slope_passes(&self) -> bool {
        self.slope_excursion() <= self.allowed_slope_excursion() * ROUNDING_ALLOWANCE
    }

    /// Whether both pass. A drive that does nothing at all is not steady.
    pub fn is_steady(&self) -> bool {
        self.average > 0.0 && self.average.is_finite() && self.range_passes() && self.slope_passes()
    }
}

/// A tracked minute and the thirty minutes of load before the next.
const MINUTES_PER_TRACKED_ROUND: u32 = 31;

/// Whether `minute`, counted from 1, is one that steady state is judged by.
pub fn is_tracked_minute(minute: u32) -> bool {
    minute % MINUTES_PER_TRACKED_ROUND == 1
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn plot_a3_of_the_specification() {
        let values = [2.0, 1.0, 0.0, -1.0, -2.0].map(|rounds| 16563.0 + rounds * 32.143);
        let window = Window::new(1, &values);
        let figures = [
            window.allowed_range(),
            window.allowed_slope_excursion(),
            window.slope_excursion(),
            window.intercept,
        ];
        assert_eq!(figures.map(|f| format!("{f:.1}")), ["3312.6", "1656.3", "128.6", "16659.4"]);
        assert!((window.correlation.unwrap() + 1.0).abs() < 1e-12);
    }

    #[test]
    fn range_and_slope_are_judged_apart() {
        let passes = |values| {
            let window = Window::new(1, &values);
            (window.range_passes(), window.slope_passes())
        };
        assert_eq!(passes([100.0, 100.0, 118.0, 100.0, 100.0]), (true, true));
        assert_eq!(passes([106.0, 103.0, 100.0, 97.0, 94.0]), (true, false));
        assert_eq!(passes([100.0, 100.0, 125.0, 100.0, 100.0]), (false, true));
        assert_eq!(passes([0.9, 1.1, 1.0, 1.1, 0.9]), (true, true));
    }

    #[test]
    fn the_first_steady_window_wins_else_the_last() {
        let rounds = |series: &[f64]| judge(series).map(|w| (w.first_round, w.is_steady()));
        assert_eq!(rounds(&[9.0, 5.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 7.0]), Some((3, true)));
        assert_eq!(rounds(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]), Some((2, false)));
        assert_eq!(rounds(&[0.0; 5]), Some((1, false)));
        assert_eq!(rounds(&[1.0; 4]), None);
    }

    proptest! {
        #[test]
        fn the_verdict_matches_whole_number_arithmetic_in_any_unit(
            y in prop::array::uniform5(85..=115i64),
            unit in prop::sample::select(vec![1e-6, 0.1, 1.0, 1e9]),
        ) {
            let sum: i64 = y.iter().sum();
            let range = y.iter().max().unwrap() - y.iter().min().unwrap();
            let ten_slopes = 2 * (y[4] - y[0]) + y[3] - y[1];
            let steady = 25 * range <= sum && 20 * ten_slopes.abs() <= sum;
            prop_assert_eq!(Window::new(1, &y.map(|y| y as f64 * unit)).is_steady(), steady);
        }
    }
}

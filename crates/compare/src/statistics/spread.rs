//! An estimated variance, and Student's t on it.

use statrs::distribution::{ContinuousCDF, StudentsT};

/// Keeps samples that are all equal, as a simulation can give, from an error of zero.
const LEAST_VARIANCE: f64 = 1e-14;

/// The uncertainty of a logarithm.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spread {
    /// The square of its standard error.
    pub variance: f64,
    /// The degrees of freedom of that estimate.
    pub freedom: f64,
}

impl Spread {
    /// A variance that was estimated with `freedom`.
    pub fn new(variance: f64, freedom: f64) -> Self {
        Self { variance: variance.max(LEAST_VARIANCE), freedom }
    }

    /// That of a sum of two independent errors, by Welch and Satterthwaite.
    pub(crate) fn plus(self, other: Self) -> Self {
        let variance = self.variance + other.variance;
        let weights = self.variance.powi(2) / self.freedom + other.variance.powi(2) / other.freedom;
        Self { variance, freedom: variance.powi(2) / weights }
    }

    pub(crate) fn times(self, factor: f64) -> Self {
        Self::new(self.variance * factor, self.freedom)
    }

    /// Raised to a `floor` that is known to be a part of it. Only the rest is as unsure as itself.
    pub(crate) fn at_least(self, floor: Option<Self>) -> Self {
        let Some(floor) = floor else { return self };
        let both = floor.plus(Self::new(self.variance - floor.variance, self.freedom));
        Self { freedom: both.freedom.max(self.freedom), ..both }
    }

    /// The same, with its own degrees of freedom.
    pub(crate) fn not_below(self, floor: Option<Self>) -> Self {
        Self { variance: self.at_least(floor).variance, ..self }
    }

    /// No sharper than a latency histogram, whose buckets are 0.1% wide.
    pub(crate) fn resolved(self) -> Self {
        Self { variance: self.variance.max(0.001f64.powi(2) / 12.0), ..self }
    }

    /// The chance that noise alone gives `change` or more.
    pub fn chance_of(self, change: f64) -> f64 {
        let t = change / self.variance.sqrt();
        StudentsT::new(0.0, 1.0, self.freedom)
            .ok()
            .filter(|_| t.is_finite())
            .map_or(1.0, |law| law.sf(t))
    }

    /// The change that noise alone exceeds with the chance `risk`.
    pub(crate) fn reach(self, risk: f64) -> f64 {
        let quantile =
            StudentsT::new(0.0, 1.0, self.freedom).map(|law| law.inverse_cdf(1.0 - risk));
        quantile.unwrap_or(f64::INFINITY) * self.variance.sqrt()
    }
}

pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_and_chances_match_the_tables_of_students_t() {
        for (freedom, risk, table) in [
            (1.0, 0.025, 12.706),
            (4.0, 0.025, 2.776),
            (8.0, 0.0005, 5.041),
            (4.0, 0.00005, 15.544),
        ] {
            let spread = Spread::new(4.0, freedom);
            assert!((spread.reach(risk) / 2.0 - table).abs() < 2e-3, "{freedom} {risk}");
            assert!((spread.chance_of(2.0 * table) / risk - 1.0).abs() < 2e-3, "{freedom} {risk}");
        }
    }

    #[test]
    fn a_floor_lends_its_freedom_only_to_the_part_that_it_explains() {
        let floor = Some(Spread::new(1.0, 20.0));
        let raised = Spread::new(0.5, 4.0).at_least(floor);
        assert!((raised.variance - 1.0).abs() < 1e-9 && (raised.freedom - 20.0).abs() < 1e-9);
        // 100² / (1² / 20 + 99² / 4) = 4.08.
        assert!((Spread::new(100.0, 4.0).at_least(floor).freedom - 4.081).abs() < 1e-3);
    }
}

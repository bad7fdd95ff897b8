//! Finds a place for each label of a plot: inside it, and clear of the curves and the other labels.
//!
//! plotly.js decides the plot's exact size, so the pixels here are estimates.

use super::text_width::width_em;

pub(super) const FONT_PX: f64 = 12.0;
const HEIGHT_PX: f64 = 28.0;
const PADDING_PX: f64 = 16.0;
/// A curve counts as points this far apart.
const CURVE_STEP_PX: f64 = 8.0;
/// Between a point and the near edge of its label.
const GAPS_PX: [f64; 5] = [18.0, 40.0, 70.0, 110.0, 160.0];
/// Rightwards and downwards, with the likeliest to be free first.
const DIRECTIONS: [Point; 8] = [
    (-0.7, -0.7),
    (-1.0, 0.0),
    (0.0, -1.0),
    (0.7, 0.7),
    (1.0, 0.0),
    (0.7, -0.7),
    (-0.7, 0.7),
    (0.0, 1.0),
];
/// What is as bad as one more pixel of arrow.
const COVERED_POINT_COST: f64 = 40.0;
const CLASH_COST: f64 = 1e6;

/// Pixels from the plot's top left corner.
pub(super) type Point = (f64, f64);

/// A plot, and what is on it so far.
pub(super) struct Canvas {
    size: Point,
    ink: Vec<Point>,
    labels: Vec<Area>,
}

#[derive(Clone, Copy)]
struct Area {
    middle: Point,
    half: Point,
}

impl Area {
    fn meets(&self, middle: Point, half: Point) -> bool {
        (self.middle.0 - middle.0).abs() < self.half.0 + half.0
            && (self.middle.1 - middle.1).abs() < self.half.1 + half.1
    }
}

impl Canvas {
    pub(super) fn new(size: Point) -> Self {
        Self { size, ink: Vec::new(), labels: Vec::new() }
    }

    pub(super) fn add_curve(&mut self, points: &[Point]) {
        self.ink.extend(points.first());
        for pair in points.windows(2) {
            let (from, by) = (pair[0], (pair[1].0 - pair[0].0, pair[1].1 - pair[0].1));
            let steps = (by.0.hypot(by.1) / CURVE_STEP_PX).ceil().clamp(1.0, 200.0);
            let along = (1..=steps as u32).map(|step| f64::from(step) / steps);
            self.ink.extend(along.map(|share| (from.0 + by.0 * share, from.1 + by.1 * share)));
        }
    }

    /// Places `text`, and gives the way from `point` to its middle.
    pub(super) fn place(&mut self, text: &str, point: Point) -> Point {
        let half = ((width_em(text) * FONT_PX + PADDING_PX) / 2.0, HEIGHT_PX / 2.0);
        let reach = |direction: f64, gap: f64, half: f64| {
            if direction == 0.0 { 0.0 } else { direction * gap + half.copysign(direction) }
        };
        let choices = GAPS_PX.into_iter().flat_map(|gap| DIRECTIONS.map(|to| (gap, to)));
        let costed = choices.map(|(gap, to)| {
            let middle = (point.0 + reach(to.0, gap, half.0), point.1 + reach(to.1, gap, half.1));
            (gap + self.cost(Area { middle, half }), middle)
        });
        let middle = costed.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(point, |best| best.1);
        self.labels.push(Area { middle, half });
        (middle.0 - point.0, middle.1 - point.1)
    }

    fn cost(&self, area: Area) -> f64 {
        let is_inside = (area.half.0..=self.size.0 - area.half.0).contains(&area.middle.0)
            && (area.half.1..=self.size.1 - area.half.1).contains(&area.middle.1);
        let met = self.labels.iter().filter(|label| area.meets(label.middle, label.half)).count();
        let covered = self.ink.iter().filter(|&&point| area.meets(point, (4.0, 4.0))).count();
        CLASH_COST * (met + usize::from(!is_inside)) as f64 + COVERED_POINT_COST * covered as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_of_one_point_in_a_corner_stay_inside_and_apart() {
        let mut canvas = Canvas::new((800.0, 300.0));
        let [first, second] = [(); 2].map(|()| canvas.place("MaxIOPS", (795.0, 5.0)));
        assert!([first, second].iter().all(|way| way.0 < 0.0 && way.1 > 0.0));
        assert!((first.0 - second.0).abs() > 60.0 || (first.1 - second.1).abs() >= HEIGHT_PX);
    }

    #[test]
    fn a_label_keeps_off_a_curve() {
        let mut canvas = Canvas::new((800.0, 300.0));
        canvas.add_curve(&[(360.0, 0.0), (360.0, 300.0)]);
        assert!(canvas.place("MaxIOPS", (400.0, 150.0)).0 >= 0.0);
    }
}

//! The choice of the MaxIOPS, MinIOPS and MidIOPS operating points.

use drivelab_run_record::journal::{ChosenPoint, Deviation, Part};
use drivelab_run_record::settings::Demand;

const MEAN_LATENCY_CEILING_MS: f64 = 5.0;
/// IOPS within this share of the best are as good as the best.
const NEAR_BEST_SHARE: f64 = 0.99;
const SINGLE_IO: Demand = Demand { tc: 1, qd: 1 };

/// What a demand gave over the measurement window.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OperatingPoint {
    pub(crate) demand: Demand,
    pub(crate) iops: f64,
    pub(crate) mean_latency_ms: f64,
}

/// The points that the operator named.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PointChoices<'a> {
    pub(crate) max: Option<Demand>,
    pub(crate) min: Option<Demand>,
    pub(crate) mids: &'a [Demand],
}

/// The points in the order in which their histograms are taken, and where they break the rules.
pub(crate) fn choose_points(
    swept: &[OperatingPoint],
    named: PointChoices<'_>,
    test_title: &str,
) -> (Vec<ChosenPoint>, Vec<Deviation>) {
    let at = |demand| {
        let unswept = OperatingPoint { demand, iops: 0.0, mean_latency_ms: 0.0 };
        swept.iter().copied().find(|point| point.demand == demand).unwrap_or(unswept)
    };
    let max = named.max.map(at).or_else(|| fastest(swept)).unwrap_or_else(|| at(SINGLE_IO));
    let min = at(named.min.unwrap_or(SINGLE_IO));
    let mids = match named.mids {
        [] => vec![halfway(swept, &min, &max)],
        mids => mids.iter().copied().map(at).collect(),
    };

    let mut deviations = Vec::new();
    if max.mean_latency_ms >= MEAN_LATENCY_CEILING_MS {
        let text = match named.max {
            Some(demand) => format!(
                "{test_title}: the operator's MaxIOPS point, {demand}, has a mean response time of \
                 {:.2} ms, which is not under 5 ms.",
                max.mean_latency_ms
            ),
            None => format!(
                "{test_title}: no operating point has a mean response time under 5 ms, so \
                 {SINGLE_IO} stands in for MaxIOPS."
            ),
        };
        deviations.push(Deviation::new("max_point", text));
    }
    if min.demand != SINGLE_IO {
        let text = format!("{test_title}: the MinIOPS point is {}, not {SINGLE_IO}.", min.demand);
        deviations.push(Deviation::new("min_point", text));
    }
    let is_between = |mid: &&OperatingPoint| min.iops < mid.iops && mid.iops < max.iops;
    for mid in mids.iter().filter(|mid| !named.mids.is_empty() && !is_between(mid)) {
        let text = format!(
            "{test_title}: the IOPS of the operator's MidIOPS point, {}, do not lie between those \
             of MinIOPS and MaxIOPS.",
            mid.demand
        );
        deviations.push(Deviation::new("mid_point", text));
    }

    let mut points = vec![
        max.chosen(Part::Max, named.max.is_some()),
        min.chosen(Part::Min, named.min.is_some()),
    ];
    let mids = mids.iter().zip(1..);
    points.extend(mids.map(|(mid, number)| mid.chosen(Part::Mid(number), !named.mids.is_empty())));
    (points, deviations)
}

/// MaxIOPS prime: the highest IOPS at any response time, and of equals the fewest outstanding IOs.
pub(crate) fn prime_point(swept: &[OperatingPoint]) -> Option<ChosenPoint> {
    let best = swept.iter().min_by(|a, b| b.iops.total_cmp(&a.iops).then(a.by_demand(b)))?;
    Some(best.chosen(Part::Prime, false))
}

/// Under the latency ceiling, the fewest outstanding IOs that come near the best IOPS.
fn fastest(swept: &[OperatingPoint]) -> Option<OperatingPoint> {
    let allowed = || swept.iter().filter(|point| point.mean_latency_ms < MEAN_LATENCY_CEILING_MS);
    let best_iops = allowed().map(|point| point.iops).fold(0.0, f64::max);
    let near_best = allowed().filter(|point| point.iops >= best_iops * NEAR_BEST_SHARE);
    near_best.copied().min_by(|a, b| a.by_demand(b).then(b.iops.total_cmp(&a.iops)))
}

/// The point nearest to halfway in IOPS. One that lies between the ends is nearer than either.
fn halfway(swept: &[OperatingPoint], min: &OperatingPoint, max: &OperatingPoint) -> OperatingPoint {
    let distance = |point: &OperatingPoint| (point.iops - min.iops.midpoint(max.iops)).abs();
    let nearest =
        swept.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)).then(a.by_demand(b)));
    *nearest.unwrap_or(min)
}

impl OperatingPoint {
    fn by_demand(&self, other: &Self) -> std::cmp::Ordering {
        self.demand.outstanding_ios().cmp(&other.demand.outstanding_ios())
    }

    fn chosen(&self, part: Part, by_operator: bool) -> ChosenPoint {
        let Self { demand, iops, mean_latency_ms } = *self;
        ChosenPoint { part, demand, iops, mean_latency_ms, by_operator }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn choose(rows: &[(u32, u32, f64, f64)], named: PointChoices<'_>) -> (Vec<(u32, u32)>, String) {
        let point = |&(tc, qd, iops, mean_latency_ms): &(u32, u32, f64, f64)| OperatingPoint {
            demand: Demand { tc, qd },
            iops,
            mean_latency_ms,
        };
        let (points, deviations) =
            choose_points(&rows.iter().map(point).collect::<Vec<_>>(), named, "T");
        let kinds: Vec<String> = deviations.into_iter().map(|deviation| deviation.kind).collect();
        (points.iter().map(|point| (point.demand.tc, point.demand.qd)).collect(), kinds.join(" "))
    }

    const SWEEP: &[(u32, u32, f64, f64)] = &[
        (32, 32, 120_000.0, 5.0),
        (16, 16, 100_000.0, 2.5),
        (8, 8, 99_000.0, 0.6),
        (8, 4, 98_999.0, 0.3),
        (4, 2, 60_000.0, 0.13),
        (2, 2, 35_000.0, 0.11),
        (1, 1, 10_000.0, 0.1),
    ];

    #[test]
    fn max_is_the_lowest_demand_within_one_percent_of_the_best_under_five_ms() {
        let expected = (vec![(8, 8), (1, 1), (4, 2)], String::new());
        assert_eq!(choose(SWEEP, PointChoices::default()), expected);
    }

    #[test]
    fn with_no_point_under_five_ms_one_io_stands_in_and_says_so() {
        let disk = [(2, 2, 180.0, 22.0), (1, 1, 120.0, 8.3)];
        let expected = (vec![(1, 1); 3], "max_point".to_owned());
        assert_eq!(choose(&disk, PointChoices::default()), expected);
    }

    #[test]
    fn the_operator_may_name_points_and_is_told_of_those_against_the_rules() {
        let [max, min, mid] = [32, 2, 16].map(|level| Demand { tc: level, qd: level });
        let named = PointChoices { max: Some(max), min: Some(min), mids: &[mid, min] };
        let expected =
            (vec![(32, 32), (2, 2), (16, 16), (2, 2)], "max_point min_point mid_point".to_owned());
        assert_eq!(choose(SWEEP, named), expected);
    }
}

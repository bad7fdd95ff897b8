//! Figures over time, of the captured server and of a drive alike.

use drivelab_capture::Capture;
use drivelab_pages::{Axis, Figure, Line, Series, XyPlot};
use drivelab_run_record::workload_source::WorkloadSource;

use crate::analysis::digest::Sample;
use crate::analysis::time_unit::TimeUnit;

/// More steps than this are joined in equal groups.
const POINTS_MAX: usize = 1500;

/// What happened in one stretch of time.
#[derive(Clone, Copy, Default)]
pub(super) struct Moment {
    /// Its place on the time axis.
    pub from_ns: u64,
    pub to_ns: u64,
    /// How long it really took, which a time scale changes.
    pub seconds: f64,
    pub ios: f64,
    pub bytes: f64,
    pub(crate) timed_ios: f64,
    pub(crate) response_sum_ns: f64,
    pub(crate) five_nines_ns: Option<u64>,
    pub max_ns: Option<u64>,
    /// Outstanding IOs times seconds.
    pub(crate) depth_seconds: Option<f64>,
    pub max_depth: Option<u64>,
}

/// A quantity, as its name and how to get it.
pub(super) type Quantity = (&'static str, fn(&Moment) -> Option<f64>);

pub(super) const IOPS: Quantity = ("IOPS", |it| (it.seconds > 0.0).then(|| it.ios / it.seconds));
pub(super) const MB_PER_S: Quantity =
    ("Throughput (MB/s)", |it| (it.seconds > 0.0).then(|| it.bytes / 1e6 / it.seconds));
pub(super) const MEAN_MS: Quantity =
    ("Average", |it| (it.timed_ios > 0.0).then(|| it.response_sum_ns / it.timed_ios / 1e6));
pub(super) const FIVE_NINES_MS: Quantity = ("5 9s", |it| Some(it.five_nines_ns? as f64 / 1e6));
pub(super) const MAX_MS: Quantity = ("Maximum", |it| Some(it.max_ns? as f64 / 1e6));
pub(super) const MEAN_DEPTH: Quantity = ("Average QD", |it| Some(it.depth_seconds? / it.seconds));
pub(super) const MAX_DEPTH: Quantity = ("Maximum QD", |it| Some(it.max_depth? as f64));

impl Moment {
    /// `sample`, shown from `from_ns` to `to_ns`.
    pub(crate) fn of_sample(sample: &Sample, from_ns: u64, to_ns: u64) -> Self {
        let (all, seconds) = (sample.totals.all(), sample.totals.seconds());
        let measured_seconds = all.sum_ns as f64 / 1e9;
        Self {
            from_ns,
            to_ns,
            seconds,
            ios: all.ios as f64,
            bytes: all.bytes as f64,
            timed_ios: all.ios as f64,
            response_sum_ns: all.sum_ns as f64,
            five_nines_ns: sample.five_nines_ns,
            max_ns: (!all.is_empty()).then_some(all.max_ns),
            depth_seconds: Some(
                sample.outstanding_ios.map_or(measured_seconds, |set| set as f64 * seconds),
            ),
            max_depth: sample.outstanding_ios,
        }
    }

    /// `sample`, at its own time after `origin_ns`.
    pub(crate) fn in_run(sample: &Sample, origin_ns: u64) -> Self {
        let from_ns = sample.start_ns.saturating_sub(origin_ns);
        Self::of_sample(sample, from_ns, from_ns.saturating_add(sample.totals.elapsed_ns))
    }

    /// All of `moments` together. Of percentiles, which cannot be added, it has the highest.
    pub(crate) fn joined(moments: &[Self]) -> Self {
        let join = |a: Self, b: Self| Self {
            from_ns: a.from_ns,
            to_ns: b.to_ns,
            seconds: a.seconds + b.seconds,
            ios: a.ios + b.ios,
            bytes: a.bytes + b.bytes,
            timed_ios: a.timed_ios + b.timed_ios,
            response_sum_ns: a.response_sum_ns + b.response_sum_ns,
            five_nines_ns: a.five_nines_ns.max(b.five_nines_ns),
            max_ns: a.max_ns.max(b.max_ns),
            depth_seconds: a.depth_seconds.zip(b.depth_seconds).map(|(a, b)| a + b),
            max_depth: a.max_depth.max(b.max_depth),
        };
        moments.iter().copied().reduce(join).unwrap_or_default()
    }
}

/// The server's applied streams in each step. Its queue depths are those of all its requests.
pub(super) fn of_server(source: &WorkloadSource, capture: &Capture) -> Vec<Moment> {
    let has_depth = capture.has_responses();
    let moment = |step: &drivelab_capture::Step| {
        let (usage, seconds) =
            (source.applied_usage(std::slice::from_ref(step)), step.duration_ns as f64 / 1e9);
        Moment {
            from_ns: step.start_ns,
            to_ns: step.start_ns.saturating_add(step.duration_ns),
            seconds,
            ios: usage.counts.ios as f64,
            bytes: usage.bytes() as f64,
            timed_ios: usage.counts.timed_ios as f64,
            response_sum_ns: usage.counts.response_sum_ns as f64,
            five_nines_ns: None,
            max_ns: usage.max_response_ns(),
            depth_seconds: has_depth.then(|| step.mean_depth() * seconds),
            max_depth: step.depth.map(|depth| depth.max.into()),
        }
    };
    capture.steps.iter().map(moment).collect()
}

/// Draws quantities against one time axis.
pub(super) struct Plotter {
    pub unit: TimeUnit,
    /// How many moments make a point.
    group: usize,
}

impl Plotter {
    /// For `moments`, and others like them.
    pub fn new(moments: &[Moment]) -> Self {
        Self::with_points_max(moments, POINTS_MAX)
    }

    pub(crate) fn with_points_max(moments: &[Moment], points_max: usize) -> Self {
        let unit = TimeUnit::for_span(moments.last().map_or(0, |last| last.to_ns));
        Self { unit, group: moments.len().div_ceil(points_max).max(1) }
    }

    pub fn group(&self) -> usize {
        self.group
    }

    /// A point in the middle of each moment. An unknown value breaks the curve.
    pub fn series(
        &self,
        name: impl Into<String>,
        moments: &[Moment],
        (_, value): Quantity,
    ) -> Series {
        let point = |moment: Moment| {
            (
                self.unit.of(moment.from_ns.midpoint(moment.to_ns) as f64),
                value(&moment).unwrap_or(f64::NAN),
            )
        };
        let points: Vec<_> = moments.chunks(self.group).map(Moment::joined).map(point).collect();
        // A curve would hide a value with no neighbour.
        let has_gaps = points.iter().any(|&(_, y)| y.is_nan() || y == 0.0);
        Series::new(
            name,
            if has_gaps && points.len() > 80 { Line::Points } else { Line::Marked },
            points,
        )
    }

    pub fn plot(&self, y: Axis, series: impl IntoIterator<Item = Series>) -> XyPlot {
        XyPlot::new(Axis::linear(self.unit.title()), y, series)
    }

    pub fn figure(&self, title: &str, plot: XyPlot, note: &str) -> Figure {
        let joined = format!("Each point joins {} steps. ", self.group);
        Figure::new(title, plot)
            .note(format!("{}{note}", if self.group > 1 { &joined } else { "" }).trim_end())
    }

    /// One quantity of one party.
    pub(crate) fn simple(
        &self,
        title: &str,
        name: &str,
        moments: &[Moment],
        quantity: Quantity,
    ) -> Figure {
        self.figure(
            title,
            self.plot(Axis::linear(quantity.0), [self.series(name, moments, quantity)]),
            "",
        )
    }

    /// Throughput on the left axis, and `depths` on the right.
    pub(crate) fn throughput_and_depth(
        &self,
        moments: &[Moment],
        depths: Vec<Series>,
        note: &str,
    ) -> Figure {
        let throughput = self.series("Throughput", moments, MB_PER_S);
        let depths = depths.into_iter().map(|depth| Series { on_right: true, ..depth });
        let mut plot =
            self.plot(Axis::linear(MB_PER_S.0), std::iter::once(throughput).chain(depths));
        plot.right = (plot.series.len() > 1).then(|| Axis::linear("Queue depth"));
        self.figure("Throughput and queue depth against time", plot, note)
    }

    /// The average, five nines and maximum, as far as they are known.
    pub(crate) fn response_times(&self, party: &str, moments: &[Moment]) -> [Series; 3] {
        [MEAN_MS, FIVE_NINES_MS, MAX_MS]
            .map(|it| self.series(format!("{party}{}", it.0), moments, it))
    }

    pub fn latency(&self, series: impl IntoIterator<Item = Series>) -> Figure {
        let plot = self.plot(Axis::log("Response time (ms)"), series);
        let has_nines = plot.series.iter().any(|series| series.name.ends_with(FIVE_NINES_MS.0));
        let note = if has_nines {
            "In a step of under 100,000 IOs, the 5 9s are the maximum."
        } else {
            ""
        };
        self.figure("Latency against time", plot, note)
    }
}

//! The IO stream maps (RWSW 5.2, 6.3.2, 6.3.3) and the LBA range hit map (2.1.32).

use drivelab_capture::Capture;
use drivelab_pages::{Axis, Figure, HeatMap, Line, Page, Plot, Series};
use drivelab_run_record::workload_source::WorkloadSource;

use super::over_time::{IOPS, Moment, Plotter};
use crate::analysis::time_unit::TimeUnit;

const COLUMNS_MAX: usize = 360;
/// Rarer streams share one colour.
const STREAMS_MAX: usize = 14;
const HIT_MAPS_MAX: usize = 4;

/// Both stream maps. Each of `moments` is a step of `capture`, whose IOs are shared as the capture's were.
pub(super) fn streams(
    source: &WorkloadSource,
    capture: &Capture,
    moments: &[Moment],
    note: &str,
) -> Page {
    let plotter = Plotter::with_points_max(moments, COLUMNS_MAX);
    let mut names: Vec<_> =
        source.mix().streams.iter().map(|share| share.stream.to_string()).collect();
    if names.len() > STREAMS_MAX + 1 {
        names.splice(STREAMS_MAX.., [format!("{} others", names.len() - STREAMS_MAX)]);
    }
    let mut columns = Vec::new();
    for (moments, steps) in
        moments.chunks(plotter.group()).zip(capture.steps.chunks(plotter.group()))
    {
        let mut ios = vec![0.0; names.len()];
        for (moment, step) in moments.iter().zip(steps) {
            let captured = source.applied_ios(step);
            let all: f64 = captured.iter().map(|&ios| ios as f64).sum();
            for (rank, &captured) in captured.iter().enumerate().filter(|(_, ios)| **ios > 0) {
                ios[rank.min(names.len() - 1)] += moment.ios * captured as f64 / all;
            }
        }
        columns.push((Moment::joined(moments), ios));
    }
    let stacked = |value: fn(f64, &Moment) -> f64| {
        let series = |(rank, name): (usize, &String)| {
            let at = |ns: u64, (moment, ios): &(Moment, Vec<f64>)| {
                (plotter.unit.of(ns as f64), value(ios[rank], moment))
            };
            let end = columns.last().map(|last| at(last.0.to_ns, last));
            Series::new(
                name,
                Line::Stacked,
                columns.iter().map(|column| at(column.0.from_ns, column)).chain(end),
            )
        };
        names.iter().enumerate().map(series).collect::<Vec<_>>()
    };
    let rate =
        Series { on_right: true, line: Line::Points, ..plotter.series("IOPS", moments, IOPS) }
            .in_colour(6);
    let mut quantity =
        plotter.plot(Axis::linear("IOs"), stacked(|ios, _| ios).into_iter().chain([rate]));
    quantity.right = Some(Axis::linear("IOPS"));
    let percent = |ios, moment: &Moment| if ios > 0.0 { 100.0 * ios / moment.ios } else { 0.0 };
    let probability = plotter.plot(Axis::linear("Probability (%)"), stacked(percent));
    Page::new("IO stream map")
        .with(plotter.figure("IO streams by quantity of IOs", quantity, note))
        .with(plotter.figure("Probability of IO streams", probability, "A gap is idle time."))
}

/// A map for each of the busiest devices.
pub(super) fn hits(capture: &Capture) -> Page {
    let index_of = |name: &str| capture.devices.iter().position(|device| device.name == name);
    let busiest =
        capture.by_device().into_iter().take(HIT_MAPS_MAX).filter_map(|(name, _)| index_of(name));
    Page::new("LBA range hit map").with_all(busiest.map(|device| hit_map(capture, device)))
}

fn hit_map(capture: &Capture, index: usize) -> Figure {
    let device = &capture.devices[index];
    let unit = TimeUnit::for_span(capture.duration_ns);
    let zones = device.extent_bytes.div_ceil(device.zone_bytes.max(1)).clamp(1, 64) as usize;
    let groups: Vec<_> =
        capture.steps.chunks(capture.steps.len().div_ceil(COLUMNS_MAX).max(1)).collect();
    let mut hits = vec![vec![0.0; groups.len()]; zones];
    for (column, steps) in groups.iter().enumerate() {
        for step in
            steps.iter().flat_map(|step| &step.devices).filter(|step| step.device as usize == index)
        {
            step.hits.iter().zip(&mut hits).for_each(|(&count, row)| row[column] += count as f64);
        }
    }
    let all: f64 = hits.iter().flatten().sum();
    hits.iter_mut().flatten().for_each(|count| *count *= 100.0 / all.max(1.0));
    let starts_ns = groups.iter().map(|steps| steps[0].start_ns).chain([capture.duration_ns]);
    let percent = |zone: usize| {
        (100.0 * zone as f64 * device.zone_bytes as f64 / device.extent_bytes.max(1) as f64)
            .min(100.0)
    };
    let map = HeatMap {
        x_title: unit.title(),
        x_edges: starts_ns.map(|ns| unit.of(ns as f64)).collect(),
        y_title: "LBA range (%)".to_owned(),
        y_edges: (0..=zones).map(percent).collect(),
        is_y_linear: true,
        share_title: "Share of all its IOs".to_owned(),
        percents: hits,
    };
    let range = drivelab_engine::units::format_capacity(device.extent_bytes);
    Figure::new(format!("Where the IOs of device {} start", device.name), Plot::HeatMap(map))
        .note(format!("100% is {range}: the device's end if it was recorded here, else that of its highest request. All streams count."))
}

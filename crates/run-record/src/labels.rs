//! Loads, ranges, phases and times as reports name them.

use std::ops::RangeInclusive;

use drivelab_engine::units::{format_capacity, format_duration_ns, format_io_size};
use drivelab_engine::{Access, ActiveRange, Arrivals, DataPattern, Step, Stream, Workload};
use drivelab_pages::Cell;
use jiff::Timestamp;

use crate::journal::{Cycle, Label, Part, Phase, SteadyVerdict};
use crate::{Spec, Test};

/// A value that was not measured, or has no meaning here.
pub const NONE: &str = "–";

/// What a verdict on steady state is about: the test, and where it has several verdicts, which.
pub fn judged(cycle: &Cycle, verdict: &SteadyVerdict, spec: Spec) -> String {
    let test = format!("{} {}", cycle.test.short_title(spec), cycle.variant);
    let part = match (verdict.phase, verdict.tracked.first()) {
        (_, Some(stream)) if cycle.test == Test::RwswStreamsWsat => stream.name.clone(),
        (Phase::Loop | Phase::Saturation, _) => return test.trim_end().to_owned(),
        (other, _) => phase(other).to_lowercase(),
    };
    format!("{}, {part}", test.trim_end())
}

/// Such as `65/35`.
pub fn mix(read_percent: f64) -> String {
    let rounded = |percent: f64| (percent * 100.0).round() / 100.0;
    format!("{}/{}", rounded(read_percent), rounded(100.0 - read_percent))
}

pub fn size(io_bytes: Option<u32>) -> String {
    io_bytes.map_or("mixed sizes".to_owned(), |bytes| format_io_size(bytes.into()))
}

pub fn demand(step: &Step) -> String {
    format!("TC {} / QD {}", step.threads, step.queue_depth)
}

pub fn pace(step: &Step) -> Option<String> {
    let pace = step.pace?;
    let spacing = if pace.arrivals == Arrivals::Poisson { "Poisson" } else { "fixed" };
    let places = if pace.iops.fract() == 0.0 { 0 } else { 2 };
    Some(format!("{} IOPS {spacing}", Cell::fixed(pace.iops, places)))
}

/// The workload, the demand and any set rate.
pub fn load(step: &Step) -> String {
    let parts = [Some(workload_name(&step.workload)), Some(demand(step)), pace(step)];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

pub fn data_pattern(data: &DataPattern) -> String {
    if *data == DataPattern::default() {
        return "Random".to_owned();
    }
    format!("{}:1 compressible, {}:1 duplicated", data.compression_ratio, data.duplication_ratio)
}

pub fn span(range: &ActiveRange) -> String {
    match (range.span.start_percent, range.span.end_percent) {
        (0.0, end) => format!("{end}%"),
        (start, end) => format!("{start}% to {end}%"),
    }
}

pub fn amount(range: &ActiveRange) -> String {
    range.amount.map_or("Whole range".to_owned(), |amount| {
        let is_binary = amount.bytes.is_multiple_of(1 << 20);
        let bytes =
            if is_binary { format_io_size(amount.bytes) } else { format_capacity(amount.bytes) };
        format!("{bytes} in {} segments", Cell::count(amount.segments))
    })
}

/// Such as `rounds 3–7`.
pub fn rounds(rounds: &RangeInclusive<u32>) -> String {
    match (rounds.start(), rounds.end()) {
        (first, last) if first >= last => format!("round {first}"),
        (first, last) => format!("rounds {first}–{last}"),
    }
}

pub fn part(part: Part) -> String {
    match part {
        Part::WaitState(state) => format!("wait state {state}"),
        Part::Group(group) => format!("access group {group}"),
        Part::Threads(threads) => counted(threads.into(), "thread"),
        Part::Event(number) => format!("event {number}"),
        Part::Max => "MaxIOPS".to_owned(),
        Part::Min => "MinIOPS".to_owned(),
        Part::Mid(1) => "MidIOPS".to_owned(),
        Part::Mid(number) => format!("MidIOPS {number}"),
        Part::Segment(segment) => segment.to_string().replace('_', " "),
        Part::Prime => "MaxIOPS prime".to_owned(),
        Part::Stream(number) => format!("stream {number}"),
    }
}

pub fn phase(phase: Phase) -> &'static str {
    match phase {
        Phase::Precondition => "Sequential fill",
        Phase::Loop => "Test loop",
        Phase::Saturation => "Saturation",
        Phase::Conditioning => "Preconditioning",
        Phase::Burst => "Bursts",
        Phase::Idle => "Idle",
        Phase::Baseline | Phase::ArrayBaseline => "Baseline",
        Phase::Scaling => "Rising threads",
        Phase::Settling => "Settling",
        Phase::Event => "Firing",
        Phase::Recovery => "Recovery",
        Phase::Stimulus => "Stimulus",
        Phase::RoundPrewrite => "Between-round pre-writes",
        Phase::Sweep => "Demand variation",
        Phase::PointPrewrite => "Pre-writes",
        Phase::Histogram => "Histogram",
        Phase::ConditioningRun => "Conditioning run",
        Phase::Tuning => "Sweep",
        Phase::WarmUp => "Warm-up",
        Phase::Measurement => "Measurement",
        Phase::Replay => "Replay",
        Phase::TimedReplay => "Timed replay",
        Phase::Study => "Step",
        Phase::ReadBack => "Reading back",
    }
}

/// The phase and part; for a study, the step.
pub fn phase_and_part(label: &Label) -> String {
    match label.part {
        _ if label.phase == Phase::Study => format!("Step {}", label.round),
        Some(within) => format!("{}, {}", phase(label.phase), part(within)),
        None => phase(label.phase).to_owned(),
    }
}

/// The phase and part, and the round or minute within it.
pub fn place(label: &Label) -> String {
    let counted = match label.phase {
        Phase::Precondition
        | Phase::Histogram
        | Phase::TimedReplay
        | Phase::Study
        | Phase::ReadBack => {
            return phase_and_part(label);
        }
        _ if label.round == 0 => return phase_and_part(label),
        Phase::Loop | Phase::Sweep | Phase::RoundPrewrite | Phase::ConditioningRun => "round",
        Phase::Tuning | Phase::WarmUp | Phase::Measurement => "point",
        Phase::ArrayBaseline | Phase::Settling | Phase::Recovery => "round",
        Phase::Replay | Phase::Scaling | Phase::Event => "step",
        Phase::Burst | Phase::Idle | Phase::Baseline => "repeat",
        Phase::Saturation | Phase::Conditioning | Phase::Stimulus | Phase::PointPrewrite => {
            "minute"
        }
    };
    format!("{}, {counted} {}", phase_and_part(label), label.round)
}

/// Such as `1 step` or `1,200 steps`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", Cell::count(count), if count == 1 { "" } else { "s" })
}

pub fn capitalised(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

pub fn duration(ns: u64) -> String {
    format_duration_ns(ns as f64)
}

pub fn date(at: Timestamp) -> String {
    at.strftime("%Y-%m-%d %H:%M UTC").to_string()
}

/// A workload in the specification's shorthand, such as `RND 4 KiB 0/100`.
pub fn workload_name(workload: &Workload) -> String {
    let access = match workload.access() {
        Access::Random => "RND",
        Access::Sequential => "SEQ",
        Access::Mixed => "RND+SEQ",
    };
    let size = workload.io_bytes().map_or("composite".into(), |bytes| format_io_size(bytes.into()));
    let sum = |of: fn(&Stream) -> f64| workload.streams.iter().map(of).sum::<f64>();
    let trim_percent = sum(|stream| stream.weight * stream.trim_percent) / sum(|it| it.weight);
    let read_percent = workload.read_percent();
    let write_percent = (100.0 - read_percent - trim_percent).max(0.0);
    let [reads, writes, trims] =
        [read_percent, write_percent, trim_percent].map(|it| (it * 100.0).round() / 100.0);
    let trims = if workload.trims() { format!(" + {trims}% trim") } else { String::new() };
    format!("{access} {size} {reads}/{writes}{trims}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trim_is_not_named_as_a_write() {
        let name = |trim_percent| {
            let mut stream = Stream::random(4096, 30.0);
            stream.trim_percent = trim_percent;
            workload_name(&stream.into())
        };
        assert_eq!([name(0.0), name(70.0)], ["RND 4 KiB 30/70", "RND 4 KiB 30/0 + 70% trim"]);
    }
}

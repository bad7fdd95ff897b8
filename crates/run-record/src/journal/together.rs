//! Steps that ran at the same time, as one step with members.

use drivelab_engine::{
    Direction, Distribution, Distributions, Interval, IntervalLatency, Measurement,
    PackedDistribution, Step, Stop, Totals,
};
use jiff::Timestamp;

use super::record::Member;
use super::{IntervalRecord, Label, StepRecord};

/// With more members, their histograms would be most of the journal.
const MEMBER_HISTOGRAMS_MAX: usize = 16;

/// The IOs of stretches that began together. It lasts as long as the longest.
pub fn side_by_side<'a>(parts: impl IntoIterator<Item = &'a Totals>) -> Totals {
    parts.into_iter().fold(Totals::default(), |mut sum, part| {
        let elapsed_ns = sum.elapsed_ns.max(part.elapsed_ns);
        sum.append(part);
        sum.elapsed_ns = elapsed_ns;
        sum
    })
}

impl StepRecord {
    /// The record of `members`, of which there is at least one.
    pub fn of_members(label: Label, mut members: Vec<Member>, ended_at: Timestamp) -> Self {
        if members.len() == 1 {
            let Member { step, measurement } = members.remove(0);
            return Self { label, step: Some(step), measurement, ended_at, members };
        }
        let step = joint_step(&members);
        let measurement = joint_measurement(&members, step.threads);
        Self { label, step: Some(step), measurement, ended_at, members }
    }

    /// The load and result of each member, or else of the step itself.
    pub fn parts(&self) -> Vec<(&Step, &Measurement)> {
        match &self.members[..] {
            [] => self.step.iter().map(|step| (step, &self.measurement)).collect(),
            members => members.iter().map(|member| (&member.step, &member.measurement)).collect(),
        }
    }
}

impl IntervalRecord {
    /// One interval of each member that still ran, joined.
    pub fn of_members(
        label: Label,
        parts: &[Option<Interval>],
        (start_ns, elapsed_ns): (u64, u64),
    ) -> Self {
        let totals = parts.iter().map(|part| part.as_ref().map(|it| it.totals).unwrap_or_default());
        let (members, mut interval) = (totals.collect::<Vec<_>>(), Interval::default());
        (interval.start_ns, interval.totals) = (start_ns, side_by_side(&members));
        interval.totals.elapsed_ns = elapsed_ns;
        // Each member has the whole drive's energy, over its own time.
        interval.energy_joules =
            parts.iter().flatten().filter_map(|it| it.energy_joules).reduce(f64::max);
        let mut bands = std::collections::BTreeMap::<u8, u64>::new();
        for &(band, ios) in parts.iter().flatten().flat_map(|part| &part.bands) {
            *bands.entry(band).or_default() += ios;
        }
        interval.bands = bands.into_iter().collect();
        let mut member_latency: Vec<IntervalLatency> = parts
            .iter()
            .map(|part| part.as_ref().map(|it| (*it.latency).clone()).unwrap_or_default())
            .collect();
        let mut sums = Default::default();
        member_latency.iter().for_each(|own| own.add_to(&mut sums));
        *interval.latency = IntervalLatency::new(&sums);
        if member_latency.len() > MEMBER_HISTOGRAMS_MAX {
            member_latency.clear();
        }
        Self { label, interval, members, member_latency, began: None }
    }

    /// The totals of each member, or else of the interval itself.
    pub fn parts(&self) -> &[Totals] {
        if self.members.is_empty() {
            std::slice::from_ref(&self.interval.totals)
        } else {
            &self.members
        }
    }
}

/// Describes the members together: all their threads, and their streams in proportion to their
/// rates or else their outstanding IOs. It is the same in every run, whatever was measured.
fn joint_step(members: &[Member]) -> Step {
    let (steps, mut joint) =
        (|| members.iter().map(|member| &member.step), members[0].step.clone());
    joint.threads = steps().map(|step| step.threads).sum();
    joint.queue_depth = steps().map(|step| step.queue_depth).max().unwrap_or(1);
    joint.until.bytes =
        steps().try_fold(0u64, |sum, step| Some(sum.saturating_add(step.until.bytes?)));
    joint.until.time_ns = steps().try_fold(0, |most, step| Some(step.until.time_ns?.max(most)));
    let iops: Option<f64> = steps().map(|step| Some(step.pace?.iops)).sum();
    joint.pace =
        joint.pace.zip(iops).map(|(pace, iops)| drivelab_engine::Pace::new(iops, pace.arrivals));
    if steps().any(|step| step.workload.range != joint.workload.range) {
        joint.workload.range = Default::default();
    }
    if steps().any(|step| step.workload.streams != joint.workload.streams) {
        joint.workload.streams.clear();
        for step in steps() {
            let demand = f64::from(step.threads) * f64::from(step.queue_depth);
            let share = step.pace.filter(|_| iops.is_some()).map_or(demand, |pace| pace.iops);
            let own: f64 = step.workload.streams.iter().map(|stream| stream.weight).sum();
            for mut stream in step.workload.streams.iter().cloned() {
                stream.weight *= share / own;
                joint.workload.streams.push(stream);
            }
        }
    }
    joint
}

fn joint_measurement(members: &[Member], threads: u32) -> Measurement {
    let all = || members.iter().map(|member| &member.measurement);
    let gravity = |m: &&Measurement| {
        (matches!(m.stop, Stop::Failed(_)), m.stop == Stop::Interrupted, m.totals.elapsed_ns)
    };
    let (first, totals) = (&members[0].measurement, side_by_side(all().map(|m| &m.totals)));
    let stop = all().max_by_key(gravity).unwrap_or(first).stop.clone();
    let mut joint = Measurement::new(first.start_ns, totals, stop);
    let merged = |pick: fn(&Distributions) -> &Option<PackedDistribution>| {
        let mut sum = Distribution::default();
        all().flat_map(|m| pick(&m.latency)).for_each(|packed| sum.merge(&packed.unpack()));
        sum.pack()
    };
    joint.latency.read = merged(|latency| &latency.read);
    joint.latency.write = merged(|latency| &latency.write);
    if !totals.of(Direction::Trim).is_empty() {
        joint.latency.trim = merged(|latency| &latency.trim);
    }
    if members.iter().any(|member| member.step.pace.is_some()) {
        joint.latency.from_intended_start = merged(|latency| &latency.from_intended_start);
        joint.latency.lateness = merged(|latency| &latency.lateness);
    }
    (joint.instrument, joint.verified) = (first.instrument, first.verified);
    joint.instrument.mean_queue_depth = totals.mean_outstanding_ios() / f64::from(threads);
    joint.instrument.unsent_ios =
        all().map(|m| m.instrument.unsent_ios).fold(0, u64::saturating_add);
    joint.instrument.lost_log_records = all().map(|m| m.instrument.lost_log_records).sum();
    joint.instrument.host_limited = all().any(|m| m.instrument.host_limited);
    joint.first_failure = all().find_map(|m| m.first_failure.clone());
    // Each member has the whole drive's energy, over its own time.
    joint.energy_joules = all().filter_map(|m| m.energy_joules).reduce(f64::max);
    joint.over_thresholds.clone_from(&first.over_thresholds);
    for later in all().skip(1) {
        for (sum, count) in joint.over_thresholds.iter_mut().zip(&later.over_thresholds) {
            sum.reads += count.reads;
            sum.writes += count.writes;
            sum.trims += count.trims;
        }
    }
    let (mut first_thread, mut slowest) = (0, Vec::new());
    for Member { step, measurement } in members {
        for mut slow in measurement.slowest_of_each_direction().copied() {
            slow.thread += first_thread;
            slowest.push(slow);
        }
        first_thread += step.threads;
    }
    joint.keep_slowest(slowest, all().map(|m| m.slowest.len()).max().unwrap_or(0));
    joint
}

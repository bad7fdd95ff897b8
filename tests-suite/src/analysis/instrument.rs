//! How the host behaved, so that its faults are not blamed on the drive.

use drivelab_engine::Backend;
use drivelab_pages::{Cell, Fields, Notice, Page, Table, Tone};
use drivelab_run_record::labels;

use super::digest::{CycleDigest, PhaseStats};
use super::findings::Subject;

/// A longer gap between steps gives the drive time to recover.
const GAP_ALLOWED_NS: u64 = 1_000_000;

pub(crate) fn page(subject: &Subject) -> Option<Page> {
    let cycle = subject.cycle;
    cycle.phases.first()?;
    let simulated = subject.header.drive.backend == Backend::Sim;
    let page = Page::new("Instrument")
        .with_all(verdicts(cycle, simulated))
        .with(by_phase(cycle, simulated));
    Some(page.with_all(limited_steps(cycle)).with(counts(cycle)))
}

fn sum(cycle: &CycleDigest, count: fn(&PhaseStats) -> u64) -> u64 {
    cycle.phases.iter().map(count).fold(0, u64::saturating_add)
}

fn verdicts(cycle: &CycleDigest, simulated: bool) -> Vec<Notice> {
    if simulated {
        let detail = "In virtual time the host is never busy, paused or late.".to_owned();
        return vec![Notice::new(Tone::Info, "Simulated drive", [detail])];
    }
    let steps = labels::counted(sum(cycle, |phase_stats| phase_stats.steps), "step");
    let mut notices = vec![
        match sum(cycle, |phase_stats| phase_stats.instrument.host_limited_steps) {
            0 => Notice::new(Tone::Good, format!("The host was the limit in none of {steps}"), []),
            limited => {
                let title =
                    format!("The host was the limit in {} of {steps}", Cell::count(limited));
                let advice = "Their figures may understate the drive. Give drivelab more polling cores, or quieter ones.";
                Notice::new(Tone::Warning, title, [advice.to_owned()])
            }
        },
    ];
    let longest_gap_ns = cycle.phases.iter().filter_map(|s| s.instrument.gap_ns).max();
    notices.extend(longest_gap_ns.filter(|&ns| ns > GAP_ALLOWED_NS).map(|ns| {
        let title = format!("The longest gap between steps was {}", labels::duration(ns));
        Notice::new(Tone::Warning, title, ["A gap over 1 ms may let the drive recover.".to_owned()])
    }));
    notices
}

fn by_phase(cycle: &CycleDigest, simulated: bool) -> Table {
    let columns = [
        "Phase",
        "Steps",
        "Polling cores",
        "Queues",
        "Achieved QD (% of set)",
        "Busy share (%)",
        "Longest pause (µs)",
        "Longest gap (µs)",
        "Host-limited steps",
    ];
    let mut table = Table::new("The worst step of each phase", columns);
    for phase_stats in cycle.phases.iter().filter(|phase_stats| phase_stats.step.is_some()) {
        let worst = &phase_stats.instrument;
        let of_host = |cell: Cell| if simulated { Cell::NotApplicable } else { cell };
        table.push([
            Cell::text(phase_stats.name()),
            Cell::count(phase_stats.steps),
            Cell::count(worst.pollers),
            Cell::count(worst.queues),
            Cell::fixed(worst.depth_share.map(|share| share * 100.0), 1),
            of_host(Cell::fixed(worst.busy_share * 100.0, 1)),
            of_host(Cell::fixed(worst.pause_ns as f64 / 1e3, 1)),
            of_host(Cell::fixed(worst.gap_ns.map(|ns| ns as f64 / 1e3), 1)),
            Cell::count(worst.host_limited_steps),
        ]);
    }
    table.note(
        "Busy share is the polling time that submitted or completed IO, on the busiest core. A pause \
         is a time in which a core did not look at its queues. Achieved QD includes \
         the draining at a step's end, and leaves out paced steps.",
    )
}

fn limited_steps(cycle: &CycleDigest) -> Option<Table> {
    let columns = ["Step", "Load", "Achieved QD", "Busy share (%)", "Paused (%)"];
    let mut table = Table::new("Steps in which the host was the limit", columns);
    for limited in &cycle.host_limited {
        table.push([
            Cell::Flag(limited.place()),
            Cell::text(labels::load(&limited.step)),
            Cell::fixed(limited.what.mean_queue_depth, 2),
            Cell::fixed(limited.what.busy_share * 100.0, 1),
            Cell::fixed(limited.what.paused_share * 100.0, 1),
        ]);
    }
    let listed = table.rows.len() as u64;
    if listed < sum(cycle, |phase_stats| phase_stats.instrument.host_limited_steps) {
        table.note = format!("These are the first {listed}; the journal marks every one.");
    }
    (listed > 0).then_some(table)
}

fn counts(cycle: &CycleDigest) -> Fields {
    let verified = cycle.verified_blocks.map_or("Off".to_owned(), |counts| {
        let [checked, unwritten, racing] = counts.map(Cell::count);
        format!("{checked} blocks checked; not checked: {unwritten} never written, {racing} being written")
    });
    let count = |count| Cell::count(sum(cycle, count)).to_string();
    Fields::new("Counts")
        .with("IOs", Cell::count(cycle.totals.all().ios).to_string())
        .with(
            "IOs split into several commands",
            count(|phase_stats| phase_stats.instrument.split_ios),
        )
        .with(
            "IOs missing from the per-IO log",
            count(|phase_stats| phase_stats.instrument.lost_log_records),
        )
        .with(
            "IOs of a set rate that were never sent",
            count(|phase_stats| phase_stats.instrument.unsent_ios),
        )
        .with("Data verification", verified)
}

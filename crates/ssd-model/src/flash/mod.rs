//! A flash drive: a controller and a host link in front of dies that work in parallel.
//!
//! Each resource keeps the time at which it is next free, so a command's completion is known when it
//! arrives. Logical pages are striped over the dies, and each die maps and collects its own share.

mod design;
mod die;
mod map;

use std::ops::Range;

use design::Design;
pub(crate) use design::{CLIENT, ENTERPRISE};
use die::Die;

use crate::command::Command;
use crate::noise::Noise;
use crate::{Counters, Op, Spec};

const PAGE_BYTES: u64 = 4096;
const TRANSIT_SPREAD_PERCENT: u64 = 10;

#[derive(Debug)]
pub(crate) struct Flash {
    design: &'static Design,
    dies: Vec<Die>,
    command_ns: u64,
    transit_ns: u64,
    link_ns_per_page: u64,
    program_ns: u64,
    idle_after_ns: u64,
    controller_free_ns: u64,
    read_link_free_ns: u64,
    write_link_free_ns: u64,
    /// From when idle time is yet to be used for collection.
    idle_from_ns: u64,
}

impl Flash {
    /// Reading again at other voltages and decoding in firmware, or programming again elsewhere.
    pub const RECOVERY_NS: u64 = 5_000_000;

    pub fn new(design: &'static Design, spec: &Spec, noise: &mut Noise) -> Self {
        let pages_per_die = spec.capacity_bytes.div_ceil(PAGE_BYTES * design.dies as u64) as usize;
        Self {
            design,
            dies: (0..design.dies).map(|_| Die::new(design, spec, pages_per_die, noise)).collect(),
            command_ns: spec.slowed_ns(design.command_ns),
            transit_ns: spec.slowed_ns(design.transit_ns),
            link_ns_per_page: spec.slowed_ns(design.link_ns_per_page),
            program_ns: spec.slowed_ns(design.program_ns),
            idle_after_ns: spec.slowed_ns(design.idle_after_ns),
            controller_free_ns: 0,
            read_link_free_ns: 0,
            write_link_free_ns: 0,
            idle_from_ns: 0,
        }
    }

    pub fn purge(&mut self) {
        self.dies.iter_mut().for_each(Die::purge);
    }

    /// Takes on `command`, and gives the time at which it completes.
    pub fn serve(&mut self, command: &Command, now_ns: u64, cache: bool, noise: &mut Noise) -> u64 {
        self.controller_free_ns = self.controller_free_ns.max(now_ns) + self.command_ns;
        let start_ns = self.controller_free_ns;
        let done_ns = match command.op {
            Op::Read => self.read(command, start_ns, noise),
            Op::Write => self.write(command, start_ns, cache, noise),
            Op::Trim => self.on_dies(whole_pages(command), |die, pages| {
                die.trim(pages);
                0
            }),
        };
        let done_ns = done_ns.max(start_ns) + noise.around(self.transit_ns, TRANSIT_SPREAD_PERCENT);
        self.idle_from_ns = self.idle_from_ns.max(done_ns + self.idle_after_ns);
        done_ns
    }

    fn read(&mut self, command: &Command, start_ns: u64, noise: &mut Noise) -> u64 {
        let pages = command.offset_bytes / PAGE_BYTES..command.end_bytes().div_ceil(PAGE_BYTES);
        let read_ns = self.on_dies(pages, |die, pages| die.read(pages, start_ns, noise));
        self.read_link_free_ns = self.read_link_free_ns.max(start_ns) + self.link_ns(command.bytes);
        // Pages cross the link while later ones are read; only the last stripe has to follow.
        let stripe_bytes = command.bytes.min(self.dies.len() as u64 * PAGE_BYTES);
        self.read_link_free_ns.max(read_ns + self.link_ns(stripe_bytes))
    }

    fn write(&mut self, command: &Command, start_ns: u64, cache: bool, noise: &mut Noise) -> u64 {
        let link_start_ns = self.write_link_free_ns.max(start_ns);
        self.write_link_free_ns = link_start_ns + self.link_ns(command.bytes);
        let data_ns = link_start_ns + self.link_ns(command.bytes.min(PAGE_BYTES));

        let whole = whole_pages(command);
        let first = command.offset_bytes / PAGE_BYTES;
        let last = (command.end_bytes() - 1) / PAGE_BYTES;
        let mut stored_ns =
            self.on_dies(whole.clone(), |die, pages| die.write(pages, data_ns, noise));
        for page in [Some(first), (last != first).then_some(last)].into_iter().flatten() {
            if !whole.contains(&page) {
                let part =
                    |die: &mut Die, at: Range<usize>| die.write_part(at.start, data_ns, noise);
                stored_ns = stored_ns.max(self.on_dies(page..page + 1, part));
            }
        }
        // The host is answered once what is left for the dies to do fits in the buffer.
        let buffer_pages =
            self.design.protected_pages + if cache { self.design.cache_pages } else { 0 };
        self.write_link_free_ns.max(stored_ns.saturating_sub(buffer_pages * self.program_ns))
    }

    fn link_ns(&self, bytes: u64) -> u64 {
        bytes * self.link_ns_per_page / PAGE_BYTES
    }

    /// Gives each die its share of `pages`, in its own numbering, and returns the latest answer.
    fn on_dies(
        &mut self,
        pages: Range<u64>,
        mut work: impl FnMut(&mut Die, Range<usize>) -> u64,
    ) -> u64 {
        let dies = self.dies.len();
        let shift = dies.trailing_zeros();
        let (start, end) = (pages.start as usize, pages.end as usize);
        (start..end.min(start + dies)).fold(0, |latest_ns, page| {
            let first = page >> shift;
            let count = ((end - 1 - page) >> shift) + 1;
            latest_ns.max(work(&mut self.dies[page & (dies - 1)], first..first + count))
        })
    }

    /// Lets the dies collect in whatever part of the time up to `until_ns` the host leaves them alone.
    pub fn collect_while_idle(&mut self, until_ns: u64) {
        if until_ns <= self.idle_from_ns {
            return;
        }
        for die in &mut self.dies {
            let idle_ns = until_ns.saturating_sub(self.idle_from_ns.max(die.free_ns()));
            die.collect_ahead(idle_ns / self.design.idle_time_per_work);
        }
        self.idle_from_ns = until_ns;
    }

    pub fn add_counters(&self, counters: &mut Counters, now_ns: u64) {
        let design = self.design;
        let commands = counters.read_commands + counters.write_commands + counters.trim_commands;
        let host_bytes = counters.host_bytes_read + counters.host_bytes_written;
        counters.energy_joules = design.idle_watts * now_ns as f64 / 1e9
            + design.joules_per_command * commands as f64
            + design.joules_per_host_byte * host_bytes as f64;
        for die in &self.dies {
            let (reading_ns, writing_ns) = die.busy_ns();
            counters.energy_joules += (design.die_reading_watts * reading_ns
                + design.die_writing_watts * writing_ns)
                / 1e9;
            counters.media_bytes_written += die.work.pages_programmed * PAGE_BYTES;
            counters.blocks_erased += die.work.blocks_erased;
        }
    }
}

/// The pages that `command` covers completely.
fn whole_pages(command: &Command) -> Range<u64> {
    command.offset_bytes.div_ceil(PAGE_BYTES)..command.end_bytes() / PAGE_BYTES
}

//! The step that does what one clone of a job does in fio.

use std::time::Duration;

use drivelab_engine::{
    Arrivals, DataPattern, Direction, DirectionRates, Pace, SizeShare, Span, Step, Stream, Until,
    Workload,
};

use super::JobError;
use super::job::Job;
use super::notes::Notes;
use super::values::Extent;
use crate::Geometry;

/// One direction of a job.
struct Flow<'a> {
    direction: Direction,
    /// Its share of the job's IOs.
    share: f64,
    random_share: f64,
    sizes: &'a [SizeShare],
    align_bytes: u32,
}

/// Where a clone runs.
#[derive(Clone, Copy)]
pub(super) struct Site {
    pub drive: Geometry,
    /// What the clone sees as its file: a first byte and a length.
    pub(crate) file_bytes: (u64, u64),
    /// How many times `offset_increment` applies.
    pub(crate) increments: u64,
}

/// The step of `threads` like clones.
pub(super) fn step(
    job: &Job,
    site: Site,
    threads: u32,
    time_scale: f64,
    notes: &mut Notes,
) -> Result<Step, JobError> {
    let (first_byte, mut range_bytes) = window(job, site, notes)?;
    let mut flows = flows(job, site.drive.block_bytes)?;
    let pace = apply_rates(job, &mut flows, threads, notes)?;
    let is_random = flows.iter().any(|flow| flow.random_share > 0.0);
    // fio gives up its map for zones, and for an alignment other than the size.
    let fio_has_map = is_random
        && (job.has_lfsr || !job.no_random_map)
        && job.zones.is_empty()
        && flows.iter().all(|flow| flow.align_bytes == least_bytes(flow.sizes));
    let mut sizes = flows.iter().flat_map(|flow| flow.sizes).map(|size| size.bytes);
    let io_bytes = sizes.next().filter(|&first| sizes.all(|bytes| bytes == first));
    if let Some(bytes) = io_bytes.filter(|_| !is_random) {
        // fio's last sequential IO may end beyond `size`, if the file goes on.
        let walked_bytes = range_bytes.next_multiple_of(bytes.into());
        if first_byte + walked_bytes <= site.file_bytes.0.saturating_add(site.file_bytes.1) {
            range_bytes = walked_bytes;
        }
    }
    let has_map = fio_has_map && io_bytes.is_some();
    if fio_has_map && !has_map {
        notes.difference(job.about(
            "with several sizes, addresses are drawn as with `norandommap`: fio would visit each \
             block once, and this visits some twice and others not at all",
        ));
    }
    note_addresses(job, &flows, first_byte, notes);

    let mut workload = Workload::new(streams(&flows, &zones(job, range_bytes)?, has_map));
    workload.range.window_bytes = Some((first_byte, range_bytes));
    let mut until = Until::default();
    until.time_ns = scaled_ns(job.runtime, time_scale);
    if !job.is_time_based {
        let may_overrun = is_random && !has_map;
        let bytes = clone_bytes(job, range_bytes, io_bytes, may_overrun, &flows);
        until.bytes = Some(bytes.saturating_mul(threads.into()));
    }
    let mut step = Step::new(workload, threads, job.depth, until);
    step.pace = pace;
    let ratio = |saved_percent: f64| 100.0 / (100.0 - saved_percent);
    step.data = DataPattern::new(ratio(job.compress_percent), ratio(job.dedupe_percent));
    step.data.duplicates_whole_ios = job.dedupe_percent > 0.0;
    step.counts_errors = job.counts_errors;
    let checked = step.check(site.drive.capacity_bytes, site.drive.block_bytes);
    checked.map_err(|error| job.error(error.to_string()))?;
    Ok(step)
}

fn note_addresses(job: &Job, flows: &[Flow<'_>], first_byte: u64, notes: &mut Notes) {
    let random = || flows.iter().filter(|flow| flow.random_share > 0.0);
    let differences = [
        (
            random().any(|flow| flow.random_share < 1.0),
            "sequential IOs go on from the last sequential one, not from the last random",
        ),
        (
            random().any(|flow| !first_byte.is_multiple_of(flow.align_bytes.into())),
            "random addresses align to the drive's start, not to `offset`",
        ),
        (
            flows.len() > 1 && random().count() == 0,
            "sequential writes start halfway through the range, not where the reads start",
        ),
    ];
    for (_, text) in differences.iter().filter(|(applies, _)| *applies) {
        notes.difference(job.about(text));
    }
}

/// `None` for no time at all.
pub(super) fn scaled_ns(time: Duration, time_scale: f64) -> Option<u64> {
    (!time.is_zero()).then(|| ((time.as_nanos() as f64 * time_scale).round() as u64).max(1))
}

/// The first byte and the length of what the clone touches.
fn window(job: &Job, site: Site, notes: &mut Notes) -> Result<(u64, u64), JobError> {
    let (base, target_bytes) = site.file_bytes;
    let whole = job.file_bytes.map_or(target_bytes, |bytes| bytes.min(target_bytes));
    let block_bytes = u64::from(site.drive.block_bytes);
    let bytes = |extent: Option<Extent>| extent.map_or(0, |extent| extent.of(whole));
    let moved = bytes(job.offset_increment).saturating_mul(site.increments);
    let mut offset = bytes(job.offset).saturating_add(moved);
    if offset >= whole {
        return Err(job.error(format!(
            "its offset of {offset} bytes is beyond the target's {whole}; lower `offset` or \
             `offset_increment`"
        )));
    }
    let sizes = directions(job).into_iter().map(|(direction, _)| job.sizes(direction));
    let grain = sizes.map(least_bytes).min().map_or(block_bytes, u64::from);
    if [job.offset, job.offset_increment].iter().any(|e| matches!(e, Some(Extent::Percent(_)))) {
        offset = offset.next_multiple_of(grain).min(whole);
    }
    if !offset.is_multiple_of(block_bytes) {
        return Err(job.error(format!(
            "its offset is {offset} bytes; make it a multiple of the target's {block_bytes}-byte \
             blocks"
        )));
    }
    let room = whole - offset;
    let wanted = match (job.size, job.file_bytes) {
        (Some(share @ Extent::Percent(_)), _) => (share.of(whole) / grain * grain).min(room),
        (_, Some(file_bytes)) => file_bytes - offset,
        (size, None) => size.map_or(room, |size| size.of(whole)),
    };
    if wanted > room {
        let text =
            format!("its range is cut from {wanted} bytes to the {room} that the target has");
        notes.difference(job.about(&text));
    }
    Ok((base + offset, wanted.min(room) / block_bytes * block_bytes))
}

fn directions(job: &Job) -> Vec<(Direction, f64)> {
    let reads = job.read_percent / 100.0;
    let mixed = vec![(Direction::Read, reads), (Direction::Write, 1.0 - reads)];
    let all = job.direction.map_or(mixed, |only| vec![(only, 1.0)]);
    all.into_iter().filter(|&(_, share)| share > 0.0).collect()
}

fn flows(job: &Job, block_bytes: u32) -> Result<Vec<Flow<'_>>, JobError> {
    let flow = |(direction, share): (Direction, f64)| {
        let sizes = job.sizes(direction);
        let align_bytes = job.align_bytes[direction as usize].unwrap_or(least_bytes(sizes));
        let mut all = sizes.iter().map(|size| size.bytes).chain([align_bytes]);
        if let Some(bytes) = all.find(|bytes| !bytes.is_multiple_of(block_bytes)) {
            let hint = if bytes.is_multiple_of(1000) {
                " (to fio, 4KiB is 4000 and 4k is 4096)"
            } else {
                ""
            };
            return Err(job.error(format!(
                "it has a block size or alignment of {bytes} bytes{hint}; make it a multiple of \
                 the target's {block_bytes}-byte blocks"
            )));
        }
        let random_share =
            if job.is_random { job.random_percent[direction as usize] / 100.0 } else { 0.0 };
        Ok(Flow { direction, share, random_share, sizes, align_bytes })
    };
    directions(job).into_iter().map(flow).collect()
}

fn least_bytes(sizes: &[SizeShare]) -> u32 {
    sizes.iter().map(|size| size.bytes).min().unwrap_or(1)
}

fn mean_bytes(sizes: &[SizeShare]) -> f64 {
    let bytes: f64 = sizes.iter().map(|size| f64::from(size.bytes) * size.weight).sum();
    bytes / sizes.iter().map(|size| size.weight).sum::<f64>()
}

/// The pace of `threads` clones. fio limits each direction apart, and in bytes: `rate_iops` counts
/// IOs of the least size. While the drive keeps up, the rates set the mix.
fn apply_rates(
    job: &Job,
    flows: &mut [Flow<'_>],
    threads: u32,
    notes: &mut Notes,
) -> Result<Option<Pace>, JobError> {
    let arrivals = job.arrivals.unwrap_or(Arrivals::Fixed);
    // Its Poisson gaps do not depend on the size that is drawn.
    let are_bytes = arrivals == Arrivals::Fixed;
    let (mut per_second, mut iops) = ([0.0; 2], Vec::new());
    for flow in flows.iter() {
        let (index, least) = (flow.direction as usize, f64::from(least_bytes(flow.sizes)));
        let bytes_per_s = f64::from(threads)
            * match (job.rate_iops[index], job.rate_bytes[index]) {
                (0, bytes) => bytes as f64,
                (ios, 0) => ios as f64 * least,
                _ => {
                    return Err(
                        job.error("`rate` and `rate_iops` exclude each other; leave one out")
                    );
                }
            };
        per_second[index.min(1)] = if are_bytes { bytes_per_s } else { bytes_per_s / least };
        iops.push(bytes_per_s / if are_bytes { mean_bytes(flow.sizes) } else { least });
    }
    let (mut pace, read_share) = (Pace::new(iops.iter().sum(), arrivals), flows[0].share);
    if pace.iops == 0.0 {
        return Ok(None);
    }
    if (iops[0] / pace.iops - read_share).abs() > 0.005 {
        notes.condition(job.about(&format!(
            "as in fio, its rates make {:.0}% of the IOs reads while the drive keeps up, and \
             `rwmixread` makes it {:.0}% while it does not; its workload is named by the first",
            100.0 * iops[0] / pace.iops,
            100.0 * read_share
        )));
    }
    let is_plain = flows.len() == 1 && (flows[0].sizes.len() == 1 || !are_bytes);
    pace.by_direction = (!is_plain).then_some(DirectionRates { per_second, are_bytes, read_share });
    flows.iter_mut().zip(iops).for_each(|(flow, own)| flow.share = own / pace.iops);
    Ok(Some(pace))
}

/// Each zone's share of the random IOs, and its place.
fn zones(job: &Job, range_bytes: u64) -> Result<Vec<(f64, Span)>, JobError> {
    let (mut zones, mut end_percent) = (Vec::new(), 0.0);
    for &(percent, size) in &job.zones {
        let start_percent = end_percent;
        end_percent += match size {
            Extent::Percent(percent) => percent as f64,
            Extent::Bytes(bytes) => bytes as f64 * 100.0 / range_bytes as f64,
        };
        zones.push((percent / 100.0, Span { start_percent, end_percent: end_percent.min(100.0) }));
    }
    if end_percent > 100.0 + 1e-9 {
        return Err(job.error("the zones of `random_distribution` exceed its `size`; shrink them"));
    }
    Ok(if zones.is_empty() { vec![(1.0, Span::WHOLE)] } else { zones })
}

/// In fio each direction has a sequential position of its own, but they share one random map.
fn streams(flows: &[Flow<'_>], zones: &[(f64, Span)], has_map: bool) -> Vec<Stream> {
    let mut streams = Vec::new();
    for flow in flows {
        let percent = |direction| if flow.direction == direction { 100.0 } else { 0.0 };
        let mut stream = Stream::sequential(0, percent(Direction::Read));
        (stream.sizes, stream.trim_percent) = (flow.sizes.to_vec(), percent(Direction::Trim));
        let mut random = stream.clone();
        (stream.weight, stream.unsliced) = (flow.share * (1.0 - flow.random_share), true);
        streams.push(stream);
        (random.random_percent, random.once_each) = (100.0, has_map);
        random.align_bytes = Some(flow.align_bytes);
        for &(share, zone) in zones {
            (random.weight, random.zone) = (flow.share * flow.random_share * share, zone);
            streams.push(random.clone());
        }
    }
    streams.retain(|stream| stream.weight > 0.0);
    let (mut mapped, mut streams): (Vec<_>, Vec<_>) =
        streams.into_iter().partition(|s| s.once_each);
    if let [reads, writes] = &mut mapped[..] {
        let weight = reads.weight + writes.weight;
        (reads.read_percent, reads.weight) = (100.0 * reads.weight / weight, weight);
        mapped.truncate(1);
    }
    streams.append(&mut mapped);
    streams
}

/// The bytes of all of a clone's loops. A walk of the range ends with its last whole IO.
fn clone_bytes(
    job: &Job,
    range_bytes: u64,
    io_bytes: Option<u32>,
    may_overrun: bool,
    flows: &[Flow<'_>],
) -> u64 {
    let (unit, loops) = (io_bytes.map_or(1, u64::from), u64::from(job.loops));
    let whole = |bytes: u64| bytes.div_ceil(unit).saturating_mul(unit);
    let walk_bytes =
        if may_overrun { whole(range_bytes) } else { (range_bytes / unit * unit).max(unit) };
    // With no map to use up, fio ends a walk at `size` only for queued IOs of a job that never writes.
    let ignores_size =
        may_overrun && (job.is_blocking || flows.iter().any(|it| it.direction == Direction::Write));
    let bytes = match (job.io_size.map(|it| it.of(range_bytes)), job.file_bytes.and(job.size)) {
        (Some(io_size), _) if ignores_size || io_size <= walk_bytes => {
            whole(io_size).saturating_mul(loops)
        }
        // Each walk uses up a loop, and fio goes on walking until it has done `io_size` once.
        (Some(io_size), _) => {
            let walks = if job.verifies {
                loops
            } else {
                loops.max((io_size - unit + 1).div_ceil(walk_bytes))
            };
            walks.saturating_mul(walk_bytes).min(whole(io_size.saturating_mul(loops)))
        }
        (None, Some(Extent::Bytes(size))) => walk_bytes.min(whole(size)).saturating_mul(loops),
        (None, _) => walk_bytes.saturating_mul(loops),
    };
    let mean: f64 = flows.iter().map(|flow| flow.share * mean_bytes(flow.sizes)).sum();
    match job.number_ios {
        0 => bytes,
        ios => bytes.min(ios.saturating_mul(mean.round() as u64).saturating_mul(loops)),
    }
}

//! The headline ratios: one core at native speed, with no emulator.

use std::path::Path;

use anyhow::Result;
use serde_json::Value;

use crate::figures::{pairs, print_ratio, rounds, spread};
use crate::spdk::{SERIAL, Spdk};
use crate::tools::{FIO_QD32, drivelab, fio, io_of, number, setting};

const SECONDS: u32 = 1;
const READS: &str = "--rw randread --bs 4k";
const WRITES: &str = "--rw write --bs 128k";

pub fn run() -> Result<()> {
    match setting("SPDK") {
        Some(build) => beside_spdk(&Spdk::start(Path::new(&build))?)?,
        None => println!("\nSPDK was not measured: give --spdk DIR."),
    }
    writes_that_take_time()?;
    match setting("BASELINE") {
        Some(program) => beside_baseline(&program)?,
        None => println!("\nNo earlier drivelab was measured: give --baseline PROGRAM."),
    }
    beside_fio()
}

fn flags(target: &str, work: &str, queue_depth: u32) -> String {
    format!("--target {target} {work} --qd {queue_depth} --time {SECONDS}s --cores 1")
}

fn thousand_iops(run: &Value) -> Result<f64> {
    Ok(number(run, "/iops")? / 1e3)
}

fn beside_spdk(spdk: &Spdk) -> Result<()> {
    let target = format!("vfio-user:{} --erase {SERIAL}", spdk.socket().display());
    for queue_depth in [1, 32] {
        let reads = flags(&target, READS, queue_depth);
        let runs = pairs(|| drivelab(&reads), || spdk.perf_iops(queue_depth, SECONDS))?;
        let rates = runs.iter().map(|(ours, theirs)| Ok((thousand_iops(ours)?, theirs / 1e3)));
        let work = format!("SPDK's controller, 4 KiB random reads, QD {queue_depth}");
        print_ratio(&work, "SPDK perf", "thousand IOPS", &rates.collect::<Result<Vec<_>>>()?);
        print_depth(queue_depth, runs.iter().map(|(ours, _)| ours))?;
    }
    for queue_depth in [1, 32] {
        println!("\nSPDK's controller, 128 KiB writes, QD {queue_depth}");
        print_depth(
            queue_depth,
            rounds(|_| drivelab(&flags(&target, WRITES, queue_depth)))?.iter(),
        )?;
    }
    Ok(())
}

/// A null device takes data faster than it can be made, which no PCIe link does.
fn writes_that_take_time() -> Result<()> {
    for (queue_depth, latency) in [(1, "20us"), (4, "80us")] {
        println!("\nThe model controller at {latency}, 128 KiB writes, QD {queue_depth}");
        let server = crate::model::Served::start(latency)?;
        print_depth(
            queue_depth,
            rounds(|_| drivelab(&flags(&server.target(), WRITES, queue_depth)))?.iter(),
        )?;
    }
    Ok(())
}

/// By Little's law, the slots that are not at the drive give the time that each spends at the host.
fn print_depth<'a>(queue_depth: u32, runs: impl Iterator<Item = &'a Value>) -> Result<()> {
    let (mut depths, mut gaps_ns) = (Vec::new(), Vec::new());
    for run in runs {
        let depth = number(run, "/steps/0/instrument/mean_queue_depth")?;
        depths.push(depth);
        gaps_ns.push((f64::from(queue_depth) - depth) / number(run, "/iops")? * 1e9);
    }
    println!("  achieved queue depth: {}", spread(depths, 3));
    println!("  from a completion to the next doorbell: {} ns", spread(gaps_ns, 0));
    Ok(())
}

fn beside_baseline(program: &str) -> Result<()> {
    for (work, queue_depth) in [(READS, 1), (READS, 32), (WRITES, 32)] {
        let flags = flags("null", work, queue_depth);
        let rates = pairs(
            || thousand_iops(&drivelab(&flags)?),
            || thousand_iops(&io_of(program, &flags)?),
        )?;
        print_ratio(
            &format!("null, {work}, QD {queue_depth}"),
            "baseline",
            "thousand IOPS",
            &rates,
        );
    }
    Ok(())
}

fn beside_fio() -> Result<()> {
    let common =
        format!("--ioengine=null --size=1t --runtime={SECONDS} --cpus_allowed=1 {FIO_QD32}");
    for (work, theirs, pointer) in [
        (READS, "--rw=randread --bs=4k", "/jobs/0/read/iops"),
        (WRITES, "--rw=write --bs=128k --refill_buffers", "/jobs/0/write/iops"),
    ] {
        let rates = pairs(
            || thousand_iops(&drivelab(&flags("null", work, 32))?),
            || Ok(number(&fio(&format!("{common} {theirs}"))?, pointer)? / 1e3),
        )?;
        print_ratio(&format!("null, {work}, QD 32"), "fio", "thousand IOPS", &rates);
    }
    Ok(())
}

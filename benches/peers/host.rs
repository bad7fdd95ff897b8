//! drivelab's own cost, on this machine's CPU with no drive behind it.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use drivelab_engine::{Step, Stream, Until};
use drivelab_nvme::model::{Latency, Medium};

use crate::figures::{rounds, spread};
use crate::model;
use crate::tools::{drivelab, number};

const NULL: &str = "--target null --time 2s";

pub fn run() -> Result<()> {
    let scaling = rounds(|_| {
        let iops =
            |flags| number(&drivelab(&format!("{NULL} --tc 2 --qd 32 --cores {flags}"))?, "/iops");
        Ok(iops("0,1")? / iops("1")?)
    })?;
    println!("\nnull, TC 2 × QD 32, two cores ÷ one: {}", spread(scaling, 2));

    println!("\nTime for each 4 KiB random read on one core, in ns");
    for (threads, queue_depth) in [(1, 1), (1, 32), (64, 96)] {
        let null = rounds(|_| {
            let flags = format!("{NULL} --tc {threads} --qd {queue_depth} --cores 1");
            Ok(1e9 / number(&drivelab(&flags)?, "/iops")?)
        })?;
        let step = Step::new(
            Stream::random(4096, 100.0),
            threads,
            queue_depth,
            Until::time(Duration::from_secs(1)),
        );
        let driver = rounds(|_| {
            Ok(1e9
                / model::measure(Medium::Instant, Latency::Fixed(Duration::ZERO), &step)?
                    .totals
                    .iops())
        })?;
        println!("  TC {threads} × QD {queue_depth}, engine alone: {}", spread(null, 1));
        println!(
            "  TC {threads} × QD {queue_depth}, with the NVMe driver and a model that answers at once: {}",
            spread(driver, 1)
        );
    }
    instrument()
}

fn instrument() -> Result<()> {
    let sweep =
        drivelab("--target null --rw randrw --bs 4k,1m --tc 1,8,32 --qd 1,4,32 --time 50ms")?;
    let steps = sweep["steps"].as_array().context("no steps")?;
    let gaps_us =
        steps.iter().filter_map(|step| Some(step["instrument"]["gap_ns"].as_f64()? / 1e3));
    println!("\nGap between steps that change size, TC and QD, in µs: {}", spread(gaps_us, 0));

    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let lost = rounds(|round| {
        let log = folder.path().join(round.to_string());
        let logged = drivelab(&format!(
            "--target null --qd 32 --rate 2M --time 5s --io-log {}",
            log.display()
        ))?;
        std::fs::remove_file(log)?;
        number(&logged, "/steps/0/instrument/lost_log_records")
    })?;
    println!("Records lost from the log of 10 million IOs at 2 million IOPS: {}", spread(lost, 0));

    let simulated = rounds(|_| {
        let start = Instant::now();
        let run = drivelab("--target sim:enterprise --rw randrw --qd 32 --bytes 20GiB")?;
        Ok((number(&run, "/read/ios")? + number(&run, "/write/ios")?)
            / start.elapsed().as_secs_f64()
            / 1e6)
    })?;
    println!(
        "Millions of simulated 4 KiB IOs a second, half of them writes: {}",
        spread(simulated, 1)
    );
    Ok(())
}

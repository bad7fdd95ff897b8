//! The rows that need a kernel of their own or VFIO, all in one boot of the emulated machine.

use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::ROUNDS;
use crate::figures::{print_ratio, rounds, spread};
use crate::tools::{FIO, FIO_QD32, FIO_URING, document, number, program};

const DRIVE: &str = "0000:00:06.0";
const SECONDS: u32 = 3;
/// Long beside the emulated kernel's own time for an IO.
const NULL_BLK_COMPLETION_NS: f64 = 10e6;
/// Shows a command's progress and warnings only if it fails.
const QUIETLY: &str = "2>$OUT/errors || { cat $OUT/errors; exit 1; }";

/// Each command's output goes to `$OUT/NAME.ROUND`.
fn script() -> String {
    let ours = format!("drivelab io --json --rw randread --bs 4k --time {SECONDS}s --cores 1");
    let fio =
        format!("{FIO} {FIO_URING} --rw=randread --bs=4k --runtime={SECONDS} --cpus_allowed=1");
    let turns = |commands: &[(&str, String)]| {
        let lines = commands
            .iter()
            .map(|(name, command)| format!("  {command} >$OUT/{name}.$round {QUIETLY}\n"));
        format!("for round in $(seq 0 {}); do\n{}done\n", ROUNDS - 1, lines.collect::<String>())
    };
    let vfio = [
        ("unmerge", "unmerge $(disk-of LABNULL)".to_owned()),
        ("kernel-fio", format!("{fio} {FIO_QD32} --filename=$(disk-of LABNULL)")),
        ("rebind", format!("to-vfio {DRIVE}")),
        ("vfio-32", format!("{ours} --qd 32 --target {DRIVE}")),
        ("rebind", format!("to-kernel {DRIVE}")),
    ];
    [
        // drivelab turns the kernel's merging off, so fio gets the same.
        "set -e\nunmerge() { echo 2 >/sys/block/${1#/dev/}/queue/nomerges; }\n".to_owned(),
        "modprobe null_blk nr_devices=1 gb=16 irqmode=0\nunmerge /dev/nullb0\n".to_owned(),
        turns(&[
            ("uring", format!("{ours} --qd 32 --target /dev/nullb0")),
            ("uring-fio", format!("{fio} {FIO_QD32} --filename=/dev/nullb0")),
        ]),
        format!("rmmod null_blk\nmodprobe null_blk nr_devices=1 gb=16 irqmode=2 completion_nsec={NULL_BLK_COMPLETION_NS}\n"),
        turns(&[
            ("timed", format!("{ours} --qd 1 --target /dev/nullb0")),
            ("timed-fio", format!("{fio} --iodepth=1 --filename=/dev/nullb0")),
        ]),
        turns(&vfio),
    ]
    .concat()
}

pub fn run() -> Result<()> {
    // Kept, so that each tool's own output can be read afterwards.
    let out = Path::new(env!("CARGO_TARGET_TMPDIR")).join("bench-guest");
    let status = Command::new(Path::new(env!("CARGO_MANIFEST_DIR")).join("ci/guest"))
        .args(["--drivelab", &program(), "--seconds", "900", "--out"])
        .arg(&out)
        .arg(script())
        .status()?;
    ensure!(status.success(), "the guest failed: {status}");

    let text =
        |name: &str, round: usize| std::fs::read_to_string(out.join(format!("{name}.{round}")));
    let figure =
        |name: &str, round: usize, pointer: &str| number(&document(&text(name, round)?)?, pointer);
    let kiops = |name: &str, round: usize| {
        Ok::<f64, anyhow::Error>(match name {
            _ if name.ends_with("fio") => figure(name, round, "/jobs/0/read/iops")? / 1e3,
            _ => figure(name, round, "/iops")? / 1e3,
        })
    };
    let rows = [
        ("Emulated machine: io_uring on null_blk, QD 32", "uring", "uring-fio", "fio"),
        (
            "Emulated NVMe drive, QD 32: VFIO beside the kernel's driver",
            "vfio-32",
            "kernel-fio",
            "fio",
        ),
    ];
    for (work, ours, theirs, peer) in rows {
        let pairs = rounds(|round| Ok((kiops(ours, round)?, kiops(theirs, round)?)))?;
        print_ratio(work, peer, "thousand IOPS", &pairs);
    }

    println!("\nEmulated machine: null_blk that completes after 10 ms, QD 1: measured ÷ 10 ms");
    let pointers =
        [("mean", "mean"), ("p50", "percentile/50.000000"), ("p99", "percentile/99.000000")];
    for (ours, theirs) in pointers {
        let ratios = |name: &str, pointer: String| {
            Ok::<_, anyhow::Error>(spread(
                rounds(|round| Ok(figure(name, round, &pointer)? / NULL_BLK_COMPLETION_NS))?,
                3,
            ))
        };
        let fio = ratios("timed-fio", format!("/jobs/0/read/lat_ns/{theirs}"))?;
        println!(
            "  {ours}: drivelab {}, fio {fio}",
            ratios("timed", format!("/latency_ns/{ours}"))?
        );
    }
    let little = rounds(|round| figure("timed", round, "/steps/0/instrument/mean_queue_depth"))?;
    println!("  IOPS × mean latency ÷ outstanding IOs: {}", spread(little, 3));
    Ok(())
}

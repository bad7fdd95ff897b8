//! The command lines of drivelab and its peers, and their outputs.

use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

pub const DRIVELAB: &str = env!("CARGO_BIN_EXE_drivelab");

/// fio at its best, doing the same work: no map of blocks, the CPU's counter, and percentiles of
/// the whole latency. With `disable_slat` it takes no start time, and its latencies are nonsense.
pub const FIO: &str = "fio --name=peer --output-format=json --thread --time_based --norandommap \
    --clocksource=cpu --disable_bw_measurement=1 --clat_percentiles=0 --lat_percentiles=1";

pub const FIO_URING: &str = "--ioengine=io_uring --direct=1 --fixedbufs --registerfiles";

pub const FIO_QD32: &str = "--iodepth=32 --iodepth_batch_submit=32 --iodepth_batch_complete_min=1 --iodepth_batch_complete_max=32";

/// Runs `drivelab io` with `flags`.
pub fn drivelab(flags: &str) -> Result<Value> {
    json_of(Command::new(DRIVELAB).args(["io", "--json"]).args(flags.split_whitespace()))
}

/// Runs fio with `flags` after the common ones.
pub fn fio(flags: &str) -> Result<Value> {
    json_of(Command::new("fio").args(FIO.split_whitespace().skip(1)).args(flags.split_whitespace()))
}

fn json_of(command: &mut Command) -> Result<Value> {
    let output =
        command.stdin(Stdio::null()).output().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(
        output.status.success(),
        "{command:?} failed: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    document(&String::from_utf8_lossy(&output.stdout))
}

/// The JSON in a tool's output. fio may print a remark before it.
pub fn document(output: &str) -> Result<Value> {
    let json = &output[output.find('{').unwrap_or(0)..];
    serde_json::from_str(json).with_context(|| format!("not JSON:\n{output}"))
}

/// The number at a JSON pointer.
pub fn number(document: &Value, pointer: &str) -> Result<f64> {
    document
        .pointer(pointer)
        .and_then(Value::as_f64)
        .with_context(|| format!("no {pointer} in {document}"))
}

/// The IOPS on the `Total` line of spdk_nvme_perf.
pub fn spdk_iops(output: &str) -> Result<f64> {
    let total = output.lines().find(|line| line.starts_with("Total"));
    let iops =
        total.and_then(|line| line.split_once(':')?.1.split_whitespace().next()?.parse().ok());
    iops.with_context(|| format!("no total in spdk_nvme_perf's output:\n{output}"))
}

//! The command lines of drivelab and its peers, and their outputs.

use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

/// The program under test.
pub fn program() -> String {
    setting("DRIVELAB").unwrap_or_else(|| env!("CARGO_BIN_EXE_drivelab").to_owned())
}

pub fn setting(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// fio at its best, doing the same work: no map of blocks, the CPU's counter, and percentiles of
/// the whole latency. With `disable_slat` it takes no start time, and its latencies are nonsense.
pub const FIO: &str = "fio --name=peer --output-format=json --thread --time_based --norandommap \
    --clocksource=cpu --disable_bw_measurement=1 --clat_percentiles=0 --lat_percentiles=1";

pub const FIO_URING: &str = "--ioengine=io_uring --direct=1 --fixedbufs --registerfiles";

pub const FIO_QD32: &str = "--iodepth=32 --iodepth_batch_submit=32 --iodepth_batch_complete_min=1 --iodepth_batch_complete_max=32";

/// Runs `drivelab io` with `flags`.
pub fn drivelab(flags: &str) -> Result<Value> {
    io_of(&program(), flags)
}

pub fn io_of(program: &str, flags: &str) -> Result<Value> {
    json_of(Command::new(program).args(["io", "--json"]).args(flags.split_whitespace()))
}

/// Runs fio with `flags` after the common ones.
pub fn fio(flags: &str) -> Result<Value> {
    json_of(Command::new("fio").args(FIO.split_whitespace().skip(1)).args(flags.split_whitespace()))
}

fn json_of(command: &mut Command) -> Result<Value> {
    document(&output_of(command)?)
}

pub fn output_of(command: &mut Command) -> Result<String> {
    let output =
        command.stdin(Stdio::null()).output().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(
        output.status.success(),
        "{command:?} failed: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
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

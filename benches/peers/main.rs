//! Benchmarks: drivelab and its peers take turns in one run. `ci/bench` starts it.
//!
//! Nothing here passes or fails on speed. docs/performance.md holds the figures.

mod accuracy;
mod figures;
mod guest;
mod host;
mod model;
mod tools;

use anyhow::{Result, bail};

/// How often each tool runs for each row.
const ROUNDS: usize = 5;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    // `cargo test --benches` also starts this program, but without that flag.
    if !arguments.iter().any(|argument| argument == "--bench") {
        bail!("this is a benchmark; run ci/bench");
    }
    let mut parts: Vec<&str> =
        arguments.iter().map(String::as_str).filter(|a| !a.starts_with('-')).collect();
    if parts.is_empty() {
        parts = vec!["host", "accuracy", "guest"];
    }
    println!("Each figure is the median of {ROUNDS} runs, with the lowest and the highest.");
    for part in parts {
        match part {
            "host" => host::run()?,
            "accuracy" => accuracy::against_the_model()?,
            "guest" => guest::run()?,
            other => bail!("there is no part called {other}; choose host, accuracy or guest"),
        }
    }
    Ok(())
}

//! Benchmarks: drivelab and its peers take turns in one run. `ci/bench` starts it.
//!
//! Nothing here passes or fails on speed. docs/performance.md holds the figures.

mod accuracy;
mod figures;
mod guest;
mod host;
mod model;
mod native;
mod spdk;
mod tools;

use anyhow::{Result, bail};

/// How often each tool runs for each row.
const ROUNDS: usize = 5;
/// The same for the headline ratios.
const PAIRS: usize = 11;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    // `cargo test --benches` also starts this program, but without that flag.
    if !arguments.iter().any(|argument| argument == "--bench") {
        bail!("this is a benchmark; run ci/bench");
    }
    let mut parts: Vec<&str> =
        arguments.iter().map(String::as_str).filter(|a| !a.starts_with('-')).collect();
    if parts.is_empty() {
        parts = vec!["native", "host", "accuracy", "guest"];
    }
    println!(
        "Each figure is a median with the lowest and the highest: of {PAIRS} pairs in the native part, else of {ROUNDS} runs."
    );
    for part in parts {
        match part {
            "native" => native::run()?,
            "host" => host::run()?,
            "accuracy" => accuracy::against_the_model()?,
            "guest" => guest::run()?,
            other => {
                bail!("there is no part called {other}; choose native, host, accuracy or guest")
            }
        }
    }
    Ok(())
}

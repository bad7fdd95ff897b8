//! Prints the mean of a table's column, and how fast the file was read.
//!
//! Run with `cargo run --release -p drivelab-input --example column_mean -- FILE COLUMN`.

use std::error::Error;
use std::io::Write;
use std::path::Path;
use std::time::Instant;

use drivelab_input::{Lines, Options, Table};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [path, name] = arguments.as_slice() else { return Err("give FILE and COLUMN".into()) };
    let started = Instant::now();
    let options = Options::new(u64::MAX);
    let mut table = Table::new(Lines::open(Path::new(path), &options)?, &options)?;
    let column = table.column(name)?;
    let (mut rows, mut sum) = (0_u64, 0.0);
    while table.next_row()? {
        rows += 1;
        sum += table.number(column)?;
    }
    let mb_per_s = std::fs::metadata(path)?.len() as f64 / 1e6 / started.elapsed().as_secs_f64();
    writeln!(std::io::stdout(), "mean {} of {rows} rows, {mb_per_s:.0} MB/s", sum / rows as f64)?;
    Ok(())
}

//! Prints the samples and the mean power of the log whose files are named.

use std::path::PathBuf;

use drivelab_power::{Log, LogOptions, Overview};

fn main() -> Result<(), drivelab_input::InputError> {
    let paths: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let mut log = Log::open(&paths, &LogOptions::default())?;
    let mut overview = Overview::default();
    while let Some(sample) = log.next_sample()? {
        overview.add(sample);
    }
    println!("{} samples, {:.6} W", overview.samples, overview.mean_w().unwrap_or(f64::NAN));
    Ok(())
}

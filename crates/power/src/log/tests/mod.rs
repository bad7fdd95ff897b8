mod fuzz;
mod layouts;
mod times;

use super::*;

/// What a log gave: its samples as (seconds after the first, watts), and how it was read.
#[derive(Debug)]
struct Read {
    samples: Vec<(f64, f64)>,
    first_ns: i64,
    description: Description,
    warnings: Vec<String>,
}

fn read_files(files: &[&[u8]], choose: impl FnOnce(&mut LogOptions)) -> Result<Read, String> {
    let folder = tempfile::tempdir().unwrap();
    let write = |(number, bytes)| {
        let path = folder.path().join(format!("{number}.csv"));
        std::fs::write(&path, bytes).unwrap();
        path
    };
    let paths: Vec<PathBuf> = files.iter().enumerate().map(write).collect();
    let mut options = LogOptions::default();
    choose(&mut options);
    Log::open(&paths, &options).and_then(drain).map_err(|error| error.to_string())
}

fn drain(mut log: Log) -> Result<Read, InputError> {
    let samples: Vec<Sample> =
        std::iter::from_fn(|| log.next_sample().transpose()).collect::<Result<_, _>>()?;
    let first_ns = samples[0].time_ns;
    let rounded = |value: f64| (value * 1e6).round() / 1e6;
    let pair = |s: &Sample| (rounded((s.time_ns - first_ns) as f64 / 1e9), rounded(s.watts));
    let (description, warnings) = (log.description().clone(), log.warnings());
    Ok(Read { samples: samples.iter().map(pair).collect(), first_ns, description, warnings })
}

fn read_with(text: &str, choose: impl FnOnce(&mut LogOptions)) -> Result<Read, String> {
    read_files(&[text.as_bytes()], choose)
}

fn read(text: &str) -> Read {
    read_with(text, |_| {}).unwrap()
}

#[track_caller]
fn refused(text: &str, words: &str) {
    let error = read_with(text, |_| {}).unwrap_err();
    assert!(error.contains(words), "{error}");
}

fn units(symbols: &str) -> Vec<Unit> {
    symbols.split(' ').map(|symbol| symbol.parse().unwrap()).collect()
}

const QUARCH: &str = "\"Time uS\",\"Status\",\"5V voltage mV\",\"5V current mA\",\"12V voltage mV\",\
    \"12V current uA\",\"5V power mW\",\"12V power uW\",\"Tot uW\",\"Annotation Text\"\n\
    7000000,0,5000,400,12000,250000,2000,3000000,5000000,\n\
    7500000,0,5000,200,12000,125000,1000,1500000,2500000,begin\n";
const KEYSIGHT: &str = "N6705C exported datalog\n\n\"Sample interval: 0.5\"\n\"Trigger sample: 0\"\n\
    \"Date: Tue Mar  3 10:00:00 2026\"\n\n\
    Sample,\"Curr avg 1\",\"Curr max 1\",\"Volt avg 1\",\"Curr avg 2\",\"Volt avg 2\"\n\
    0,0.25,0.9,12.0,0.4,5.0\n1,0.125,0.9,12.0,0.2,5.0\n";
const PTDAEMON: &str = "\
    Time,03-04-2026 10:00:00.250,Watts,5.000000,Volts,230.1,Amps,0.04,PF,0.5,Mark,a\n\
    Time,03-04-2026 10:00:00.750,Watts,2.500000,Volts,230.1,Amps,0.02,PF,0.5,Mark,a\n";
const JOULESCOPE: &str = "time,current,voltage,power,charge,energy\n60.5,1.0,5.0,5.0,0.1,0.2\n61.0,0.5,5.0,2.5,0.2,0.4\n";
/// What each of those holds.
const TWO_SAMPLES: [(f64, f64); 2] = [(0.0, 5.0), (0.5, 2.5)];

//! `drivelab steady`: the steady-state verdict on a series from any tool.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::anyhow;
use drivelab_engine::units::parse_duration;
use drivelab_input::{InputError, Lines, Options};
use drivelab_run_record::steady;
use drivelab_run_record::steady::{WINDOW_ROUNDS, Window};
use drivelab_suite::series::{BYTES_MAX, Selection, Series};
use serde::Serialize;

use crate::exit::{Failure, Outcome, WithStatus};
use crate::output;
use crate::text_flags::TextArgs;

const EXAMPLES: &str = "\
Examples:
  echo 100 100 118 100 100 | drivelab steady -
  drivelab steady results.csv --column iops --json
  drivelab steady job_iops.*.log --round 1min

Exit status: 0 steady, 1 not steady, 2 the input cannot be judged.";

/// Judge whether a series of numbers reaches SNIA steady state.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A list of numbers, a CSV file or a fio IOPS log; - is standard input
    file: PathBuf,
    /// The fio logs of other jobs that ran at the same time
    #[arg(value_name = "LOG")]
    other_logs: Vec<PathBuf>,
    /// The column to judge, by name or by number from 1
    #[arg(long, value_name = "NAME")]
    column: Option<String>,
    /// How much of a fio log makes one round [default: its log_avg_msec, or else 1s]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    round: Option<Duration>,
    /// The log_avg_msec of a fio log, if its job stalled and the gaps do not show it
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    log_period: Option<Duration>,
    #[command(flatten)]
    text: TextArgs,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

/// The first window that passes, else the last.
#[derive(Serialize)]
struct Verdict<'a> {
    reached: bool,
    #[serde(flatten)]
    window: Window,
    range: f64,
    allowed_range: f64,
    slope_excursion: f64,
    allowed_slope_excursion: f64,
    values: &'a [f64],
    rounds: usize,
    source: &'a str,
}

pub fn run(args: &Args) -> Outcome {
    let series = read(args)?;
    series.warnings.iter().for_each(output::warn);
    let rounds = series.values.len();
    let too_short = || {
        anyhow!(
            "{} gives {rounds} round(s) ({}), and steady state is judged over {WINDOW_ROUNDS}; \
             measure more rounds",
            args.file.display(),
            series.source
        )
    };
    let window = steady::judge(&series.values).ok_or_else(too_short).or_refuse()?;
    let verdict = Verdict {
        reached: window.is_steady(),
        window,
        range: window.range(),
        allowed_range: window.allowed_range(),
        slope_excursion: window.slope_excursion(),
        allowed_slope_excursion: window.allowed_slope_excursion(),
        values: &series.values[window.first_round as usize - 1..window.last_round as usize],
        rounds,
        source: &series.source,
    };
    if args.json { output::print_json(&verdict) } else { output::print(describe(&verdict)) }?;
    if verdict.reached { Ok(()) } else { Err(Failure::Verdict) }
}

fn read(args: &Args) -> Outcome<Series> {
    let paths: Vec<&PathBuf> = std::iter::once(&args.file).chain(&args.other_logs).collect();
    if let Some(index) = (1..paths.len()).find(|&index| paths[..index].contains(&paths[index])) {
        let path = paths[index].display();
        return Err(anyhow!("{path} is named twice and would count twice; name it once"))
            .or_refuse();
    }
    let options = args.text.options(BYTES_MAX);
    let mut selection = Selection::default();
    selection.column.clone_from(&args.column);
    (selection.round, selection.log_period) = (args.round, args.log_period);
    let others = args.other_logs.iter().map(|path| open(path, &options));
    Series::read(open(&args.file, &options).or_refuse()?, others, &options, &selection).or_refuse()
}

fn open(path: &Path, options: &Options) -> Result<Lines, InputError> {
    if path == Path::new("-") {
        Lines::new(std::io::stdin(), "standard input", options)
    } else {
        Lines::open(path, options)
    }
}

fn describe(verdict: &Verdict) -> String {
    let Verdict { window, rounds, source, .. } = verdict;
    let span = format!("rounds {} to {} of {rounds}", window.first_round, window.last_round);
    let headline = match (verdict.reached, window.average > 0.0) {
        (true, _) => format!("Steady state reached in {span}."),
        (false, true) => format!("Steady state not reached. The last window is {span}."),
        (false, false) => {
            format!("Steady state not reached. The last window, {span}, is all zero.")
        }
    };
    // Six digits of the average, whatever its unit.
    let magnitude = if window.average > 0.0 { window.average.log10().floor() } else { 5.0 };
    let decimals = (5.0 - magnitude).clamp(0.0, 15.0) as usize;
    let figure = |value: f64| format!("{value:.decimals$}");
    let check = |name: &str, measured, allowed, passes| {
        let result = if passes { "pass" } else { "fail" };
        [name.to_owned(), figure(measured), figure(allowed), result.to_owned()]
    };
    let checks = [
        ["", "Measured", "Allowed", ""].map(String::from),
        check("Range", verdict.range, verdict.allowed_range, window.range_passes()),
        check(
            "Slope excursion",
            verdict.slope_excursion,
            verdict.allowed_slope_excursion,
            window.slope_passes(),
        ),
    ];
    let values: Vec<String> = verdict.values.iter().copied().map(figure).collect();
    format!(
        "{headline}\n\nSeries   {source}\nWindow   {}\nAverage  {}\n\n{}",
        values.join("  "),
        figure(window.average),
        output::table(&checks, 1)
    )
}

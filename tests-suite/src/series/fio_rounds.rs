//! From the entries of fio's logs to one rate a round.
//!
//! fio stamps each job's samples by that job's own timer, so equal times cannot be relied on: they
//! jitter and drift. It writes no sample for a period without IO.

use std::collections::BTreeMap;
use std::time::Duration;

use drivelab_input::Problem;

use super::values::VALUES_MAX;

/// Read, write and trim.
pub(super) const DIRECTIONS: usize = 3;
/// Entries closer than this are single IOs, not rates.
const PERIOD_MS_MIN: u64 = 10;
/// Times from here on are Unix times, as `log_unix_epoch` writes them.
const UNIX_TIME_MS_MIN: u64 = 100_000_000_000;

#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub(crate) time_ms: u64,
    pub direction: usize,
    pub rate: f64,
}

#[derive(Debug)]
pub(super) struct Rounds {
    pub values: Vec<f64>,
    pub(crate) round_ms: u64,
    pub warnings: Vec<String>,
}

/// One logging period of all jobs.
#[derive(Clone, Copy, Default)]
struct Slot {
    rate: f64,
    samples: usize,
}

impl Rounds {
    /// Counts single IOs into rounds, of one second unless `round` is given.
    pub(crate) fn of_ios(
        ios_by_ms: &BTreeMap<u64, u64>,
        round: Option<Duration>,
    ) -> Result<Self, Problem> {
        let round_ms = whole_periods(round.unwrap_or(Duration::from_secs(1)), 1)?;
        let first_ms = ios_by_ms.keys().next().copied().unwrap_or(0);
        let origin_ms = if first_ms < UNIX_TIME_MS_MIN { 0 } else { first_ms };
        let span_ms = ios_by_ms.keys().next_back().map_or(0, |last_ms| last_ms - origin_ms + 1);
        // The last IO comes a little before the job's end.
        let count = (span_ms + round_ms / 100) / round_ms;
        let mut ios = vec![0; checked_count(count)?];
        for (time_ms, count) in ios_by_ms {
            if let Some(round) = ios.get_mut(((time_ms - origin_ms) / round_ms) as usize) {
                *round += count;
            }
        }
        let values = ios.into_iter().map(|ios| ios as f64 * 1000.0 / round_ms as f64).collect();
        let warnings = rest_warning(span_ms.saturating_sub(count * round_ms)).into_iter().collect();
        Ok(Self { values, round_ms, warnings })
    }

    /// Sums the rates of each logging period, and averages the periods of each round.
    pub(crate) fn of_rates(
        logs: &[Vec<Sample>],
        round: Option<Duration>,
        stated_period: Option<Duration>,
    ) -> Result<Self, Problem> {
        let stated_ms = stated_period.map(|period| (period.as_millis() as u64).max(1));
        let period_ms = stated_ms.map_or_else(|| common_period_ms(logs), Ok)?;
        // A job that stalls writes a sample only now and then, and a round must hold one.
        let usual_gap_ms = logs.iter().filter_map(|log| self::period_ms(log)).max().unwrap_or(0);
        let usual_periods = (usual_gap_ms.saturating_add(period_ms / 2) / period_ms).max(1);
        let periods = round.map_or(Ok(usual_periods), |round| whole_periods(round, period_ms))?;
        let origin_ms = logs.iter().flatten().map(|sample| sample.time_ms).min().unwrap_or(0);
        let mut slots = Vec::new();
        let mut warnings =
            Vec::from_iter(uneven_warning(logs, period_ms).filter(|_| stated_ms.is_none()));
        let mut closing = 0;
        for log in logs {
            closing += add_to_slots(&mut slots, log, origin_ms, period_ms)?;
        }
        if closing > 0 {
            warnings.push(format!(
                "{closing} sample(s) cover less than half a period, and are left out"
            ));
        }
        if matches!(slots[..], [.., before, last] if last.samples < before.samples) {
            slots.pop();
            warnings.push("the last period lacks a job or direction, and is left out".to_owned());
        }
        let silent = slots.iter().filter(|slot| slot.samples == 0).count();
        if silent > 0 {
            warnings.push(format!("{silent} period(s) have no sample, and count as having no IO"));
        }
        let rounds = slots.chunks_exact(periods as usize);
        warnings.extend(rest_warning(rounds.remainder().len() as u64 * period_ms));
        let mean =
            |round: &[Slot]| round.iter().map(|slot| slot.rate).sum::<f64>() / periods as f64;
        Ok(Self { values: rounds.map(mean).collect(), round_ms: periods * period_ms, warnings })
    }
}

/// Gives the number of samples that were left out because they close a job in mid-period.
fn add_to_slots(
    slots: &mut Vec<Slot>,
    log: &[Sample],
    origin_ms: u64,
    period_ms: u64,
) -> Result<usize, Problem> {
    let periods = |span_ms: u64| (span_ms + period_ms / 2) / period_ms;
    // Short steps throughout come from jobs whose lines were sorted together by time.
    let short_steps = steps_ms(log).filter(|&step_ms| periods(step_ms) == 0).count();
    let is_interleaved = 3 * short_steps > steps_ms(log).count();
    let mut previous: [Option<(u64, u64)>; DIRECTIONS] = [None; DIRECTIONS];
    let mut closing = 0;
    for sample in log {
        // Counting on from the previous sample keeps drift from adding up.
        let slot =
            match previous[sample.direction].filter(|&(time_ms, _)| time_ms <= sample.time_ms) {
                Some((time_ms, _)) if !is_interleaved && periods(sample.time_ms - time_ms) == 0 => {
                    closing += 1;
                    continue;
                }
                Some((time_ms, slot)) => slot + periods(sample.time_ms - time_ms),
                None => periods(sample.time_ms - origin_ms),
            };
        previous[sample.direction] = Some((sample.time_ms, slot));
        slots.resize(slots.len().max(checked_count(slot + 1)?), Slot::default());
        slots[slot as usize].rate += sample.rate;
        slots[slot as usize].samples += 1;
    }
    Ok(closing)
}

/// A sample that comes well within the period shows that the true one is shorter.
fn uneven_warning(logs: &[Vec<Sample>], period_ms: u64) -> Option<String> {
    let is_short = |ms: &u64| (PERIOD_MS_MIN..period_ms / 5 * 3).contains(ms);
    let first_ms = logs.iter().filter_map(|log| Some(log.first()?.time_ms));
    // The last gap of each direction may close the job.
    let gaps_ms =
        logs.iter().flat_map(|log| steps_ms(&log[..log.len().saturating_sub(DIRECTIONS)]));
    let shortest_ms = first_ms.chain(gaps_ms).filter(is_short).min()?;
    Some(format!(
        "the gaps between samples are uneven: mostly {period_ms} ms, but also {shortest_ms} ms. fio \
         logs nothing while a job stalls, so the rates may be too high; give its log_avg_msec as \
         --log-period"
    ))
}

/// The times between a direction's samples. A step back begins the next job's part of the file.
fn steps_ms(log: &[Sample]) -> impl Iterator<Item = u64> {
    let mut previous_ms = [None; DIRECTIONS];
    log.iter().filter_map(move |sample| {
        sample.time_ms.checked_sub(previous_ms[sample.direction].replace(sample.time_ms)?)
    })
}

/// The `log_avg_msec` of all logs.
fn common_period_ms(logs: &[Vec<Sample>]) -> Result<u64, Problem> {
    let periods_ms: Vec<u64> = logs.iter().map(|log| period_ms(log).unwrap_or(0)).collect();
    let shortest_ms = periods_ms.iter().copied().min().unwrap_or(0);
    let longest_ms = periods_ms.iter().copied().max().unwrap_or(0);
    if shortest_ms < PERIOD_MS_MIN {
        return Err(Problem::Content(
            "these are not rates over time; run fio for longer, with write_iops_log and log_avg_msec=1000".to_owned(),
        ));
    }
    if longest_ms > shortest_ms + shortest_ms / 10 {
        return Err(Problem::Content(format!(
            "the logs have periods of {shortest_ms} and {longest_ms} ms; write all with the same log_avg_msec"
        )));
    }
    Ok(shortest_ms)
}

fn period_ms(log: &[Sample]) -> Option<u64> {
    // Shorter steps are jitter between jobs, unless the entries are single IOs.
    let (mut steps_ms, short_ms): (Vec<u64>, Vec<u64>) =
        steps_ms(log).partition(|&step_ms| step_ms >= PERIOD_MS_MIN);
    if short_ms.iter().sum::<u64>() > steps_ms.iter().fold(0, |sum, &ms| ms.saturating_add(sum)) / 4
    {
        return None;
    }
    steps_ms.sort_unstable();
    let median_ms = *steps_ms.get(steps_ms.len().checked_sub(1)? / 2)?;
    // People ask for round numbers, and fio's timer runs a little late.
    let unit_ms = 10_u64.pow(median_ms.ilog10().saturating_sub(1));
    let rounded_ms = (median_ms + unit_ms / 2) / unit_ms * unit_ms;
    Some(if rounded_ms.abs_diff(median_ms) <= median_ms / 100 { rounded_ms } else { median_ms })
}

fn whole_periods(round: Duration, period_ms: u64) -> Result<u64, Problem> {
    let periods = round.as_secs_f64() * 1000.0 / period_ms as f64;
    if periods.round() < 1.0 || (periods / periods.round() - 1.0).abs() > 0.02 {
        return Err(Problem::Content(format!(
            "a round of {round:?} does not hold a whole number of the log's periods; give --round a \
             multiple of {period_ms}ms"
        )));
    }
    Ok(periods.round() as u64)
}

fn checked_count(count: u64) -> Result<usize, Problem> {
    usize::try_from(count).ok().filter(|&count| count <= VALUES_MAX).ok_or_else(|| {
        Problem::Content(format!(
            "the times span over {VALUES_MAX} periods; check for a damaged time, and that all logs \
             or none use log_unix_epoch"
        ))
    })
}

fn rest_warning(rest_ms: u64) -> Option<String> {
    (rest_ms > 0).then(|| {
        format!("the last {} s do not fill a round, and are left out", rest_ms as f64 / 1000.0)
    })
}

//! The document of `drivelab io --json`.

use drivelab_engine::{
    Backend, Direction, Distribution, Identity, Instrument, Measurement, PackedDistribution, Setup,
    SlowIo, Stop, ThresholdCount, Totals, VerifyCounts,
};
use drivelab_run_record::journal::{Ending, Header, Phase, StepRecord};
use drivelab_run_record::status::TypedWarning;
use serde::Serialize;
use serde_json::{Map, Value};

use crate::session::Ended;

/// The top-level figures are those of all steps together, without any reading back.
#[derive(Serialize)]
pub struct Document<'a> {
    backend: Backend,
    simulated: bool,
    complete: bool,
    failure: Option<&'a str>,
    #[serde(flatten)]
    figures: Figures,
    verified: Option<VerifyCounts>,
    steps: Vec<StepFigures<'a>>,
    drive: &'a Identity,
    setup: &'a Setup,
    warnings: Vec<String>,
    run_warnings: Vec<TypedWarning>,
}

#[derive(Serialize)]
struct Figures {
    seconds: f64,
    iops: f64,
    mb_per_s: f64,
    latency_ns: Latency,
    read: DirectionFigures,
    write: DirectionFigures,
    trim: DirectionFigures,
    /// Only with a rate.
    latency_from_intended_start_ns: Latency,
    lateness_ns: Latency,
}

#[derive(Serialize)]
struct DirectionFigures {
    ios: u64,
    bytes: u64,
    latency_ns: Latency,
}

#[derive(Serialize)]
struct StepFigures<'a> {
    step: u32,
    block_bytes: Option<u32>,
    threads: u32,
    queue_depth: u32,
    rate_iops: Option<f64>,
    stop: &'a Stop,
    #[serde(flatten)]
    figures: Figures,
    instrument: &'a Instrument,
    over_thresholds: &'a [ThresholdCount],
    slowest: &'a [SlowIo],
}

/// `None` where there were no IOs.
type Latency = Option<Map<String, Value>>;

impl<'a> Document<'a> {
    pub fn new(header: &'a Header, records: &'a [StepRecord], ended: &'a Ended) -> Self {
        let Ended { ending, warnings, .. } = ended;
        let studied = || records.iter().filter(|record| record.label.phase == Phase::Study);
        let figures_of = |(number, record): (u32, &'a StepRecord)| {
            let (step, measurement) = (record.step.as_ref()?, &record.measurement);
            Some(StepFigures {
                step: number,
                block_bytes: step.workload.io_bytes(),
                threads: step.threads,
                queue_depth: step.queue_depth,
                rate_iops: step.pace.map(|pace| pace.iops),
                stop: &measurement.stop,
                figures: Figures::of(&[measurement]),
                instrument: &measurement.instrument,
                over_thresholds: &measurement.over_thresholds,
                slowest: &measurement.slowest,
            })
        };
        Self {
            backend: header.drive.backend,
            simulated: header.drive.is_modelled(),
            complete: *ending == Ending::Complete,
            failure: if let Ending::Failed(cause) = ending { Some(cause) } else { None },
            figures: Figures::of(&studied().map(|record| &record.measurement).collect::<Vec<_>>()),
            verified: VerifyCounts::sum(records.iter().map(|record| record.measurement.verified)),
            steps: (1..)
                .zip(records)
                .filter(|(_, it)| it.label.phase == Phase::Study)
                .filter_map(figures_of)
                .collect(),
            drive: &header.drive,
            setup: &header.setup,
            warnings: warnings.iter().map(ToString::to_string).collect(),
            run_warnings: warnings.iter().cloned().map(TypedWarning::from).collect(),
        }
    }
}

impl Figures {
    fn of(measurements: &[&Measurement]) -> Self {
        let mut totals = Totals::default();
        measurements.iter().for_each(|measurement| totals.append(&measurement.totals));
        let merged = |part: &dyn Fn(&Measurement) -> Distribution| {
            let mut all = Distribution::default();
            measurements.iter().for_each(|measurement| all.merge(&part(measurement)));
            latency(&all)
        };
        let unpacked = |packed: &Option<PackedDistribution>| {
            packed.as_ref().map(PackedDistribution::unpack).unwrap_or_default()
        };
        let [read, write, trim] = Direction::ALL.map(|direction| DirectionFigures {
            ios: totals.of(direction).ios,
            bytes: totals.of(direction).bytes,
            latency_ns: merged(&|measurement| measurement.latency.of(direction)),
        });
        Self {
            seconds: totals.seconds(),
            iops: totals.iops(),
            mb_per_s: totals.mb_per_s(),
            latency_ns: merged(&|measurement| measurement.latency.all()),
            read,
            write,
            trim,
            latency_from_intended_start_ns: merged(&|m| unpacked(&m.latency.from_intended_start)),
            lateness_ns: merged(&|measurement| unpacked(&measurement.latency.lateness)),
        }
    }
}

fn latency(distribution: &Distribution) -> Latency {
    let tally = distribution.tally();
    let mut fields = Map::new();
    fields.insert("min".into(), tally.min_ns.into());
    fields.insert("mean".into(), tally.mean_ns()?.into());
    fields.insert("max".into(), tally.max_ns.into());
    let mut too_few_samples = Vec::new();
    for &percent in Distribution::REPORTED_PERCENTS {
        let (percentile, name) =
            (distribution.percentile(percent)?, format!("p{percent}").replace('.', "_"));
        too_few_samples.extend(percentile.too_few_samples.then(|| name.clone()));
        fields.insert(name, percentile.latency_ns.into());
    }
    fields.insert("too_few_samples".into(), too_few_samples.into());
    Some(fields)
}

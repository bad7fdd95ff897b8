//! Preconditioning, the search for the knee, the baseline and the events, in turn.

use drivelab_engine::{ActiveRange, Totals};
use drivelab_run_record::journal::{ChosenPoint, Metric, Note, Part, Phase, Reason};
use drivelab_run_record::settings::Demand;
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{Settings, Test};

use super::choices::Choices;
use super::events;
use crate::blocks::applied_workload::{announce_rounding, cumulative};
use crate::blocks::complex_workload::complex_workload;
use crate::blocks::{Load, MINUTE, TestContext};
use crate::{Bench, Halt};

const FILL_IO_BYTES: u32 = 512 << 10;
const FILL_DEMAND: Demand = Demand { tc: 1, qd: 32 };

/// Runs the method with the workload of `source`, or else with the Complex workload.
pub(super) fn run(
    bench: &mut dyn Bench,
    settings: &Settings,
    source: Option<&WorkloadSource>,
) -> Result<(), Halt> {
    let (name, workload) = match source {
        Some(source) => ("modelled workload", cumulative(source.mix())),
        None => ("Complex workload", complex_workload(bench.geometry().block_bytes)),
    };
    // The slides fill with incompressible data that never repeats, whatever the model's is.
    let filling = Settings { data: Default::default(), ..settings.clone() };
    let (context, choices) = (&mut TestContext::new(bench, &filling), Choices::of(settings));
    if let Some(source) = source {
        announce_rounding(context, source.mix());
    }
    context.cycle(
        Test::S4,
        name.to_owned(),
        ActiveRange::default(),
        settings.write_cache,
        |context| {
            context.precondition(FILL_IO_BYTES, FILL_DEMAND)?;
            (context.settings, context.counts_errors) = (settings, true);
            let load = Load::new(workload, choices.conditioning);
            let minutes = choices.conditioning_time.as_secs().div_ceil(MINUTE.as_secs()) as u32;
            context.run_minutes(context.label(Phase::Conditioning, 0), &load, minutes)?;

            let load = Load { demand: find_knee(context, &load, &choices)?, ..load };
            let cells = std::slice::from_ref(&load);
            let baseline = context.rounds_to_steady_state(
                Phase::ArrayBaseline,
                cells,
                (Metric::Iops, &[0]),
                |_, _| Ok(()),
            )?;
            if baseline.window.iter().flatten().any(|round| round.failed_ios > 0) {
                context.deviate(
                    "io_errors",
                    "IOs failed in the baseline, before any event.".to_owned(),
                );
            }
            events::run_all(context, &load, &choices)?;
            Ok(Reason::SequenceDone)
        },
    )
}

/// Raises the thread count until more threads only add waiting, and gives the last before that.
fn find_knee(
    context: &mut TestContext<'_>,
    load: &Load,
    choices: &Choices<'_>,
) -> Result<Demand, Halt> {
    let (mut last, mut is_found) = (None::<(Demand, Totals)>, false);
    for &tc in &choices.threads {
        context.checkpoint()?;
        let point = Load { demand: Demand { tc, ..load.demand }, ..load.clone() };
        let label = context.label(Phase::Scaling, 0).within(Part::Threads(tc));
        let totals = context.run_for(label, &point, choices.point_time)?;
        is_found = last.is_some_and(|(_, before)| choices.is_past_knee(&before, &totals));
        if is_found {
            break;
        }
        last = Some((point.demand, totals));
    }
    let (demand, totals) = last.unwrap_or((load.demand, Totals::default()));
    if !is_found {
        let text = format!(
            "No knee was found up to {} threads for each LUN, so the baseline may be below the \
             system's maximum. Raise s4.thread_counts or the queue depth.",
            demand.tc
        );
        context.deviate("no_knee", text);
    }
    let (iops, mean_latency_ms) = (totals.iops(), Metric::MeanLatencyMs.of(&totals));
    let knee = ChosenPoint { part: Part::Max, demand, iops, mean_latency_ms, by_operator: false };
    context.note(Note::Points(vec![knee]));
    Ok(demand)
}

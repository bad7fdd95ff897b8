//! The loop against a scripted drive in virtual time, where every figure is known beforehand.

mod endings;
mod timing;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use super::assembly::BackendCaps;
use super::*;
use crate::backend::scripted::{Script, Scripted};
use crate::generator::Io;
use crate::*;

const US: u64 = 1_000;
const MS: u64 = 1_000_000;
const SECOND: u64 = 1_000_000_000;

struct Bench {
    engine: Engine,
    events: mpsc::Receiver<Event>,
}

impl Bench {
    fn new(
        steps: &[&Step],
        options: Options,
        script: impl Fn(Io, u64) -> Result<u64, String> + Send + Sync + 'static,
    ) -> Self {
        let drive = Drive::open(&"null,capacity=1GiB".parse().unwrap(), Intent::Read).unwrap();
        let mut envelope = Envelope::default();
        envelope.cover_together(&steps.iter().map(|&step| step.clone()).collect::<Vec<_>>());
        let ((sender, events), script) = (mpsc::channel(), Arc::new(script) as Arc<Script>);
        let engine = Engine::assemble(
            &[drive.identity()],
            &BackendCaps::simulated(),
            &envelope,
            options,
            move |event| drop(sender.send(event)),
            |poller_builder| {
                Arc::new(move |index| {
                    Ok(poller_builder.poller(index, Scripted::new(script.clone()), None))
                })
            },
        );
        Self { engine: engine.unwrap(), events }
    }

    fn run(&mut self, step: &Step) -> (Measurement, Vec<Interval>) {
        let outcome = self.engine.run(step).unwrap();
        let (measurement, intervals) = self.next_step();
        assert_eq!((outcome.totals, &outcome.stop), (measurement.totals, &measurement.stop));
        (measurement, intervals)
    }

    fn next_step(&self) -> (Measurement, Vec<Interval>) {
        let mut intervals = Vec::new();
        loop {
            match self.events.recv().unwrap() {
                Event::Interval(interval) => intervals.push(interval),
                Event::Step(measurement) => return (measurement, intervals),
                other => panic!("{other:?}"),
            }
        }
    }
}

fn timed(stream: Stream, threads: u32, queue_depth: u32, time_ns: u64) -> Step {
    Step::new(stream, threads, queue_depth, Until::time(Duration::from_nanos(time_ns)))
}

fn run(
    step: &Step,
    script: impl Fn(Io, u64) -> Result<u64, String> + Send + Sync + 'static,
) -> (Measurement, Vec<Interval>) {
    Bench::new(&[step], Options::default(), script).run(step)
}

fn within_a_thousandth(found: u64, expected: u64) -> bool {
    found.abs_diff(expected) <= expected / 1000
}

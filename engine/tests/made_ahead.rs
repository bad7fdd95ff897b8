//! IOs that are made ahead reach the drive just as those made on the spot would. The model
//! controller is the witness: it keeps the commands and the data, and notices a buffer that changes.

#![allow(clippy::unwrap_used, reason = "tests")]

use std::collections::HashSet;
use std::time::Duration;

use drivelab_engine::{DataPattern, Drive, Engine, Envelope, Options, Step, Stream, Until};
use drivelab_nvme::model::{Config, Latency, Model};

const BLOCKS: u64 = 1 << 17;

/// Runs `step` several times, and gives the model and the number of IOs that were reported.
fn run(step: &Step, times: usize, latency_us: u64) -> (Model, u64) {
    let max = Duration::from_micros(latency_us);
    let model = Model::new(Config::with(|it| it.latency = Latency::Uniform { min: max / 4, max }));
    let (drive, mut envelope) = (Drive::on_model(model.clone()).unwrap(), Envelope::default());
    envelope.cover(step);
    let mut engine = Engine::start(&drive, &envelope, Options::default(), |_| {}).unwrap();
    let ios = (0..times).map(|_| engine.run(step).unwrap().totals.all().ios).sum();
    engine.finish().unwrap();
    assert_eq!(model.violations(), [""; 0]);
    (model, ios)
}

#[test]
fn a_sequential_stream_skips_nothing_within_or_between_timed_steps() {
    for queue_depth in [1, 4] {
        let until = Until::time(Duration::from_millis(5));
        let (model, ios) =
            run(&Step::new(Stream::sequential(4096, 0.0), 1, queue_depth, until), 10, 800);
        let written: Vec<u64> = (0..BLOCKS).filter(|&lba| model.block(1, lba).is_some()).collect();
        assert_eq!(written, (0..8 * ios).collect::<Vec<_>>());
    }
}

#[test]
fn a_budget_is_spent_exactly_and_every_block_gets_fresh_data() {
    // With no latency the data is mostly finished as it is sent, and with one, ahead.
    for (threads, queue_depth, latency_us) in [(1, 1, 0), (1, 1, 100), (3, 5, 400)] {
        let until = Until::bytes(BLOCKS * 512 / 8);
        let step = Step::new(Stream::sequential(128 << 10, 0.0), threads, queue_depth, until);
        let (model, ios) = run(&step, 1, latency_us);
        let blocks: HashSet<Vec<u8>> = (0..BLOCKS).filter_map(|lba| model.block(1, lba)).collect();
        assert_eq!(
            (ios, model.counters().write_commands, blocks.len() as u64),
            (64, 64, BLOCKS / 8)
        );
        assert!(!blocks.contains(&vec![0; 512]));
    }
}

#[test]
fn data_made_in_pieces_keeps_its_duplication_ratio() {
    let mut step = Step::new(Stream::sequential(64 << 10, 0.0), 1, 2, Until::bytes(4 << 20));
    step.data = DataPattern::new(1.0, 4.0);
    let (model, _) = run(&step, 1, 100);
    let chunk =
        |index: u64| (0..8).flat_map(|block| model.block(1, 8 * index + block).unwrap()).collect();
    assert_eq!((0..1024).map(chunk).collect::<HashSet<Vec<u8>>>().len(), 256);
}

//! The engine and the real NVMe driver over the model controller.

use std::sync::mpsc;

use anyhow::{Context, Result};
use drivelab_engine::{Drive, Engine, Envelope, Event, Measurement, Options, Step};
use drivelab_nvme::model::{Config, Latency, Medium, Model};

pub fn measure(medium: Medium, latency: Latency, step: &Step) -> Result<Measurement> {
    let mut config = Config::default();
    (config.medium, config.latency) = (medium, latency);
    (config.submission_queues, config.completion_queues) = (64, 64);
    let drive = Drive::on_model(Model::new(config))?;
    let (mut envelope, mut options) = (Envelope::default(), Options::default());
    envelope.cover(step);
    options.cores = vec![1];
    let (sender, measurements) = mpsc::channel();
    let mut engine = Engine::start(&drive, &envelope, options, move |event| {
        if let Event::Step(measurement) = event {
            let _ = sender.send(measurement);
        }
    })?;
    engine.run(step)?;
    engine.finish()?;
    measurements.recv().context("no measurement")
}

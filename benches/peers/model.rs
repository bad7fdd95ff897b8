//! The engine and the real NVMe driver over the model controller.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;

use anyhow::{Context, Result};
use drivelab_engine::{Drive, Engine, Envelope, Event, Measurement, Options, Step};
use drivelab_nvme::model::{Config, Latency, Medium, Model};
use tempfile::TempDir;

use crate::tools::program;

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

/// `drivelab serve` on CPU 0, moving no data.
pub struct Served(Child, TempDir);

impl Served {
    pub fn start(latency: &str) -> Result<Self> {
        let folder = TempDir::new()?;
        let server = Command::new("taskset")
            .args(["-c", "0", &program(), "serve", "--no-data", "--latency", latency])
            .arg(folder.path().join("cntrl"))
            .stderr(Stdio::piped())
            .spawn()?;
        let mut served = Self(server, folder);
        // Its first line says that it listens.
        let mut lines = BufReader::new(served.0.stderr.take().context("no pipe")?).lines();
        lines.next().context("the server has ended")??;
        std::thread::spawn(move || lines.count());
        Ok(served)
    }

    pub fn target(&self) -> String {
        format!("vfio-user:{} --erase MODEL0001", self.1.path().display())
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

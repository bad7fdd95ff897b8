//! Sweeps the queue depth of 4 KiB random reads. It only reads.
//!
//! `cargo run --release -p drivelab-engine --example queue_depths -- [TARGET]`

use std::error::Error;
use std::time::Duration;

use drivelab_engine::{Drive, Engine, Envelope, Event, Intent, Options, Step, Stop, Stream, Until};

fn main() -> Result<(), Box<dyn Error>> {
    let target = std::env::args().nth(1).unwrap_or_else(|| "sim:enterprise".to_owned());
    let drive = Drive::open(&target.parse()?, Intent::Read)?;
    println!("{} ({})", drive.identity().model, drive.identity().backend);

    let steps = [1, 4, 16, 64].map(|queue_depth| {
        let until = Until::time(Duration::from_secs(1));
        let mut step = Step::new(Stream::random(4096, 100.0), 1, queue_depth, until);
        step.seed = queue_depth.into();
        step
    });
    let mut envelope = Envelope::default();
    steps.iter().for_each(|step| envelope.cover(step));

    let mut engine = Engine::start(&drive, &envelope, Options::default(), |event| {
        if let Event::Step(measured) = event
            && let Some(tail) = measured.latency.all().percentile(99.0)
        {
            let (depth, iops) = (measured.instrument.mean_queue_depth, measured.totals.iops());
            println!("QD {depth:5.1}: {iops:9.0} IOPS, 99% within {} ns", tail.latency_ns);
        }
    })?;
    for step in &steps {
        if let Stop::Failed(failure) = engine.run(step)?.stop {
            return Err(failure.into());
        }
    }
    engine.finish()?;
    Ok(drive.close()?)
}

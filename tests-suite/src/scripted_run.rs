//! A run folder from a scripted drive, for tests.

use std::path::Path;
use std::time::Duration;

use drivelab_engine::{
    Distribution, Identity, Measurement, PackedDistribution, Step, Tally, Target, Totals,
};
use drivelab_run_record::folder::RunFolder;
use drivelab_run_record::journal::{EndRecord, Ending, Header, Label, Note, Record};
use drivelab_run_record::{Settings, Test};
use jiff::Timestamp;

use crate::scripted::Scripted;
use crate::{Geometry, families};

/// Writes the journal that `test` would leave in `folder` if `answer` were the drive.
pub fn write_run(
    folder: &Path,
    test: Test,
    settings: &Settings,
    geometry: Geometry,
    answer: impl FnMut(Label, &Step) -> Totals,
) -> Result<(), Box<dyn std::error::Error>> {
    let mut drive = Identity::default();
    drive.model = "Scripted drive".into();
    (drive.capacity_bytes, drive.block_bytes) = (geometry.capacity_bytes, geometry.block_bytes);
    let mut folder = RunFolder::claim(folder)?;
    let mut written = Ok(());
    let header = Header::new(test, settings, &"null".parse::<Target>()?, &drive);
    let started_at = header.started_at;
    let mut write = |mut record: Record| {
        if let Record::Step(step) = &mut record {
            let end_ns =
                step.measurement.start_ns.saturating_add(step.measurement.totals.elapsed_ns);
            step.ended_at =
                started_at.saturating_add(Duration::from_nanos(end_ns)).unwrap_or(started_at);
            let Measurement { totals, latency, .. } = &mut step.measurement;
            (latency.read, latency.write) = (histogram(&totals.read), histogram(&totals.write));
        }
        if written.is_ok() {
            written = folder.append(&record);
        }
    };
    write(Record::Run(Box::new(header)));
    for deviation in families::deviations(test, settings, &drive)? {
        write(Record::Note(Note::Deviation(deviation)));
    }
    families::run(&mut Scripted::new(geometry, answer, &mut write), test, settings, None)?;
    write(Record::End(EndRecord { at: Timestamp::now(), ending: Ending::Complete }));
    Ok(written.and_then(|()| folder.flush())?)
}

/// One IO at the maximum, and the rest at the mean.
fn histogram(tally: &Tally) -> Option<PackedDistribution> {
    let mean_ns = tally.mean_ns()? as u64;
    let mut distribution = Distribution::default();
    distribution.record(tally.max_ns, 1, tally.bytes);
    if tally.ios > 1 {
        distribution.record(mean_ns, tally.ios - 1, 0);
    }
    distribution.pack()
}

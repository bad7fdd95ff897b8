//! The checks and the first steps of each test.

use drivelab_engine::{Identity, Target};
use drivelab_run_record::folder::{FolderError, RunFolder};
use drivelab_run_record::journal::{EndRecord, Ending, Header, Note, Record};
use drivelab_run_record::settings::ReplayPrecondition;
use drivelab_run_record::workload_source::WorkloadSource;
use drivelab_run_record::{Settings, Test};
use jiff::Timestamp;

use super::defaults::QUICK_REPLAY;
use super::dirth::dirth;
use super::replay::Intensity;
use super::{disclosures, replay, timed, wsat};
use crate::blocks::TestContext;
use crate::blocks::applied_workload::announce_rounding;
use crate::blocks::profile::write_cache;
use crate::blocks::ranges::for_each_range;
use crate::{Bench, Halt};

/// Runs `test` on `bench`, with the workload of `source`.
pub(super) fn run(
    bench: &mut dyn Bench,
    test: Test,
    settings: &Settings,
    source: &WorkloadSource,
) -> Result<(), Halt> {
    check(test, settings, source).map_err(Halt::Failed)?;
    let context = &mut TestContext::new(bench, settings);
    if test == Test::RwswSelf {
        return Ok(());
    }
    announce_deviations(context, test, source);
    match test {
        Test::RwswReplay => replay::run(context, source),
        Test::RwswMultiWsat => {
            for_each_range(context, test, "", |context| wsat::multi(context, source))
        }
        Test::RwswStreamsWsat => {
            for_each_range(context, test, "", |context| wsat::each_stream(context, source))
        }
        Test::RwswDirth => for_each_range(context, test, "", |context| dirth(context, source)),
        _ => Err(Halt::Failed(format!("{test} is not an RWSW test of a drive"))),
    }
}

/// Says why `test` cannot run with these settings on this workload, whatever the drive.
pub fn check(test: Test, settings: &Settings, source: &WorkloadSource) -> Result<(), String> {
    let capture = source.input().capture();
    if matches!(test, Test::RwswSelf | Test::RwswReplay)
        && capture.is_none_or(|it| it.duration_ns == 0)
    {
        return Err(format!(
            "{test} needs steps in time, and this workload has none; give a trace with times as \
             --capture, or run rwsw-multi-wsat, rwsw-streams-wsat or rwsw-dirth"
        ));
    }
    match test {
        Test::RwswReplay if settings.rwsw.timed => timed::check(settings, source),
        Test::RwswReplay => Intensity::of(settings, source).map(drop),
        Test::RwswMultiWsat | Test::RwswStreamsWsat => wsat::demand(settings, source).map(drop),
        _ => Ok(()),
    }
}

/// Chooses the time scale of a quick replay, which depends on the length of its capture.
pub fn fit_quick_replay(settings: &mut Settings, test: Test, source: &WorkloadSource) {
    if let (Test::RwswReplay, Some(capture)) = (test, source.input().capture()) {
        let fitting = QUICK_REPLAY.as_secs_f64() / (capture.duration_ns.max(1) as f64 / 1e9);
        let usual =
            if settings.rwsw.precondition == ReplayPrecondition::Dirth { 0.0005 } else { 0.002 };
        let scale = if settings.rwsw.timed { usual } else { fitting.clamp(1e-6, usual) };
        settings.time_scale.get_or_insert((scale * 1e6).round() / 1e6);
    }
}

/// Writes the journal of a Self-Test (section 6), which presents a capture and needs no drive.
pub fn self_test(
    mut folder: RunFolder,
    settings: &Settings,
    source: &WorkloadSource,
    nowhere: &Target,
) -> Result<(), FolderError> {
    let mut server = Identity::default();
    "the captured server".clone_into(&mut server.model);
    let header = Header::new(Test::RwswSelf, settings, nowhere, &server);
    folder.append(&Record::Run(Box::new(header)))?;
    if let Some(unstated) = disclosures::undisclosed_capture(settings, source) {
        folder.append(&Record::Note(Note::Deviation(unstated)))?;
    }
    folder.append(&Record::End(EndRecord { at: Timestamp::now(), ending: Ending::Complete }))?;
    folder.flush().and_then(|()| folder.sync())
}

/// The deviations that follow from the workload and from RWSW's own settings.
fn announce_deviations(context: &mut TestContext<'_>, test: Test, source: &WorkloadSource) {
    let choice = &context.settings.rwsw;
    let is_timed = test == Test::RwswReplay && choice.timed;
    announce_rounding(context, source.mix());
    if let Some(unstated) = disclosures::undisclosed_capture(context.settings, source) {
        context.note(Note::Deviation(unstated));
    }
    if is_timed {
        let text = "Each request is replayed at its own time and address, which no time scale \
                    changes; RWSW replays steps.";
        context.deviate("timed_replay", text.to_owned());
    }
    if test == Test::RwswReplay && choice.precondition == ReplayPrecondition::None {
        context.deviate(
            "preconditioning",
            "The replay begins without steady state, which RWSW requires.".to_owned(),
        );
    }
    if test != Test::RwswMultiWsat
        && test != Test::RwswStreamsWsat
        && !write_cache(context.settings)
    {
        context.deviate(
            "write_cache",
            "The operator turned the write cache off; this test has it on.".to_owned(),
        );
    }
}

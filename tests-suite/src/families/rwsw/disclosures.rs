//! What RWSW 4.3 wants the operator to state.

use drivelab_engine::Identity;
use drivelab_run_record::Settings;
use drivelab_run_record::journal::Deviation;
use drivelab_run_record::workload_source::WorkloadSource;

use crate::blocks::disclosures::undisclosed;

/// Of the test, and of the capture.
pub(super) fn undisclosed_capture(
    settings: &Settings,
    source: &WorkloadSource,
) -> Option<Deviation> {
    let (given, capture) = (&settings.rwsw.capture, source.input().capture());
    let origin = capture.map(|capture| capture.origin.clone()).unwrap_or_default();
    let has_process = capture
        .is_some_and(|it| it.by_process().first().is_some_and(|first| first.0 != it.processes[0]));
    undisclosed(
        "4.3.1 or 4.3.2",
        &[
            ("report.operator", &settings.report.operator, false),
            ("rwsw.capture.date", &given.date, origin.date.is_some()),
            ("rwsw.capture.level", &given.level, !origin.level.is_empty()),
            ("rwsw.capture.application", &given.application, has_process),
            ("rwsw.capture.class", &given.class, false),
            ("rwsw.capture.hardware", &given.hardware, origin.hardware.is_some()),
            (
                "rwsw.capture.operating_system",
                &given.operating_system,
                origin.operating_system.is_some(),
            ),
            ("rwsw.capture.storage_architecture", &given.storage_architecture, false),
            ("rwsw.capture.storage_software", &given.storage_software, false),
            ("rwsw.capture.storage_type", &given.storage_type, false),
            ("rwsw.capture.storage", &given.storage, origin.storage.is_some()),
        ],
    )
}

/// Of the storage that is tested.
pub(crate) fn undisclosed_storage(settings: &Settings, drive: &Identity) -> Option<Deviation> {
    let given = &settings.report;
    undisclosed(
        "4.3.4",
        &[
            ("rwsw.storage_architecture", &settings.rwsw.storage_architecture, false),
            ("report.interface", &given.interface, drive.interface.is_some()),
            ("report.form_factor", &given.form_factor, drive.form_factor.is_some()),
            ("report.media_type", &given.media_type, drive.media.is_some()),
        ],
    )
}

//! What the draft wants the sponsor to declare.

use drivelab_engine::{Host, Identity};
use drivelab_run_record::Settings;
use drivelab_run_record::journal::Deviation;

use crate::blocks::disclosures::undisclosed;

pub(crate) fn undeclared(settings: &Settings, drive: &Identity, host: &Host) -> Vec<Deviation> {
    let (given, power) = (&settings.report, &settings.power);
    let items = [
        ("report.test_id", &given.test_id, false),
        ("report.sponsor", &given.sponsor, false),
        ("report.system", &given.system, host.system.is_some()),
        ("report.motherboard", &given.motherboard, host.board.is_some()),
        ("report.cpu", &given.cpu, host.cpu.is_some()),
        ("report.memory", &given.memory, host.memory_bytes.is_some()),
        ("report.memory_speed", &given.memory_speed, false),
        ("report.host_bus_adapter", &given.host_bus_adapter, drive.link.is_some()),
        ("report.primary_storage", &given.primary_storage, host.primary_storage.is_some()),
        ("report.peripherals", &given.peripherals, false),
        ("report.operating_system", &given.operating_system, host.operating_system.is_some()),
        ("report.manufacturer", &given.manufacturer, drive.manufacturer.is_some()),
        ("report.interface", &given.interface, drive.interface.is_some()),
        ("report.form_factor", &given.form_factor, drive.form_factor.is_some()),
        ("report.media_type", &given.media_type, drive.media.is_some()),
        ("power.analyzer", &power.analyzer, false),
        ("power.analyzer_serial", &power.analyzer_serial, false),
        ("power.interposer", &power.interposer, false),
        ("power.cable", &power.cable, false),
    ];
    let text = "No class is declared, as 7.1.1 requires. The settings can give it: taxonomy.class.";
    let class = settings.taxonomy.class.is_none().then(|| Deviation::new("taxonomy", text));
    class.into_iter().chain(undisclosed("13.1", &items)).collect()
}

//! The common reporting requirements of PTS-E section 5.

use drivelab_engine::units::format_capacity;
use drivelab_engine::{Backend, Host, Identity};
use drivelab_pages::{Cell, Field, Fields, Page, Table};
use drivelab_run_record::journal::Header;
use drivelab_run_record::settings::ReportFields;
use drivelab_run_record::{Test, labels};

use super::digest::RunDigest;
use super::findings::CycleReport;

const NOT_STATED: &str = "Not stated";

/// What the operator stated, or else what was detected.
pub(crate) struct Facts<'a> {
    run: &'a Header,
    given: &'a ReportFields,
    host: &'a Host,
    drive: &'a Identity,
}

pub(crate) fn page(run: &RunDigest, cycles: &[CycleReport]) -> Page {
    let facts = Facts::of(run.header);
    let columns =
        ["Test", "Purge method", "Write cache", "Duration", "Written (GB)", "Ended because"];
    let mut conditions = Table::new("Purge and write cache", columns);
    for cycle in cycles {
        conditions.push([
            Cell::text(&cycle.name),
            Cell::text(&cycle.purge),
            Cell::text(&cycle.cache),
            Cell::text(labels::duration(cycle.totals.elapsed_ns)),
            Cell::measured(cycle.totals.write.bytes as f64 / 1e9),
            cycle.end.map_or(Cell::Flag("unfinished".to_owned()), |end| Cell::text(end.text())),
        ]);
    }
    Page::new("Test system and device")
        .with_all([facts.general(run), facts.hardware(), facts.software(), facts.device()])
        .with(facts.load_generator())
        .with_all((!cycles.is_empty()).then_some(conditions))
}

pub(crate) fn stated(given: &Option<String>, detected: Option<String>) -> String {
    let given = given.clone().filter(|text| !text.trim().is_empty());
    given.or(detected).unwrap_or(NOT_STATED.to_owned())
}

fn joined<'a>(parts: impl IntoIterator<Item = &'a String>) -> Option<String> {
    let parts: Vec<&str> = parts.into_iter().map(String::as_str).collect();
    (!parts.is_empty()).then(|| parts.join(", "))
}

impl<'a> Facts<'a> {
    pub(crate) fn of(run: &'a Header) -> Self {
        Self { run, given: &run.settings.report, host: &run.host, drive: &run.drive }
    }

    pub(crate) fn specification(&self) -> String {
        let is_free = self.run.test == Test::Io;
        labels::capitalised(if is_free { "none" } else { self.run.settings.spec.title() })
    }

    pub(crate) fn sponsor(&self) -> String {
        stated(&self.given.sponsor, None)
    }

    pub(crate) fn test_id(&self) -> String {
        stated(&self.given.test_id, None)
    }

    pub(crate) fn platform_in_brief(&self) -> Fields {
        Fields::new("Test platform")
            .with("System", self.system())
            .with("Board", self.board())
            .with("CPU", self.cpu())
            .with("Memory", self.memory())
            .with("OS", stated(&self.given.operating_system, self.host.operating_system.clone()))
            .with("Software", format!("{}, {}", self.tool(), self.drive.backend))
            .with("HBA", self.host_bus_adapter())
    }

    pub(crate) fn device_in_brief(&self) -> Fields {
        Fields::new("Device under test")
            .with("Maker", self.manufacturer())
            .with("Model", &self.drive.model)
            .with("Serial", stated(&self.drive.serial, None))
            .with("Firmware", stated(&self.drive.firmware, None))
            .with("Capacity", format_capacity(self.drive.capacity_bytes))
            .with("Interface", self.interface())
            .with("Media", self.media())
    }

    fn general(&self, run: &RunDigest) -> Fields {
        let (from, to) = (labels::date(self.run.started_at), labels::date(run.last_record_at));
        let mut general = Fields::new("General")
            .with("Test date", format!("{from} to {to}"))
            .with("Report date", labels::date(run.report_date))
            .with("Test operator", stated(&self.given.operator, None))
            .with("Auditor", stated(&self.given.auditor, None))
            .with("Test sponsor", self.sponsor())
            .with("Test ID", self.test_id())
            .with("Test specification version", self.specification());
        general.fields.extend(self.given.notes.iter().map(|notes| Field::new("Notes", notes)));
        general
    }

    fn hardware(&self) -> Fields {
        let host = self.host;
        let layout = format!(
            "{}, {}, {}{}",
            labels::counted(host.cores as u64, "core"),
            labels::counted(host.logical_cpus as u64, "logical CPU"),
            labels::counted(host.numa_nodes as u64, "NUMA node"),
            if host.virtual_machine { ", in a virtual machine" } else { "" },
        );
        Fields::new("Test system hardware")
            .with("Manufacturer and model", self.system())
            .with("Motherboard", self.board())
            .with("BIOS", stated(&host.bios, None))
            .with("CPU", format!("{} ({layout})", self.cpu()))
            .with("DRAM", self.memory())
            .with("Host bus adapter", self.host_bus_adapter())
            .with(
                "Primary storage",
                stated(&self.given.primary_storage, host.primary_storage.clone()),
            )
            .with("Peripherals", stated(&self.given.peripherals, None))
    }

    fn software(&self) -> Fields {
        let system = joined(self.host.operating_system.iter().chain(&self.host.kernel));
        let file_system = self.drive.file_system.clone().unwrap_or("None (raw device)".to_owned());
        Fields::new("Test system software")
            .with("Operating system version", stated(&self.given.operating_system, system))
            .with("File system and version", stated(&self.given.file_system, Some(file_system)))
            .with("Test software", self.tool())
            .with("CPU frequency governor", stated(&self.host.governor, None))
    }

    fn device(&self) -> Fields {
        let drive = self.drive;
        let capacity = format!(
            "{} ({} bytes, in blocks of {})",
            format_capacity(drive.capacity_bytes),
            Cell::count(drive.capacity_bytes),
            Cell::count(drive.block_bytes),
        );
        let mut device = Fields::new("Device under test")
            .with("Manufacturer", self.manufacturer())
            .with("Model number", &drive.model)
            .with("Serial number", stated(&drive.serial, None))
            .with("Firmware revision", stated(&drive.firmware, None))
            .with("User capacity", capacity)
            .with("Interface and speed", self.interface())
            .with("Form factor", stated(&self.given.form_factor, drive.form_factor.clone()))
            .with("Media type", self.media())
            .with("Other features", stated(&self.given.features, joined(&drive.features)))
            .with("Target", &drive.target);
        device.fields.extend(drive.settings.iter().map(|s| Field::new(&s.name, &s.value)));
        device
    }

    fn load_generator(&self) -> Fields {
        let path = match self.drive.backend {
            Backend::Vfio => "vfio: drivelab's own polling NVMe driver".to_owned(),
            Backend::VfioUser => {
                "vfio-user: drivelab's own NVMe driver, on a controller in another process"
                    .to_owned()
            }
            Backend::Model => {
                "model: drivelab's own NVMe driver, on its model controller".to_owned()
            }
            Backend::Sim => "sim: a simulated drive in virtual time".to_owned(),
            Backend::Null => "null: no drive; every IO completes at once".to_owned(),
            other => other.to_string(),
        };
        let (settings, setup) = (&self.run.settings, &self.run.setup);
        Fields::new("Load generator")
            .with("IO path", path)
            .with("Threads, queues and cores", &setup.mapping)
            .with(
                "IO buffers",
                format!("{}, {}", format_capacity(setup.buffer_bytes), setup.memory),
            )
            .with("Clock", &setup.clock)
            .with("Data generator", &setup.data_generator)
            .with("Seed", settings.seed.to_string())
            .with("Time scale", settings.time_scale().to_string())
    }

    fn system(&self) -> String {
        stated(&self.given.system, self.host.system.clone())
    }

    fn board(&self) -> String {
        stated(&self.given.motherboard, self.host.board.clone())
    }

    fn cpu(&self) -> String {
        stated(&self.given.cpu, self.host.cpu.clone())
    }

    fn memory(&self) -> String {
        let gibibytes = |bytes: u64| format!("{:.1} GiB", bytes as f64 / f64::from(1u32 << 30));
        let size = stated(&self.given.memory, self.host.memory_bytes.map(gibibytes));
        match self.given.memory_speed.as_deref().filter(|speed| !speed.trim().is_empty()) {
            Some(speed) => format!("{size}, {speed}"),
            None => size,
        }
    }

    fn host_bus_adapter(&self) -> String {
        let direct = self.drive.nsid.and(self.drive.pci_address.as_ref());
        stated(&self.given.host_bus_adapter, direct.map(|_| "None (PCIe)".to_owned()))
    }

    fn tool(&self) -> String {
        format!("drivelab {}", self.run.tool_version)
    }

    fn manufacturer(&self) -> String {
        stated(&self.given.manufacturer, self.drive.manufacturer.clone())
    }

    fn interface(&self) -> String {
        stated(&self.given.interface, joined(self.drive.interface.iter().chain(&self.drive.link)))
    }

    fn media(&self) -> String {
        stated(&self.given.media_type, self.drive.media.clone())
    }
}

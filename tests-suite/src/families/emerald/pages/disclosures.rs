//! What clause 13.1 asks for beyond the page on the test system and device, and the workloads.

use drivelab_engine::units::format_io_size;
use drivelab_pages::{Cell, Fields, Page, Table};
use drivelab_run_record::journal::{Part, Phase};
use drivelab_run_record::settings::Segment;
use drivelab_run_record::{labels, taxonomy};

use super::figures::Run;
use crate::analysis::setup::stated;
use crate::blocks::complex_workload::complex_stream_names;
use crate::families::emerald::workloads::substitute;

pub(super) fn page(run: Run<'_>) -> Page {
    let (settings, drive, host) = (&run.header.settings, &run.header.drive, &run.header.host);
    let (given, power) = (&settings.report, &settings.power);
    let count = |count: usize| stated(&None, (count > 0).then(|| count.to_string()));
    let server = Fields::new("Storage server (13.1.1 and 13.1.3)")
        .with("Cores", count(host.cores))
        .with("Sockets", count(host.sockets))
        .with("DRAM speed", stated(&given.memory_speed, None))
        .with("Physical interface to the DUT", stated(&given.host_bus_adapter, drive.link.clone()))
        .with(
            "CTS Lite version",
            format!("Not used; this is drivelab {}", run.header.tool_version),
        );
    let source = run.cycle.power.source.as_ref().map_or("None", |source| &source.name);
    let analyzer = Fields::new("Power analyzer (13.1.2)")
        .with("Manufacturer and model", stated(&power.analyzer, None))
        .with("Serial number", stated(&power.analyzer_serial, None))
        .with("Interposer board", stated(&power.interposer, None))
        .with("Cable", stated(&power.cable, None))
        .with("Power data", source);
    let protocol =
        given.interface.iter().chain(&drive.interface).find_map(|text| taxonomy::protocol(text));
    let category =
        taxonomy::is_hdd(settings, drive).map(|is_hdd| if is_hdd { "HDD" } else { "SSD" });
    let device = Fields::new("Device under test (13.1.4)")
        .with("User capacity", format!("{} GB", Cell::measured(drive.capacity_bytes as f64 / 1e9)))
        .with("Protocol", stated(&None, protocol.map(String::from)))
        .with("Taxonomy category", stated(&None, category.map(String::from)))
        .with("Taxonomy classification", stated(&settings.taxonomy.class, None));
    Page::new("Disclosures")
        .note(
            "The other items of clause 13.1 are on the page \"Test system and device\". What is not \
             stated can be given under [report] and [power] in the settings.",
        )
        .with_all([server, analyzer, device])
}

/// The streams as they ran.
pub(super) fn workloads_page(run: Run<'_>) -> Page {
    let columns =
        ["Test step", "Stream", "Share (%)", "Read/write", "Random (%)", "Range (%)", "Sizes"];
    let mut table = Table::new("Workloads", columns);
    for segment in Segment::ALL {
        let phase_stats = run.cycle.phase_stats(Phase::Tuning, Some(Part::Segment(segment)));
        let Some(step) = phase_stats.and_then(|phase_stats| phase_stats.step.as_ref()) else {
            continue;
        };
        let is_complex = segment == Segment::Complex
            && substitute(segment, &run.header.settings.emerald).is_none();
        let mut names = complex_stream_names().filter(|_| is_complex);
        let weight: f64 = step.workload.streams.iter().map(|stream| stream.weight).sum();
        for (stream, number) in step.workload.streams.iter().zip(1u32..) {
            let sizes = match &stream.sizes[..] {
                [only] => format_io_size(only.bytes.into()),
                _ if run.header.drive.block_bytes <= 512 => "Table 8".to_owned(),
                _ => "Table 9".to_owned(),
            };
            table.push([
                Cell::text(run.name(segment)),
                Cell::text(names.next().map_or(number.to_string(), String::from)),
                Cell::fixed(stream.weight / weight * 100.0, 1),
                Cell::text(labels::mix(stream.read_percent)),
                Cell::fixed(stream.random_percent, 0),
                Cell::text(format!("{} to {}", stream.zone.start_percent, stream.zone.end_percent)),
                Cell::text(sizes),
            ]);
        }
    }
    Page::new("Workloads").with(table.grouped_by(1))
}

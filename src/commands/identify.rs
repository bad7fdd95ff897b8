//! `drivelab identify`

use drivelab_engine::units::format_capacity;
use drivelab_engine::{
    Health, Identity, Intent, PurgeChoice, PurgeMethod, PurgePlan, Target, WriteCache,
};
use serde::Serialize;

use crate::exit::{Outcome, WithStatus};
use crate::{output, target};

/// Show one drive's details and health, changing nothing
#[derive(clap::Args)]
#[command(after_help = "Example:\n  drivelab identify 0000:01:00.0")]
pub struct Args {
    /// A PCI address[/NSID], a block device, a file, sim:KIND or null
    target: Target,

    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Details {
    #[serde(flatten)]
    identity: Identity,
    write_cache: Option<WriteCache>,
    /// What `--purge auto` would do, or else why it would be refused.
    purge: Option<Purge>,
    purge_refusal: Option<String>,
    health: Option<Health>,
}

#[derive(Serialize)]
struct Purge {
    method: PurgeMethod,
    description: String,
    deviation: Option<String>,
    estimate_s: Option<f64>,
    timeout_s: f64,
}

impl From<PurgePlan> for Purge {
    fn from(plan: PurgePlan) -> Self {
        Self {
            method: plan.method,
            estimate_s: plan.estimate.map(|time| time.as_secs_f64()),
            timeout_s: plan.timeout.as_secs_f64(),
            description: plan.description,
            deviation: plan.deviation,
        }
    }
}

pub fn run(args: &Args) -> Outcome {
    let drive = target::open(&args.target, Intent::Look)?;
    let purge = drive.plan_purge(&PurgeChoice::Auto);
    // A sick drive is the one most worth identifying, so a failed query only warns.
    let details = Details {
        identity: drive.identity().clone(),
        write_cache: drive.write_cache().map_err(output::warn).ok(),
        purge_refusal: purge.as_ref().err().map(ToString::to_string),
        purge: purge.ok().map(Purge::from),
        health: drive.health().map_err(output::warn).ok().flatten(),
    };
    drive.close().or_fail()?;
    if args.json {
        return output::print_json(&details);
    }
    let mut rows = Rows::default();
    rows.identity(&details.identity);
    rows.add("Write cache", details.write_cache);
    rows.add("Purge", details.purge.map(|plan| plan.deviation.unwrap_or(plan.description)));
    rows.add("Purge", details.purge_refusal);
    details.health.iter().for_each(|health| rows.health(health));
    output::print(output::table(&rows.0, 2))
}

#[derive(Default)]
struct Rows(Vec<[String; 2]>);

impl Rows {
    /// A row for each value, named on the first.
    fn add(&mut self, mut name: &str, values: impl IntoIterator<Item = impl ToString>) {
        for value in values {
            self.0.push([std::mem::take(&mut name).to_owned(), value.to_string()]);
        }
    }

    fn identity(&mut self, drive: &Identity) {
        let (bytes, block_bytes) = (drive.capacity_bytes, drive.block_bytes);
        self.add("Target", [&drive.target]);
        self.add("Back end", [drive.backend]);
        self.add("Manufacturer", &drive.manufacturer);
        self.add("Model", [&drive.model]);
        self.add("Serial", &drive.serial);
        self.add("Firmware", &drive.firmware);
        self.add("WWID", &drive.wwid);
        self.add("Capacity", [format!("{} ({bytes} bytes)", format_capacity(bytes))]);
        self.add("Block size", [format!("{block_bytes} bytes")]);
        let physical = drive.physical_block_bytes.filter(|&bytes| bytes != block_bytes);
        self.add("Physical block", physical.map(|bytes| format!("{bytes} bytes")));
        self.add("Interface", &drive.interface);
        self.add("Link", &drive.link);
        self.add("Form factor", &drive.form_factor);
        self.add("Media", &drive.media);
        self.add("PCI address", &drive.pci_address);
        self.add("Namespace", drive.nsid);
        self.add("Path", drive.path.as_ref().map(|path| path.display()));
        self.add("Partition", drive.partition);
        self.add("NUMA node", drive.numa_node);
        self.add("Holds", &drive.contents);
        self.add("Name for --erase", [&drive.erase_name]);
        self.add("Features", &drive.features);
        for setting in &drive.settings {
            self.add(&setting.name, [&setting.value]);
        }
    }

    fn health(&mut self, health: &Health) {
        let celsius = |degrees: &f64| format!("{degrees:.0} °C");
        let percent = |share| format!("{share}%");
        let marked = |field: &str, value: Option<String>| {
            let is_makers = health.maker_defined.iter().any(|name| name == field);
            value.map(|value| if is_makers { value + " (maker-defined attribute)" } else { value })
        };
        let count = |field, value: Option<u64>| marked(field, value.map(|it| it.to_string()));
        health.reading_warnings.iter().for_each(output::warn);
        self.0.push(Default::default());
        self.add("CRITICAL WARNING", &health.critical_warnings);
        let temperature = health.temperature_celsius.as_ref().map(celsius);
        self.add("Temperature", marked("temperature_celsius", temperature));
        self.add("Sensors", health.sensors_celsius.iter().map(celsius));
        self.add("Spare left", health.spare_percent.map(percent));
        self.add("Endurance used", health.used_percent.map(percent));
        self.add("Read by host", health.host_bytes_read.map(format_capacity));
        self.add("Written by host", health.host_bytes_written.map(format_capacity));
        self.add("Written to media", health.media_bytes_written.map(format_capacity));
        self.add("Read commands", health.read_commands);
        self.add("Write commands", health.write_commands);
        self.add("Power cycles", count("power_cycles", health.power_cycles));
        self.add("Power-on hours", count("power_on_hours", health.power_on_hours));
        self.add("Unsafe shutdowns", health.unsafe_shutdowns);
        self.add("Media errors", count("media_errors", health.media_errors));
        self.add("Error log entries", health.error_log_entries);
        self.add("Minutes overheated", health.overheated_minutes);
        self.add("Throttle events", health.throttle_events);
        self.add("Seconds throttled", health.throttled_seconds);
        self.add("Throttle level", health.throttle_level);
    }
}

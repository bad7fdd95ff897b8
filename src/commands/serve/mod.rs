//! `drivelab serve`

mod faults;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::anyhow;
use drivelab_engine::shell::quote;
use drivelab_engine::units::{format_capacity, parse_size_bytes};
use drivelab_nvme::model::{Config, Latency, Medium, Model, Server, ServerEvent};

use crate::exit::{Outcome, WithStatus};
use crate::output;
use crate::session::catch_signals;
use crate::values::short_time;

/// Serve the model NVMe controller over vfio-user, until Ctrl-C
#[derive(clap::Args)]
#[command(
    after_help = "It takes one client at a time, and keeps its data in memory until it ends. \
    While a client has IO queues, it keeps one core busy.\n\n\
    Example:\n  drivelab serve cntrl --latency 80us --fault late=0.001,late-by=5ms"
)]
pub struct Args {
    /// The socket to create. SPDK's tools look for one named cntrl
    socket: PathBuf,

    /// The drive's capacity
    #[arg(long, value_name = "SIZE", default_value = "256MiB", value_parser = parse_size_bytes)]
    capacity: u64,

    /// Its block size
    #[arg(long, value_name = "SIZE", default_value = "512", value_parser = parse_size_bytes)]
    block: u64,

    /// Its serial number, which --erase must name
    #[arg(long, default_value = "MODEL0001")]
    serial: String,

    /// Its firmware revision
    #[arg(long, value_name = "REVISION", default_value = "1.0")]
    firmware: String,

    /// The least time that an IO takes
    #[arg(long, value_name = "TIME", default_value = "0", value_parser = short_time)]
    latency: Duration,

    /// Add a random, exponentially distributed time with this mean to each IO
    #[arg(long, value_name = "TIME", default_value = "0", value_parser = short_time)]
    jitter: Duration,

    #[arg(long = "fault", value_name = "FAULT", value_delimiter = ',', help = faults::HELP)]
    faults: Vec<String>,

    /// Keep and move no data, so that any capacity fits. --verify then fails
    #[arg(long)]
    no_data: bool,

    /// Seeds the random times and the moments of faults
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

pub fn run(args: &Args) -> Outcome {
    let config = configure(args).map_err(|mistake| anyhow!(mistake)).or_refuse()?;
    let interrupt = catch_signals()?;
    let server = Server::bind(&args.socket, Model::new(config)).or_refuse()?;
    output::note(format_args!(
        "Serving a model controller of {}. Test it with --target {} --erase {}",
        format_capacity(args.capacity),
        quote(&format!("vfio-user:{}", args.socket.display())),
        quote(&args.serial)
    ));
    server.run(&interrupt, tell).or_fail()
}

fn configure(args: &Args) -> Result<Config, String> {
    let mut config = Config::for_users(args.capacity, args.block.try_into().unwrap_or(0));
    (config.serial, config.firmware) = (args.serial.clone(), args.firmware.clone());
    config.latency = Latency::Exponential { floor: args.latency, mean_excess: args.jitter };
    config.medium = if args.no_data { Medium::Absent } else { Medium::Stored };
    (config.faults, config.seed) = (faults::parse(&args.faults)?, args.seed);
    config.check(true).map(|()| config)
}

fn tell(event: ServerEvent) {
    match event {
        ServerEvent::Connected => output::note("A client has connected."),
        ServerEvent::TurnedAway => output::note("A second client was turned away."),
        ServerEvent::Violation(rule) => {
            output::warn(format_args!("the client broke a rule: {rule}"))
        }
        ServerEvent::Disconnected(Some(cause)) => {
            output::warn(format_args!("the client was dropped, because {cause}"));
        }
        _ => output::note("The client has gone."),
    }
}

//! Identifies a drive that is bound to vfio-pci and prints the start of its first block.
//! It writes nothing.
//!
//!     cargo run -p drivelab-nvme --example identify_and_read -- 0000:01:00.0

use std::{
    error::Error,
    io::{Write, stderr, stdout},
    process::ExitCode,
    time::Duration,
};

use drivelab_nvme::{Controller, Op, Status, Vfio, admin};

fn run() -> Result<(), Box<dyn Error>> {
    let address = std::env::args().nth(1).ok_or("give a PCI address, such as 0000:01:00.0")?;
    let mut out = stdout().lock();

    let mut controller = Controller::enable(Vfio::open(&address)?)?;
    let info = controller.info();
    writeln!(out, "{}, serial {}, NVMe {}", info.model, info.serial, info.version)?;
    writeln!(out, "{} K", admin::smart(&mut controller)?.temperature_kelvin)?;

    for id in admin::active_namespaces(&mut controller)? {
        let namespace = controller.namespace(id)?;
        let block_bytes = namespace.block_bytes as usize;
        writeln!(out, "namespace {id}: {} blocks of {block_bytes} bytes", namespace.blocks)?;

        let buffer = controller.allocate(block_bytes)?;
        let mut queue = controller.create_queue_pair(&namespace, 1, block_bytes, &buffer)?;
        let mut outcome = Status::SUCCESS;
        queue.submit(0, Op::Read, 0, 1, 0)?;
        queue.drain(Duration::from_secs(30), |_, status| outcome = status)?;
        if !outcome.is_success() {
            return Err(format!("the read failed: {outcome}").into());
        }
        let mut start = [0; 16];
        buffer.read_at(0, &mut start)?;
        writeln!(out, "block 0 starts with {start:02x?}")?;
    }
    Ok(controller.shutdown()?)
}

fn main() -> ExitCode {
    let Err(error) = run() else { return ExitCode::SUCCESS };
    let _ = writeln!(stderr(), "error: {error}");
    ExitCode::FAILURE
}

//! The parts that run in the guest. They erase drives, so each checks where it is first.

use std::{
    fs::{self, File},
    ops::{ControlFlow, Range},
    os::unix::fs::FileExt,
    process::Command,
    sync::Arc,
    time::Duration,
};

use drivelab_nvme::{
    Admin, Controller, DmaBuffer, Error, Op, Options, Passthrough, QueuePair, Status, Vfio,
    admin::{self, Erase, SanitizeAction},
};

pub const WRITTEN: Range<usize> = (1 << 20) + 4096..(4 << 20) + 8192;
pub const DEALLOCATED: Range<usize> = 2 << 20..(2 << 20) + 65536;

const TIMEOUT: Duration = Duration::from_secs(120);

/// Every 8 bytes hold their own address on the drive.
pub fn pattern(bytes: Range<usize>) -> Vec<u8> {
    bytes.step_by(8).flat_map(|address| (address as u64).to_le_bytes()).collect()
}

fn open(address: &str, options: Options) -> Result<Controller<Vfio>, Error> {
    assert!(std::env::var_os("DRIVELAB_IN_GUEST").is_some(), "this is for the test guest only");
    let controller = Controller::enable_with(Vfio::open(address)?, options)?;
    assert!(
        controller.info().model.starts_with("QEMU") && controller.info().serial.starts_with("LAB")
    );
    Ok(controller)
}

fn format(drive: &mut dyn Admin, namespace: u32) {
    let plan = admin::plan_format(drive, namespace, Erase::UserData).unwrap();
    admin::purge(drive, &plan, &mut |_| ControlFlow::Continue(())).unwrap();
}

struct Drive {
    queue: QueuePair<Vfio>,
    buffer: Arc<DmaBuffer>,
    block_bytes: usize,
    controller: Controller<Vfio>,
}

impl Drive {
    fn open(address: &str) -> Self {
        Self::on(open(address, Options::default()).unwrap())
    }

    fn on(mut controller: Controller<Vfio>) -> Self {
        let namespace = controller.namespace(1).unwrap();
        let buffer = controller.allocate(8 << 20).unwrap();
        let queue = controller.create_queue_pair(&namespace, 32, 4096, &buffer).unwrap();
        Self { queue, buffer, block_bytes: namespace.block_bytes as usize, controller }
    }

    fn run(&mut self, op: Op, bytes: Range<usize>, offset: usize) -> Status {
        let (lba, blocks) = (bytes.start / self.block_bytes, bytes.len() / self.block_bytes);
        self.queue.submit(0, op, lba as u64, blocks as u32, offset).unwrap();
        let mut outcome = None;
        self.queue.drain(TIMEOUT, |_, status| outcome = Some(status)).unwrap();
        outcome.unwrap()
    }

    /// Both ways, the bytes start inside a page.
    fn write_and_read(&mut self, bytes: Range<usize>) {
        let (data, mut read) = (pattern(bytes.clone()), vec![0; bytes.len()]);
        self.buffer.write_at(512, &data).unwrap();
        assert_eq!(self.run(Op::Write, bytes.clone(), 512), Status::SUCCESS);
        assert_eq!(self.run(Op::Read, bytes, (4 << 20) + 3584), Status::SUCCESS);
        self.buffer.read_at((4 << 20) + 3584, &mut read).unwrap();
        assert!(read == data);
    }

    /// Leaves the drive as the host expects to find its image.
    fn leave_pattern(&mut self, transfer_bytes: usize) {
        self.write_and_read(0..8192);
        format(&mut self.controller, 1);
        assert_eq!(admin::set_write_cache(&mut self.controller, false).unwrap(), Some(false));
        let before = admin::smart(&mut self.controller).unwrap();
        self.write_and_read(WRITTEN);
        let after = admin::smart(&mut self.controller).unwrap();
        let commands = WRITTEN.len().div_ceil(transfer_bytes) as u128;
        assert_eq!(after.write_commands - before.write_commands, commands);
        assert_eq!(after.read_commands - before.read_commands, commands);
        assert_eq!(self.queue.split_ios(), 2);
        assert_eq!(self.run(Op::Deallocate, DEALLOCATED, 0), Status::SUCCESS);
        assert_eq!(self.run(Op::Flush, 0..0, 0), Status::SUCCESS);
        self.controller.shutdown().unwrap();
    }
}

#[test]
#[ignore = "runs in the guest"]
fn small_blocks() {
    let mut drive = Drive::open("0000:00:04.0");
    assert_eq!((drive.block_bytes, drive.buffer.fallback()), (512, None));
    assert!(Vfio::open("0000:00:04.0").err().unwrap().to_string().contains("another program"));

    let namespace = drive.controller.namespace(1).unwrap();
    drive.write_and_read(0..4096);
    assert!(
        drive.controller.deallocate_all(&namespace, &mut |_| ControlFlow::Continue(())).unwrap()
    );
    assert_eq!(drive.run(Op::Read, 0..4096, 512), Status::SUCCESS);
    let mut word = [1; 8];
    drive.buffer.read_at(512 + 4088, &mut word).unwrap();
    assert_eq!(word, [0; 8]);
    drive.leave_pattern(512 << 10);
}

#[test]
#[ignore = "runs in the guest"]
fn large_blocks_and_four_queues() {
    let mut drive = Drive::open("0000:00:05.0");
    assert_eq!((drive.block_bytes, drive.controller.queue_pairs_granted()), (4096, 4));
    let namespace = drive.controller.namespace(1).unwrap();
    let mut create = || drive.controller.create_queue_pair(&namespace, 1024, 4096, &drive.buffer);
    let others: Vec<_> = (0..3).map(|_| create().unwrap()).collect();
    assert!(matches!(create(), Err(Error::NoQueue { granted: 4 })));
    drop(others);
    drive.leave_pattern(32 << 10);
}

#[test]
#[ignore = "runs in the guest"]
fn doorbells() {
    for shadow_doorbells in [true, false] {
        let mut options = Options::default();
        options.shadow_doorbells = shadow_doorbells;
        let mut controller = open("0000:00:06.0", options).unwrap();
        controller.restart().unwrap();
        assert_eq!(controller.shadow_doorbells(), shadow_doorbells);
        let Drive { queue, controller, .. } = &mut Drive::on(controller);
        // Enough to go round the admin rings once and the completion ring three times.
        for round in 0..300 {
            (0..1 + round % 21).for_each(|tag| queue.submit(tag, Op::Read, 0, 8, 0).unwrap());
            queue.drain(TIMEOUT, |_, status| assert!(status.is_success())).unwrap();
            admin::power_state(controller).unwrap();
        }
        controller.shutdown().unwrap();
    }
}

#[test]
#[ignore = "runs in the guest"]
fn metadata_formats() {
    let mut drive = Drive::open("0000:01:00.0");
    format(&mut drive.controller, 1);
    let namespace = drive.controller.namespace(1).unwrap();
    assert_eq!((namespace.metadata_bytes, namespace.protection_type), (8, 1));
    assert_eq!(drive.run(Op::Read, 0..4096, 0), Status::SUCCESS);
    drive.write_and_read(WRITTEN);

    let mut controller = open("0000:00:09.0", Options::default()).unwrap();
    assert_eq!(admin::active_namespaces(&mut controller).unwrap(), [1, 2]);
    let message = controller.namespace(1).unwrap_err().to_string();
    assert!(message.contains("16 bytes of separate metadata"), "{message}");
    controller.namespace(2).unwrap();
}

#[test]
#[ignore = "runs in the guest"]
fn media_error() {
    let mut drive = Drive::open("0000:00:0a.0");
    let status = drive.run(Op::Read, 0..3 << 20, 0).to_string();
    assert!(status.starts_with("unrecovered read error"), "{status}");
    drive.write_and_read(0..4096);
}

#[test]
#[ignore = "runs in the guest"]
fn low_memlock() {
    let message = open("0000:00:06.0", Options::default()).err().unwrap().to_string();
    assert!(message.contains("65536 bytes") && message.contains("ulimit -l"), "{message}");
}

#[test]
#[ignore = "runs in the guest"]
fn without_hugepages() {
    let mut drive = Drive::open("0000:00:0a.0");
    assert!(drive.buffer.fallback().unwrap().contains("nr_hugepages"));
    drive.write_and_read(0..1 << 20);
}

#[test]
#[ignore = "runs in the guest"]
fn removal() {
    let mut drive = Drive::open("0000:01:00.0");
    assert!(Command::new("pull-drive").arg("0000:01:00.0").status().unwrap().success());
    drive.queue.submit(0, Op::Read, 0, 1, 0).unwrap();
    let message = drive.queue.drain(TIMEOUT, |_, _| {}).unwrap_err().to_string();
    assert!(message.contains("the drive is gone"), "{message}");
    drive.controller.stop().unwrap();
}

#[test]
#[ignore = "runs in the guest"]
fn passthrough() {
    assert!(std::env::var_os("DRIVELAB_IN_GUEST").is_some(), "this is for the test guest only");
    let paths = ["DISK", "OTHER"].map(|name| std::env::var(name).unwrap());
    let drive = &mut Passthrough::open(&paths[0]).unwrap();
    let info = admin::identify_controller(drive).unwrap();
    assert_eq!((&*info.serial, drive.namespace_id().unwrap()), ("LABNS", 2));

    for path in &paths {
        let disk = File::options().write(true).open(path).unwrap();
        disk.write_all_at(&[7; 1 << 20], 0).and_then(|()| disk.sync_all()).unwrap();
    }
    format(drive, 2);
    let first_bytes = paths.each_ref().map(|path| {
        let mut byte = [1];
        File::open(path).unwrap().read_exact_at(&mut byte, 0).unwrap();
        byte[0]
    });
    assert_eq!(first_bytes, [0, 7]);

    let sanitize = admin::plan_sanitize(drive, 2, SanitizeAction::Block);
    assert!(matches!(sanitize, Err(Error::Unsupported { .. })));
    assert_eq!(admin::ocp_log(drive).unwrap(), None);
    for on in [false, true] {
        assert_eq!(admin::set_write_cache(drive, on).unwrap(), Some(on));
    }
    let smart = admin::smart(drive).unwrap();
    let seen = serde_json::json!({
        "sn": info.serial, "mn": info.model, "fr": info.firmware, "vid": info.vendor_id,
        "nn": info.namespace_id_max, "wctemp": info.warning_kelvin,
        "temperature": smart.temperature_kelvin,
        "host_write_commands": smart.write_commands as u64,
        "data_units_written": smart.data_units_written as u64,
    });
    fs::write("passthrough.json", seen.to_string()).unwrap();
}

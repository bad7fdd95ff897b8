//! A controller on a model, which fails its test if the driver broke a rule.

use std::{fmt::Debug, ops::ControlFlow, sync::Arc, time::Duration};

use drivelab_nvme::{
    Command, Controller, DmaBuffer, Error, Op, PciId, QueuePair, Status,
    model::{Config, Model},
};

pub const IO_TIMEOUT: Duration = Duration::from_secs(30);

/// Checks for violations when dropped.
pub struct Watched(pub Model);

impl Watched {
    pub fn new(edit: impl FnOnce(&mut Config)) -> Self {
        Self(Model::new(Config::with(edit)))
    }

    pub fn enable(&self) -> Result<Controller<Model>, Error> {
        Controller::enable(self.0.clone())
    }

    /// The admin commands with this opcode.
    pub fn sent(&self, opcode: u8) -> Vec<Command> {
        self.admin_commands().into_iter().filter(|command| command.opcode() == opcode).collect()
    }

    /// The first block and the length of each read or write.
    pub fn extents(&self) -> Vec<(u64, u32)> {
        let extent = |[low, high, control, ..]: [u32; 6]| {
            (u64::from(high) << 32 | u64::from(low), (control & 0xffff) + 1)
        };
        self.io_commands().iter().map(|command| extent(command.dwords())).collect()
    }
}

impl std::ops::Deref for Watched {
    type Target = Model;

    fn deref(&self) -> &Model {
        &self.0
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            assert_eq!(self.violations(), [""; 0]);
        }
    }
}

/// Namespace 1 with a queue pair and a 4 MiB buffer. The model is dropped, and so checked, last.
pub struct TestDrive {
    pub queue: QueuePair<Model>,
    pub buffer: Arc<DmaBuffer>,
    pub controller: Controller<Model>,
    pub model: Watched,
}

impl TestDrive {
    pub fn new(depth: usize, edit: impl FnOnce(&mut Config)) -> Self {
        let model = Watched::new(edit);
        let mut controller = model.enable().unwrap();
        let namespace = controller.namespace(1).unwrap();
        let buffer = controller.allocate(4 << 20).unwrap();
        let queue = controller.create_queue_pair(&namespace, depth, 128 << 10, &buffer).unwrap();
        Self { queue, buffer, controller, model }
    }

    /// Runs one IO, and checks that it completes exactly once.
    pub fn run(&mut self, op: Op, lba: u64, blocks: u32, offset: usize) -> Status {
        self.queue.submit(0, op, lba, blocks, offset).unwrap();
        let mut statuses = Vec::new();
        self.queue.drain(IO_TIMEOUT, |_, status| statuses.push(status)).unwrap();
        assert_eq!(statuses.len(), 1);
        statuses[0]
    }

    pub fn succeed(&mut self, op: Op, lba: u64, blocks: u32, offset: usize) {
        assert_eq!(self.run(op, lba, blocks, offset), Status::SUCCESS);
    }
}

pub fn pci(vendor: u16, device: u16) -> PciId {
    PciId { vendor, device }
}

pub fn go_on(_: f64) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

/// Bytes in which no two 8-byte words are alike, within one `salt` or across two.
pub fn pattern(salt: u32, bytes: usize) -> Vec<u8> {
    let mut data = vec![0; bytes];
    for (index, word) in data.chunks_exact_mut(8).enumerate() {
        word.copy_from_slice(&((u64::from(salt) + 1) << 32 | index as u64).to_le_bytes());
    }
    data
}

/// The call failed, with all these words in its message.
#[track_caller]
pub fn fails_with<T, E: Debug + ToString>(result: Result<T, E>, words: &[&str]) {
    let message = result.err().expect("it should have failed").to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{words:?} are not all in: {message}");
}

//! The driver on the model, with the socket between them.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use drivelab_nvme::model::{Config, Hang, Model, Server, ServerEvent};
use drivelab_nvme::{Controller, Error, Op, VfioUser};
use tempfile::TempDir;

const LONG: Duration = Duration::from_secs(60);

pub struct Served {
    pub socket: PathBuf,
    pub model: Model,
    events: mpsc::Receiver<ServerEvent>,
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
    _folder: TempDir,
}

impl Served {
    /// The model is strict, so that the driver's habits are checked over this way too.
    pub fn new(edit: impl FnOnce(&mut Config)) -> Self {
        let mut config = Config::for_users(16 << 20, 512);
        config.strict = true;
        edit(&mut config);
        // Longer than a socket's address can be.
        let folder = TempDir::with_prefix("d".repeat(120)).unwrap();
        let (socket, model) = (folder.path().join("cntrl"), Model::new(config));
        let server = Server::bind(&socket, model.clone()).unwrap();
        let (stop, (sender, events)) = (Arc::new(AtomicBool::new(false)), mpsc::channel());
        let flag = Arc::clone(&stop);
        let run = move || server.run(&flag, |event| drop(sender.send(event))).unwrap();
        Self { socket, model, events, stop, thread: Some(thread::spawn(run)), _folder: folder }
    }

    /// A name for the socket that fits an address.
    pub fn link(&self, folder: &TempDir) -> PathBuf {
        let link = folder.path().join("link");
        std::os::unix::fs::symlink(&self.socket, &link).unwrap();
        link
    }

    fn enable(&self) -> Controller<VfioUser> {
        Controller::enable(VfioUser::connect(&self.socket).unwrap()).unwrap()
    }

    fn end(&mut self) {
        self.stop.store(true, Relaxed);
        self.thread.take().into_iter().for_each(|thread| thread.join().unwrap());
    }

    /// What the server tells until a client has gone.
    fn events_of_one_client(&self) -> Vec<ServerEvent> {
        let mut events = Vec::new();
        while !matches!(events.last(), Some(ServerEvent::Disconnected(_))) {
            events.push(self.events.recv_timeout(LONG).unwrap());
        }
        events
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        self.end();
    }
}

/// Moves `data` to or from the blocks from 5 on, at an odd place in the buffer.
pub fn transfer(controller: &mut Controller<VfioUser>, op: Op, data: &[u8]) -> Vec<u8> {
    let namespace = controller.namespace(1).unwrap();
    let buffer = controller.allocate(data.len() + 512).unwrap();
    buffer.write_at(512, data).unwrap();
    let mut queue = controller.create_queue_pair(&namespace, 4, data.len(), &buffer).unwrap();
    queue.submit(0, op, 5, data.len() as u32 / 512, 512).unwrap();
    queue.drain(LONG, |_, status| assert!(status.is_success(), "{status}")).unwrap();
    let mut found = vec![0; data.len()];
    buffer.read_at(512, &mut found).unwrap();
    found
}

#[test]
fn data_outlasts_its_client_and_no_rule_is_broken() {
    let served = Served::new(|_| {});
    let data: Vec<u8> = (0..300 * 1024).map(|index| (index % 251) as u8).collect();
    transfer(&mut served.enable(), Op::Write, &data);
    let clean = [ServerEvent::Connected, ServerEvent::Disconnected(None)];
    assert_eq!(served.events_of_one_client(), clean);
    assert_eq!(served.model.block(1, 6).unwrap(), data[512..1024]);

    let mut controller = served.enable();
    // Each turn uses the queue id and the addresses of the one before.
    for _ in 0..3 {
        assert!(transfer(&mut controller, Op::Read, &vec![0; data.len()]) == data);
    }
    controller.restart().unwrap();
    assert!(transfer(&mut controller, Op::Read, &vec![0; data.len()]) == data);
    drop(controller);
    assert_eq!(served.events_of_one_client(), clean);
    assert_eq!((served.model.counters().clean_shutdowns, served.model.mapped_bytes()), (2, 0));
}

#[test]
fn a_second_client_or_server_is_refused_and_the_first_goes_on() {
    let served = Served::new(|_| {});
    let mut controller = served.enable();
    let refusal = VfioUser::connect(&served.socket).err().unwrap().to_string();
    assert!(refusal.contains("busy") && refusal.contains("no other client"), "{refusal}");
    let refusal = Server::bind(&served.socket, served.model.clone()).err().unwrap().to_string();
    assert!(refusal.contains("another server's"), "{refusal}");
    transfer(&mut controller, Op::Write, &[1; 512]);
}

#[test]
fn only_a_stale_socket_is_replaced() {
    let folder = TempDir::new().unwrap();
    let (file, stale) = (folder.path().join("file"), folder.path().join("stale"));
    std::fs::write(&file, "kept").unwrap();
    drop(std::os::unix::net::UnixListener::bind(&stale).unwrap());
    let error = |path| VfioUser::connect(path).err().unwrap().to_string();
    assert!(error(&file).contains("not a socket") && error(&stale).contains("nothing listens"));
    let bind = |path| Server::bind(path, Model::new(Config::default()));
    assert!(bind(&file).is_err() && std::fs::read(&file).unwrap() == b"kept");
    drop(bind(&stale).unwrap());
    assert!(error(&stale).contains("does not exist"));
}

#[test]
fn a_server_that_ends_under_io_is_named_and_the_controller_can_be_stopped() {
    let mut served = Served::new(|config| config.faults.io.lost = 1.0);
    let mut controller = served.enable();
    let (namespace, buffer) = (controller.namespace(1).unwrap(), controller.allocate(512).unwrap());
    let mut queue = controller.create_queue_pair(&namespace, 1, 512, &buffer).unwrap();
    queue.submit(0, Op::Read, 0, 1, 0).unwrap();
    queue.commit();
    served.end();
    let error = queue.drain(LONG, |_, _| {}).unwrap_err();
    assert_eq!(error.to_string(), "the vfio-user server has closed the connection");
    assert!(!controller.is_present() && controller.stop().is_ok());
    assert!(matches!(controller.restart(), Err(Error::Server(_))));
}

#[test]
fn a_controller_that_will_not_be_disabled_is_reset() {
    let served = Served::new(|config| {
        (config.faults.hang, config.timeout_500ms) = (Some(Hang::UntilReset), 1);
    });
    let mut controller = served.enable();
    controller.restart().unwrap();
    assert_eq!(served.model.counters().function_resets, 1);
    transfer(&mut controller, Op::Write, &[1; 512]);
}

#[test]
fn no_request_however_wrong_ends_the_server() {
    use rand_pcg::rand_core::{Rng, SeedableRng};
    let (served, folder) = (Served::new(|config| config.strict = false), TempDir::new().unwrap());
    let mut client = UnixStream::connect(served.link(&folder)).unwrap();
    let (mut random, mut refused) = (rand_pcg::Pcg64Mcg::seed_from_u64(1), 0);
    let words = [0, 0, 0, 0, 1, 4, 7, 8, 0x14, 0x24, 0x28, 0x1000, 0x46_0001, u32::MAX];
    for id in 0..5000u16 {
        let command = if id == 0 { 1 } else { [9, 10, 10, id % 16][id as usize % 4] };
        let word = |_| words[random.next_u32() as usize % words.len() * usize::from(id > 0)];
        let payload: Vec<u8> = (0..(id + 4) % 9).map(word).flat_map(u32::to_le_bytes).collect();
        let size = (16 + payload.len() as u32).to_le_bytes();
        let header = [&id.to_le_bytes()[..], &command.to_le_bytes(), &size, &[0; 8]].concat();
        client.write_all(&[header, payload].concat()).unwrap();
        let mut reply = [0; 16];
        client.read_exact(&mut reply).unwrap();
        assert_eq!(reply[..2], id.to_le_bytes());
        let size = u32::from_le_bytes(reply[4..8].try_into().unwrap());
        client.read_exact(&mut vec![0; size as usize - 16]).unwrap();
        refused += u32::from(reply[8] & 0x20 != 0);
    }
    assert!((1000..4900).contains(&refused), "{refused}");
    client.write_all(&[0xff; 16]).unwrap();
    let Some(ServerEvent::Disconnected(Some(cause))) = served.events_of_one_client().pop() else {
        panic!("the client was not dropped");
    };
    assert!(cause.contains("4294967295 bytes"), "{cause}");
    transfer(&mut served.enable(), Op::Write, &[1; 512]);
}

//! Both of our ends against the `vfio_user` crate, which others wrote from the same specification.

use std::fs::File;
use std::io::{ErrorKind, Result};
use std::os::fd::AsRawFd;
use std::path::Path;
use std::thread;

use drivelab_nvme::{Controller, Op, VfioUser};
use tempfile::TempDir;
use vfio_user::{Client, DmaMapFlags, DmaUnmapFlags, Server, ServerBackend, ServerRegion};

use crate::own_server::{Served, transfer};

/// The crate's server, which passes each request on through the crate's client. It offers no
/// mapping, so doorbells go as messages.
struct Relay {
    client: Client,
    refuses_memory: bool,
}

impl ServerBackend for Relay {
    fn region_read(&mut self, region: u32, offset: u64, data: &mut [u8]) -> Result<()> {
        self.client.region_read(region, offset, data).map_err(std::io::Error::other)
    }

    fn region_write(&mut self, region: u32, offset: u64, data: &[u8]) -> Result<()> {
        self.client.region_write(region, offset, data).map_err(std::io::Error::other)
    }

    fn dma_map(
        &mut self,
        flags: DmaMapFlags,
        offset: u64,
        address: u64,
        size: u64,
        file: Option<File>,
    ) -> Result<()> {
        assert_eq!(flags.bits(), DmaMapFlags::READ_WRITE.bits());
        let file = file.filter(|_| !self.refuses_memory).ok_or(ErrorKind::OutOfMemory)?;
        self.client.dma_map(offset, address, size, file.as_raw_fd()).map_err(std::io::Error::other)
    }

    fn dma_unmap(&mut self, _: DmaUnmapFlags, address: u64, size: u64) -> Result<()> {
        self.client.dma_unmap(address, size).map_err(std::io::Error::other)
    }

    fn reset(&mut self) -> Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    fn set_irqs(&mut self, _: u32, _: u32, _: u32, _: u32, _: Vec<File>) -> Result<()> {
        Err(ErrorKind::Unsupported.into())
    }
}

fn through_relay(served: &Served, refuses_memory: bool, act: impl FnOnce(&Path)) {
    let folder = TempDir::new().unwrap();
    let client = Client::new(&served.link(&folder)).unwrap();
    let region = |index| {
        let mut region =
            ServerRegion { region_info: Default::default(), sparse_areas: vec![], mmap_fd: None };
        let (info, theirs) = (&mut region.region_info, client.region(index).unwrap());
        (info.argsz, info.index, info.size, info.flags) =
            (32, index, theirs.size, theirs.flags & 3);
        region
    };
    let socket = folder.path().join("relay");
    let server = Server::new(&socket, false, Vec::new(), (0..9).map(region).collect()).unwrap();
    let relay = thread::spawn(move || server.run(&mut Relay { client, refuses_memory }).unwrap());
    act(&socket);
    relay.join().unwrap();
}

#[test]
fn the_driver_moves_data_through_the_crates_server_and_client() {
    let served = Served::new(|_| {});
    through_relay(&served, false, |socket| {
        let device = VfioUser::connect(socket).unwrap();
        assert!(!device.maps_doorbells());
        let mut controller = Controller::enable(device).unwrap();
        assert_eq!(controller.info().serial, "MODEL0001");
        transfer(&mut controller, Op::Write, &[7; 20_480]);
        assert!(transfer(&mut controller, Op::Read, &[0; 20_480]) == [7; 20_480]);
    });
    assert_eq!(served.model.block(1, 44), Some(vec![7; 512]));
}

#[test]
fn a_refusal_by_the_crates_server_is_an_error() {
    through_relay(&Served::new(|_| {}), true, |socket| {
        let error = Controller::enable(VfioUser::connect(socket).unwrap()).err().unwrap();
        assert!(error.to_string().contains("refused to map 2097152 bytes"), "{error}");
    });
}

#[test]
fn the_crates_client_finds_an_nvme_function_with_doorbells_to_map() {
    let (served, folder) = (Served::new(|_| {}), TempDir::new().unwrap());
    let mut client = Client::new(&served.link(&folder)).unwrap();
    let bar = client.region(0).unwrap();
    let areas: Vec<_> = bar.sparse_areas.iter().map(|area| (area.offset, area.size)).collect();
    assert_eq!((bar.size, areas), (0x4000, vec![(0x1000, 0x3000)]));
    assert!(bar.file_offset.is_some());
    let (mut class, mut version) = ([0; 3], [0; 4]);
    client.region_read(7, 9, &mut class).unwrap();
    client.region_read(0, 8, &mut version).unwrap();
    assert_eq!((class, version), ([2, 8, 1], [0, 0, 2, 0]));
    assert_eq!(client.get_irq_info(2).unwrap().count, 0);
}

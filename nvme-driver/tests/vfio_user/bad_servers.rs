//! Servers that stall or answer nonsense: our own, with its replies changed on their way.

use std::io::{Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::thread;

use drivelab_nvme::{Controller, VfioUser};
use tempfile::TempDir;

use crate::own_server::Served;

fn message(stream: &mut UnixStream) -> Option<Vec<u8>> {
    let mut bytes = vec![0; 16];
    stream.read_exact(&mut bytes).ok()?;
    bytes.resize(u32::from_le_bytes(bytes[4..8].try_into().unwrap()) as usize, 0);
    stream.read_exact(&mut bytes[16..]).ok().map(|()| bytes)
}

/// The error of a client whose reply number `index` is edited. Descriptors do not pass, so even
/// unedited it ends where memory is first mapped.
fn error_with(index: usize, edit: impl Fn(&mut Vec<u8>) + Send + 'static) -> String {
    let (served, folder) = (Served::new(|_| {}), TempDir::new().unwrap());
    let (socket, real) = (folder.path().join("proxy"), served.link(&folder));
    let listener = UnixListener::bind(&socket).unwrap();
    let proxy = thread::spawn(move || {
        let (mut client, mut server) = (listener.accept().ok()?.0, UnixStream::connect(real).ok()?);
        (0..).try_for_each(|turn| {
            server.write_all(&message(&mut client)?).ok()?;
            let mut reply = message(&mut server)?;
            if turn == index {
                edit(&mut reply);
            }
            client.write_all(&reply).ok()
        })
    });
    let error = VfioUser::connect(&socket).and_then(Controller::enable).err().unwrap();
    proxy.join().unwrap();
    error.to_string()
}

#[test]
fn each_kind_of_nonsense_is_named() {
    type Edit = fn(&mut Vec<u8>);
    // In order: version, device, class, ids, BAR0 twice, PCI command twice, CSTS.
    let cases: [(usize, Edit, &str); 10] = [
        (0, |reply| *reply = b"HTTP/1.1 400 Bad Request\r\n".to_vec(), "speaks vfio-user"),
        (0, |reply| reply[16] = 9, "version 9"),
        (1, |reply| reply[0] ^= 1, "was not asked"),
        (1, |reply| reply[8] = 0, "sent command 4"),
        (1, |reply| reply[20] = 0, "no PCI device"),
        (2, |reply| reply[35] = 2, "class 020802"),
        (3, |reply| reply[4] = 20, "has 4 bytes, not 20"),
        (5, |reply| reply[56] = 200, "cut short"),
        (8, |reply| (reply[8], reply[12]) = (0x21, 13), "read at 0x1c of region 0: Permission"),
        (usize::MAX, |_| {}, "refused to map"),
    ];
    for (index, edit, expected) in cases {
        let error = error_with(index, edit);
        assert!(error.contains(expected), "{expected}: {error}");
    }
}

#[test]
fn a_server_that_stops_in_mid_message_is_given_up() {
    let error = error_with(8, |reply| reply.truncate(10));
    assert_eq!(error, "the vfio-user server has not answered for 10 s");
}

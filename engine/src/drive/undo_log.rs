//! Notes under /run of what drivelab has changed, so that it can be put back after a kill. They
//! end with a reboot, as the changes do.

use std::fs::{self, DirBuilder};
use std::io::Write;
use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;

use drivelab_replace_file::replace;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::DriveError;
use super::error::During;
use crate::host::System;

/// One note. It is kept in the first of its places that can be written.
#[derive(Clone, Debug)]
pub(super) struct Note {
    places: Vec<PathBuf>,
}

impl Note {
    /// `key` may be any text, such as a serial.
    pub(super) fn new(system: &System, kind: &str, key: &str) -> Self {
        let escape = |byte: u8| match byte {
            b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' | b'.' | b':' | b'-' => char::from(byte).into(),
            _ => format!("_{byte:02x}"),
        };
        let key: String = key.bytes().map(escape).collect();
        let name = format!("{kind}-{}.json", &key[..key.len().min(200)]);
        let user = rustix::process::geteuid();
        let own = (!user.is_root()).then(|| format!("/run/user/{}/drivelab", user.as_raw()));
        let directories = std::iter::once("/run/drivelab".to_owned()).chain(own);
        Self { places: directories.map(|directory| system.path(directory).join(&name)).collect() }
    }

    pub(super) fn read<T: DeserializeOwned>(&self) -> Option<T> {
        self.places.iter().find_map(|place| serde_json::from_slice(&fs::read(place).ok()?).ok())
    }

    /// Replaces the note in one step, so that a kill leaves the old one or the new.
    pub(super) fn write(&self, value: &impl Serialize) -> Result<(), DriveError> {
        let write_to = |place: &PathBuf| -> std::io::Result<()> {
            let directory = place.parent().unwrap_or(place);
            DirBuilder::new().recursive(true).mode(0o755).create(directory)?;
            replace(place, |file| {
                file.set_mode(0o644).and_then(|()| file.write_all(&serde_json::to_vec(value)?))
            })
        };
        let result = self.places.iter().map(write_to).find(Result::is_ok);
        let result = result.or_else(|| self.places.first().map(write_to)).unwrap_or(Ok(()));
        result.during(|| "record the change under /run/drivelab".into())
    }

    pub(super) fn remove(&self) {
        for place in &self.places {
            // At most one place holds it.
            let _ = fs::remove_file(place);
        }
    }
}

//! The submission queue entry, and the admin commands that the driver sends.

use std::mem::offset_of;

use super::PAGE_BYTES;
use crate::{Error, Result, admin::Data};

pub(crate) mod opcode {
    pub(crate) const DELETE_SQ: u8 = 0x00;
    pub(crate) const CREATE_SQ: u8 = 0x01;
    pub(crate) const GET_LOG: u8 = 0x02;
    pub(crate) const DELETE_CQ: u8 = 0x04;
    pub(crate) const CREATE_CQ: u8 = 0x05;
    pub(crate) const IDENTIFY: u8 = 0x06;
    pub(crate) const SET_FEATURES: u8 = 0x09;
    pub(crate) const GET_FEATURES: u8 = 0x0a;
    pub(crate) const DOORBELL_BUFFER: u8 = 0x7c;
    pub(crate) const FORMAT: u8 = 0x80;
    pub(crate) const SANITIZE: u8 = 0x84;

    pub(crate) const FLUSH: u8 = 0x00;
    pub(crate) const WRITE: u8 = 0x01;
    pub(crate) const READ: u8 = 0x02;
    pub(crate) const DATASET_MANAGEMENT: u8 = 0x09;
}

pub(crate) mod feature {
    pub(crate) const POWER_STATE: u8 = 0x02;
    pub(crate) const WRITE_CACHE: u8 = 0x06;
    pub(crate) const QUEUE_COUNT: u8 = 0x07;
    pub(crate) const APST: u8 = 0x0c;
    pub(crate) const HOST_MEMORY: u8 = 0x0d;
    pub(crate) const HOST_BEHAVIOUR: u8 = 0x16;
}

/// One NVMe command, as the functions in [`admin`](crate::admin) build it.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Command {
    pub(crate) opcode: u8,
    pub(crate) flags: u8,
    pub(crate) id: u16,
    pub(crate) namespace: u32,
    pub(crate) reserved: u64,
    pub(crate) metadata: u64,
    pub(crate) prp: [u64; 2],
    /// Command dwords 10 to 15.
    pub(crate) dwords: [u32; 6],
}

const _: () = assert!(
    size_of::<Command>() == 64
        && offset_of!(Command, prp) == 24
        && offset_of!(Command, dwords) == 40
);

impl Command {
    /// The operation code.
    pub fn opcode(&self) -> u8 {
        self.opcode
    }

    /// The namespace id.
    pub fn namespace(&self) -> u32 {
        self.namespace
    }

    /// Command dwords 10 to 15.
    pub fn dwords(&self) -> [u32; 6] {
        self.dwords
    }

    /// The name of this admin command, for messages.
    pub fn name(&self) -> &'static str {
        match (self.opcode, self.dwords[0] as u8) {
            (opcode::DELETE_SQ, _) => "Delete IO Submission Queue",
            (opcode::CREATE_SQ, _) => "Create IO Submission Queue",
            (opcode::GET_LOG, _) => "Get Log Page",
            (opcode::DELETE_CQ, _) => "Delete IO Completion Queue",
            (opcode::CREATE_CQ, _) => "Create IO Completion Queue",
            (opcode::IDENTIFY, _) => "Identify",
            (opcode::SET_FEATURES, feature::POWER_STATE) => "Set Features (power state)",
            (opcode::SET_FEATURES, feature::WRITE_CACHE) => "Set Features (write cache)",
            (opcode::SET_FEATURES, feature::QUEUE_COUNT) => "Set Features (number of queues)",
            (opcode::SET_FEATURES, feature::APST) => "Set Features (APST)",
            (opcode::SET_FEATURES, feature::HOST_MEMORY) => "Set Features (host memory buffer)",
            (opcode::SET_FEATURES, _) => "Set Features",
            (opcode::GET_FEATURES, _) => "Get Features",
            (opcode::DOORBELL_BUFFER, _) => "Doorbell Buffer Config",
            (opcode::FORMAT, _) => "Format NVM",
            (opcode::SANITIZE, _) => "Sanitize",
            _ => "an admin command",
        }
    }

    /// Refuses data that is not what this admin command transfers. Any [`Admin`](crate::Admin)
    /// sees the commands that it is given, and could pass one on with a shorter buffer.
    pub(crate) fn check_data(&self, data: &Data<'_>) -> Result<()> {
        let log_bytes = || {
            let dwords_z = (self.dwords[1] & 0xffff) << 16 | self.dwords[0] >> 16;
            (dwords_z as usize + 1) * 4
        };
        let needed = match (self.opcode, self.dwords[0] as u8) {
            (opcode::IDENTIFY, _) => (PAGE_BYTES, 0),
            (opcode::GET_LOG, _) => (log_bytes(), 0),
            (opcode::GET_FEATURES, feature::APST) => (256, 0),
            (opcode::SET_FEATURES, feature::APST) => (0, 256),
            (opcode::SET_FEATURES, feature::HOST_BEHAVIOUR) => (0, 512),
            _ => (0, 0),
        };
        let given = match data {
            Data::None => (0, 0),
            Data::FromDrive(bytes) => (bytes.len(), 0),
            Data::ToDrive(bytes) => (0, bytes.len()),
        };
        if given.0 >= needed.0 && given.1 >= needed.1 {
            return Ok(());
        }
        Err(Error::Request("the data is shorter than the command's, or goes the other way"))
    }

    /// `leading` are the dwords from 10 on.
    pub(crate) fn new(opcode: u8, namespace: u32, leading: &[u32]) -> Self {
        let dwords = std::array::from_fn(|index| leading.get(index).copied().unwrap_or(0));
        Self { opcode, namespace, dwords, ..Self::default() }
    }

    pub(crate) fn with_prp(self, prp: [u64; 2]) -> Self {
        Self { prp, ..self }
    }

    /// Never saved across a reset. These features belong to the controller, which may refuse
    /// them if a namespace is named.
    pub(crate) fn set_feature(feature: u8, value: u32) -> Self {
        Self::new(opcode::SET_FEATURES, 0, &[feature.into(), value])
    }

    pub(crate) fn get_feature(feature: u8) -> Self {
        Self::new(opcode::GET_FEATURES, 0, &[feature.into()])
    }
}

impl Command {
    /// Logs how an admin command has ended. Its data, which may hold a key, is left out.
    pub(crate) fn log(&self, outcome: &crate::Result<u32>, took: std::time::Duration) {
        let status = outcome.as_ref().map_or_else(ToString::to_string, |_| "success".to_owned());
        let dword10 = format_args!("{:#x}", self.dwords[0]);
        tracing::info!(
            command = self.name(),
            namespace = self.namespace,
            dword10,
            status,
            ?took,
            "admin command"
        );
    }
}

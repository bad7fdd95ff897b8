//! The admin queue: one command at a time, through a page of its own.
//!
//! No event requests are posted, so every completion must answer the one command outstanding.

use std::{sync::Arc, time::Duration};

use super::Controller;
use crate::{
    Admin, Command, Device, DmaBuffer, Error, Result, Status,
    admin::Data,
    device::{Hardware, healthy_status, wait_for},
    dma::{Allocator, DmaPages},
    queue::{Doorbells, Rings, ShadowPages},
    spec::{PAGE_BYTES, command::opcode, registers::Capabilities},
};

/// Both rings fill whole pages, which some controllers need.
pub(super) const ADMIN_ENTRIES: u16 = 256;

/// CSTS is left alone until a command has taken this long.
const STALL: Duration = Duration::from_millis(10);

/// How long a format that has outlasted its timeout keeps the controller from being reset.
const FORMAT_GRACE: Duration = Duration::from_hours(24);

enum AdminState {
    Free,
    /// A format outlasted its timeout and was left to finish.
    Formatting {
        since: Duration,
    },
    GivenUp,
}

pub(super) struct AdminQueue {
    rings: Rings,
    page: DmaPages,
    id: u16,
    state: AdminState,
}

impl AdminQueue {
    pub(super) fn new(memory: &mut Allocator, capabilities: Capabilities) -> Result<Self> {
        let doorbells = Doorbells::new(0, capabilities.doorbell_stride_bytes());
        let rings = Rings::new(memory, doorbells, ADMIN_ENTRIES, ADMIN_ENTRIES)?;
        Ok(Self { rings, page: memory.pages(PAGE_BYTES)?, id: 0, state: AdminState::Free })
    }

    pub(super) fn ring_iovas(&self) -> [u64; 2] {
        [self.rings.submission_iova(), self.rings.completion_iova()]
    }

    pub(super) fn buffers(&self) -> impl Iterator<Item = Arc<DmaBuffer>> + use<> {
        self.rings.buffers().into_iter().chain([self.page.buffer()])
    }

    pub(super) fn use_shadow(&mut self, shadow: ShadowPages) {
        self.rings.use_shadow(shadow);
    }

    pub(super) fn give_up(&mut self) {
        self.state = AdminState::GivenUp;
    }

    /// Whether another command can be sent.
    pub(super) fn check_free(&mut self, device: &impl Hardware) -> Result<()> {
        match self.state {
            AdminState::Free => Ok(()),
            AdminState::GivenUp => Err(Error::Stopped),
            AdminState::Formatting { since } => {
                if self.poll(device)?.is_none() {
                    healthy_status(device)?;
                    let waited = device.now().saturating_sub(since);
                    return Err(Error::StillRunning { command: "Format NVM", waited });
                }
                self.state = AdminState::Free;
                Ok(())
            }
        }
    }

    /// Waits for a format that was left to finish, unless the controller has failed.
    pub(super) fn await_format(&mut self, device: &impl Hardware) {
        // However it ends, the controller is stopped next.
        let _ = wait_for(device, "Format NVM", FORMAT_GRACE, |_| match self.check_free(device) {
            Err(Error::StillRunning { .. }) => Ok(None),
            ended => ended.map(Some),
        });
    }

    fn poll(&mut self, device: &impl Hardware) -> Result<Option<(Status, u32)>> {
        device.poll(0);
        let Some(completion) = self.rings.peek() else { return Ok(None) };
        if completion.id != self.id {
            return Err(Error::UnknownCompletion { queue: 0, id: completion.id });
        }
        let result = self.rings.result();
        self.rings.consume();
        self.rings.acknowledge(device);
        Ok(Some((completion.status, result)))
    }

    fn run(
        &mut self,
        device: &impl Hardware,
        mut command: Command,
        data: Data<'_>,
        timeout: Duration,
    ) -> Result<u32> {
        command.check_data(&data)?;
        self.check_free(device)?;
        if !matches!(data, Data::None) {
            // A drive that returns less than it should must not leave an earlier answer showing.
            self.page.fill(0, PAGE_BYTES / 8, |_| 0u64);
            command.prp = [self.page.iova(), 0];
        }
        if let Data::ToDrive(bytes) = data {
            self.page.write_bytes(bytes)?;
        }
        // FFFFh is reserved.
        self.id = (self.id + 1) % u16::MAX;
        self.rings.push(Command { id: self.id, ..command });
        self.rings.announce(device);
        let since = device.now();
        let answer = wait_for(device, command.name(), timeout, |waited| {
            let answer = self.poll(device)?;
            if answer.is_none() && waited > STALL && !healthy_status(device)?.ready() {
                return Err(Error::Stopped);
            }
            Ok(answer)
        });
        let (status, result) = match answer {
            // A reset in mid-format can leave a namespace unusable.
            Err(Error::Timeout { waited, .. }) if command.opcode == opcode::FORMAT => {
                self.state = AdminState::Formatting { since };
                return Err(Error::StillRunning { command: command.name(), waited });
            }
            answer => answer?,
        };
        if !status.is_success() {
            return Err(Error::Command { command: command.name(), status });
        }
        if let Data::FromDrive(bytes) = data {
            self.page.read_bytes(bytes)?;
        }
        Ok(result)
    }
}

impl<D: Device> Admin for Controller<D> {
    /// A command that is lost, or a controller that has failed, stops the controller.
    fn execute(&mut self, command: Command, data: Data<'_>, timeout: Duration) -> Result<u32> {
        if command.opcode == opcode::FORMAT {
            self.namespaces.clear();
        }
        let start = self.device.now();
        let result = self.admin.run(&*self.device, command, data, timeout);
        command.log(&result, self.device.now().saturating_sub(start));
        match result {
            Ok(_) | Err(Error::Command { .. } | Error::StillRunning { .. } | Error::Request(_)) => {
            }
            // If this fails too, the memory stays mapped; the first error is the one that explains.
            Err(_) => drop(self.stop()),
        }
        result
    }

    /// Needs a queue pair for a moment, and does nothing if they are all taken.
    fn flush(&mut self, namespace: u32) -> Result<()> {
        match self.flush_namespace(namespace) {
            Err(Error::NoQueue { .. }) => Ok(()),
            result => result,
        }
    }

    fn pause(&mut self, duration: Duration) {
        self.device.pause(duration);
    }
}

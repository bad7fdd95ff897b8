//! A controller from reset to shutdown.

mod admin_queue;
mod enable;
mod extras;
mod io_queues;

use std::sync::{Arc, atomic::Ordering};

use admin_queue::AdminQueue;
use io_queues::QueueRecord;

use crate::{
    ControllerInfo, Device, DmaBuffer, Error, Namespace, PciId, Result, Version, admin,
    dma::Allocator,
    queue::{COMMANDS_MAX, Layout, ShadowPages},
    quirks::{self, Quirk},
    spec::registers::{Capabilities, VS},
};

/// Choices made when a controller is enabled.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Use shadow doorbells where the controller offers them. On by default.
    pub shadow_doorbells: bool,
    /// Lend the drive the host memory that it asks for, as Linux does. On by default.
    pub host_memory_buffer: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self { shadow_doorbells: true, host_memory_buffer: true }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// The device may be using any memory that it was given.
    Running,
    /// It uses none.
    Stopped,
    /// It uses none, and only a function-level reset brings it back.
    Fenced,
}

/// An enabled NVMe controller. Dropping it shuts the drive down cleanly.
pub struct Controller<D: Device> {
    options: Options,
    state: State,
    capabilities: Capabilities,
    info: ControllerInfo,
    admin: AdminQueue,
    queue_pairs_granted: usize,
    deallocate_blocks_max: u32,
    /// As the drive described them. A caller's copy can have been changed.
    namespaces: Vec<Namespace>,
    queues: Vec<QueueRecord>,
    shadow: Option<ShadowPages>,
    host_memory_bytes: u64,
    /// Memory that the device may use until it stops.
    lent: Vec<Arc<DmaBuffer>>,
    notes: Vec<String>,
    memory: Allocator,
    device: Arc<D>,
}

impl<D: Device> Controller<D> {
    /// Resets and enables the controller, with the default options.
    pub fn enable(device: D) -> Result<Self> {
        Self::enable_with(device, Options::default())
    }

    /// Resets and enables the controller.
    pub fn enable_with(device: D, options: Options) -> Result<Self> {
        if Quirk::Refused.affects(device.pci_id()) {
            let what = quirks::describe(device.pci_id()).join("; ");
            return Err(Error::unsupported(what, "leave this drive with the kernel's driver"));
        }
        enable::settle_after_reset(&device);
        let capabilities = enable::capabilities(&device)?;
        let device = Arc::new(device);
        let mut memory = Allocator::new(&device);
        let mut controller = Self {
            options,
            state: State::Stopped,
            capabilities,
            info: ControllerInfo::parse(&[0; 4096]),
            admin: AdminQueue::new(&mut memory, capabilities)?,
            queue_pairs_granted: 0,
            deallocate_blocks_max: 0,
            namespaces: Vec::new(),
            queues: Vec::new(),
            shadow: None,
            host_memory_bytes: 0,
            lent: Vec::new(),
            notes: Vec::new(),
            memory,
            device,
        };
        controller.start()?;
        Ok(controller)
    }

    fn start(&mut self) -> Result<()> {
        enable::disable_or_reset(&*self.device, self.capabilities)?;
        self.state = State::Running;
        self.lent.extend(self.admin.buffers());
        let started = self.enable_and_configure();
        if started.is_err() {
            // The first error is the one that explains.
            let _ = self.stop();
        }
        started
    }

    fn enable_and_configure(&mut self) -> Result<()> {
        self.capabilities = enable::enable(&*self.device, self.capabilities, &self.admin)?;
        self.notes = quirks::describe(self.pci_id());
        let mut info = admin::identify_controller(self)?;
        // Before 1.2 only the register has the version.
        info.version = info.version.max(Version(self.device.read32(VS)));
        self.deallocate_blocks_max = admin::deallocate_blocks_max(self, &info)?;
        self.info = info;
        self.enable_extended_formats()?;
        self.negotiate_queues()?;
        self.enable_shadow_doorbells()?;
        self.lend_host_memory()?;
        tracing::info!(pci_id = %self.pci_id(), model = self.info.model, version = %self.info.version, queue_pairs = self.queue_pairs_granted, shadow_doorbells = self.shadow.is_some(), host_memory_bytes = self.host_memory_bytes, "the controller is ready");
        Ok(())
    }

    /// The controller's identity and abilities.
    pub fn info(&self) -> &ControllerInfo {
        &self.info
    }

    /// The controller's PCI vendor and device.
    pub fn pci_id(&self) -> PciId {
        self.device.pci_id()
    }

    /// Quirks being worked around and options that could not be had, for a report.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Whether shadow doorbells are in use.
    pub fn shadow_doorbells(&self) -> bool {
        self.shadow.is_some()
    }

    /// The size of the host memory buffer lent to the drive; 0 for none.
    pub fn host_memory_bytes(&self) -> u64 {
        self.host_memory_bytes
    }

    /// How many IO queue pairs can exist at once.
    pub fn queue_pairs_granted(&self) -> usize {
        self.queue_pairs_granted
    }

    /// How many commands one queue pair can have outstanding.
    pub fn queue_commands_max(&self) -> usize {
        (self.queue_entries_max() - 1).min(COMMANDS_MAX)
    }

    fn queue_entries_max(&self) -> usize {
        usize::from(self.capabilities.queue_entries_z()) + 1
    }

    /// Identifies a namespace, and refuses one whose format this driver cannot use.
    pub fn namespace(&mut self, id: u32) -> Result<Namespace> {
        let info = self.info.clone();
        let namespace = admin::namespace_of(self, &info, id)?;
        self.layout(&namespace)?;
        self.namespaces.retain(|known| known.id != id);
        self.namespaces.push(namespace.clone());
        Ok(namespace)
    }

    /// The layout for IO on `namespace`, if the drive has it in that format. With another, the
    /// drive would transfer more than the PRPs describe.
    fn checked_layout(&mut self, namespace: &Namespace) -> Result<Layout> {
        let layout = self.layout(namespace)?;
        let format =
            |it: &Namespace| (it.id, it.block_bytes, it.metadata_bytes, it.protection_type);
        if self.namespaces.iter().any(|known| format(known) == format(namespace))
            || format(&self.namespace(namespace.id)?) == format(namespace)
        {
            return Ok(layout);
        }
        Err(Error::Request("the drive's namespace has another block size or format"))
    }

    /// The size above which an IO on this namespace is split.
    pub fn transfer_bytes_max(&self, namespace: &Namespace) -> Result<usize> {
        Ok(self.layout(namespace)?.transfer_bytes_max())
    }

    fn layout(&self, namespace: &Namespace) -> Result<Layout> {
        Layout::new(self.pci_id(), &self.info, namespace, self.deallocate_blocks_max)
    }

    /// Allocates memory near the drive and maps it for DMA.
    pub fn allocate(&mut self, bytes: usize) -> Result<Arc<DmaBuffer>> {
        self.delete_dropped_queue_pairs()?;
        self.memory.buffer(bytes)
    }

    /// Whether the controller takes commands.
    pub fn is_running(&self) -> bool {
        self.state == State::Running
    }

    /// Whether the drive still answers on the PCI bus. It sends no command.
    pub fn is_present(&self) -> bool {
        self.device.is_present()
    }

    /// Stops the controller after a fault, abandoning what is outstanding. If it will not be
    /// disabled, it is reset, and failing that loses its right to DMA.
    ///
    /// After `Ok` the device owns no buffer. After an error it may, so they all stay mapped.
    pub fn stop(&mut self) -> Result<()> {
        if !self.is_running() {
            return Ok(());
        }
        for queue in &self.queues {
            queue.state.stopped.store(true, Ordering::Relaxed);
        }
        self.admin.give_up();
        self.state = if enable::disable_or_reset(&*self.device, self.capabilities).is_ok() {
            State::Stopped
        } else if self.device.stop_bus_mastering() {
            tracing::warn!("the controller would not be disabled, and has lost its right to DMA");
            State::Fenced
        } else {
            return Err(Error::Unstoppable);
        };
        self.queues.clear();
        self.lent.clear();
        self.shadow = None;
        self.host_memory_bytes = 0;
        Ok(())
    }

    /// Resets the controller and enables it again. Earlier queue pairs stay dead, and features
    /// such as the write cache may be back at their defaults.
    pub fn restart(&mut self) -> Result<()> {
        tracing::warn!("resetting the controller");
        self.stop()?;
        // The kernel would try for a minute to reset a function that is not there.
        if !self.is_present() {
            return Err(self.device.absence());
        }
        if self.state == State::Fenced {
            self.device.reset_function()?;
            enable::settle_after_reset(&*self.device);
        }
        self.admin = AdminQueue::new(&mut self.memory, self.capabilities)?;
        self.start()
    }

    /// Deletes the queues, lets the drive save its state, and stops it. Dropping the controller
    /// does the same but cannot report a failure.
    ///
    /// A format that outlasted its timeout is first given up to a day, since a reset in
    /// mid-format can leave the namespace unusable.
    pub fn shutdown(&mut self) -> Result<()> {
        if !self.is_running() {
            return Ok(());
        }
        self.admin.await_format(&*self.device);
        let notified = self
            .delete_queue_pairs(|_| true)
            .and_then(|()| self.reclaim_host_memory())
            .and_then(|()| self.admin.check_free(&*self.device))
            .and_then(|()| enable::notify_shutdown(&*self.device, self.info.shutdown_time));
        let stopped = self.stop();
        notified.and(stopped)
    }
}

impl<D: Device> Drop for Controller<D> {
    fn drop(&mut self) {
        let _ = self.shutdown();
        if self.is_running() {
            // It may still write to these, so they must never be unmapped or used again.
            self.queues.drain(..).for_each(std::mem::forget);
            self.lent.drain(..).for_each(std::mem::forget);
        }
    }
}

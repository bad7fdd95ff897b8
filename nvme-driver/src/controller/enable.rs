//! The register sequences: disable, enable and shut down.

use std::time::Duration;

use super::admin_queue::{ADMIN_ENTRIES, AdminQueue};
use crate::{
    Error, Result,
    device::{Hardware, healthy_status, status, wait_for},
    dma::barrier,
    quirks::Quirk,
    spec::registers::{ACQ, AQA, ASQ, CAP, CC, CRTO, Capabilities, Configuration, DOORBELLS},
};

const ALL_IO_COMMAND_SETS: u8 = 0b110;
const NORMAL_SHUTDOWN: u8 = 0b01;
const SHUTDOWN_COMPLETE: u8 = 0b10;

/// Reads CAP, and refuses a controller that this driver cannot run.
pub(super) fn capabilities(device: &impl Hardware) -> Result<Capabilities> {
    status(device)?;
    // Not every platform or drive takes a 64-bit access.
    let (low, high) = (device.read32(CAP), device.read32(CAP + 4));
    if low == u32::MAX || high == u32::MAX {
        return Err(device.absence());
    }
    let mut capabilities = Capabilities::from_bits(u64::from(high) << 32 | u64::from(low));
    if capabilities.page_shift_min() != 0 {
        let kib = 4u32 << capabilities.page_shift_min();
        let what = format!("the controller's smallest memory page is {kib} KiB, not 4 KiB");
        return Err(Error::unsupported(what, "leave this drive with the kernel's driver"));
    }
    if capabilities.admin_only()
        && !capabilities.nvm_command_set()
        && !capabilities.io_command_sets()
    {
        let what = "this is an administrative controller, which does no IO";
        return Err(Error::unsupported(what, "name one of the drive's IO controllers"));
    }
    if capabilities.queue_entries_z() == 0 {
        if !Quirk::ZeroQueueSize.affects(device.pci_id()) {
            return Err(Error::Nonsense("its queues hold no commands (MQES is 0)".to_owned()));
        }
        capabilities.set_queue_entries_z(63);
    }
    if queue_pairs_within(device.register_bytes().saturating_sub(DOORBELLS), capabilities) == 0 {
        return Err(Error::Nonsense(format!(
            "doorbells {} bytes apart do not fit its {} bytes of registers",
            capabilities.doorbell_stride_bytes(),
            device.register_bytes()
        )));
    }
    Ok(capabilities)
}

/// How many IO queue pairs, besides the admin pair, have their doorbells within `bytes`.
pub(super) fn queue_pairs_within(bytes: usize, capabilities: Capabilities) -> usize {
    (bytes / (2 * capabilities.doorbell_stride_bytes())).saturating_sub(1)
}

/// How long CSTS.RDY may take to follow CC.EN. One more unit covers drives that state 0.
fn ready_timeout(device: &impl Hardware, capabilities: Capabilities) -> Duration {
    let with_media = if capabilities.ready_with_media() { device.read32(CRTO) & 0xffff } else { 0 };
    Duration::from_millis(500) * (with_media.max(capabilities.timeout_500ms().into()) + 1)
}

pub(super) fn settle_after_reset(device: &impl Hardware) {
    if Quirk::PauseAfterReset.affects(device.pci_id()) {
        device.pause(Duration::from_secs(2));
    }
}

/// Leaves the controller disabled, by a function-level reset if need be.
pub(super) fn disable_or_reset(device: &impl Hardware, capabilities: Capabilities) -> Result<()> {
    match disable(device, capabilities) {
        Err(hung @ Error::Timeout { .. }) => {
            tracing::warn!(cause = %hung, "resetting the PCI function");
            device.reset_function().map_err(|_| hung)?;
            settle_after_reset(device);
            disable(device, capabilities)
        }
        result => result,
    }
}

/// Sends no shutdown notice: a controller found enabled could then complete commands into the
/// memory of its former owner.
fn disable(device: &impl Hardware, capabilities: Capabilities) -> Result<()> {
    status(device)?;
    let timeout = ready_timeout(device, capabilities);
    let configuration = Configuration::from_bits(device.read32(CC));
    tracing::info!(was_enabled = configuration.enable(), ?timeout, "disabling the controller");
    if configuration.enable() {
        // Clearing EN while the controller is still becoming ready has undefined results.
        wait_for(device, "an earlier enabling of the controller", timeout, |_| {
            let status = status(device)?;
            Ok((status.ready() || status.fatal() || status.shutdown() != 0).then_some(()))
        })?;
        device.write32(CC, configuration.with_enable(false).with_shutdown(0).into_bits());
        if Quirk::PauseAfterDisable.affects(device.pci_id()) {
            device.pause(Duration::from_millis(2500));
        }
    }
    wait_for(device, "disabling the controller", timeout, |_| {
        Ok((!status(device)?.ready()).then_some(()))
    })
}

/// Enables a disabled controller, and returns its capabilities as they are once it is configured.
pub(super) fn enable(
    device: &impl Hardware,
    before: Capabilities,
    admin: &AdminQueue,
) -> Result<Capabilities> {
    let entries_z = u32::from(ADMIN_ENTRIES - 1);
    device.write32(AQA, entries_z << 16 | entries_z);
    for (register, iova) in [ASQ, ACQ].into_iter().zip(admin.ring_iovas()) {
        device.write32(register, iova as u32);
        device.write32(register + 4, (iova >> 32) as u32);
    }
    // 4 KiB pages, round-robin arbitration, and ready only with the medium: all zeroes.
    let configuration = Configuration::new()
        .with_command_set(if before.io_command_sets() { ALL_IO_COMMAND_SETS } else { 0 })
        .with_submission_entry_shift(6)
        .with_completion_entry_shift(4);
    device.write32(CC, configuration.into_bits());
    // Writing CC may change the timeout.
    let capabilities = capabilities(device)?;
    if capabilities.doorbell_stride_bytes() != before.doorbell_stride_bytes() {
        return Err(Error::Nonsense("its doorbell stride changes".to_owned()));
    }
    let timeout = ready_timeout(device, capabilities);
    tracing::info!(
        cap = format_args!("{:#018x}", capabilities.into_bits()),
        ?timeout,
        "enabling the controller"
    );
    barrier::before_doorbell();
    device.write32(CC, configuration.with_enable(true).into_bits());
    wait_for(device, "enabling the controller", timeout, |_| {
        Ok(healthy_status(device)?.ready().then_some(capabilities))
    })
}

/// Without this notice, a later loss of power counts as an unsafe shutdown.
pub(super) fn notify_shutdown(device: &impl Hardware, stated_time: Duration) -> Result<()> {
    healthy_status(device)?;
    let configuration = Configuration::from_bits(device.read32(CC));
    device.write32(CC, configuration.with_shutdown(NORMAL_SHUTDOWN).into_bits());
    let timeout = stated_time.clamp(Duration::from_secs(10), Duration::from_secs(60));
    tracing::info!(?timeout, "shutting the controller down");
    wait_for(device, "shutting the controller down", timeout, |_| {
        Ok((healthy_status(device)?.shutdown() == SHUTDOWN_COMPLETE).then_some(()))
    })
}

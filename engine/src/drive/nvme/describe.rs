//! An NVMe drive's identity, from its Identify data.

use drivelab_nvme::{ControllerInfo, Namespace};

use crate::drive::Identity;
use crate::units::{format_capacity, format_io_size};

pub(super) fn describe(info: &ControllerInfo, namespace: &Namespace, identity: &mut Identity) {
    let stated = |text: &String| Some(text.clone()).filter(|text| !text.is_empty());
    identity.model = stated(&info.model).unwrap_or_else(|| "NVMe drive".into());
    identity.serial = stated(&info.serial);
    identity.firmware = stated(&info.firmware);
    identity.interface = Some(format!("NVMe {}", info.version));
    identity.nsid = Some(namespace.id);
    let used_blocks = Some(namespace.used_blocks).filter(|&blocks| blocks < namespace.blocks);
    identity.used_bytes = used_blocks.map(|blocks| blocks * u64::from(namespace.block_bytes));
    let features = [
        (info.format, "Format NVM"),
        (info.format && info.format_crypto_erase, "Format NVM (cryptographic erase)"),
        (info.sanitize_block, "Sanitize (block erase)"),
        (info.sanitize_crypto, "Sanitize (cryptographic erase)"),
        (info.sanitize_overwrite, "Sanitize (overwrite)"),
        (info.deallocate, "Deallocate (TRIM)"),
        (info.volatile_write_cache, "Volatile write cache"),
        (info.namespace_management, "Namespace management"),
    ];
    let offered = features.into_iter().filter(|(offered, _)| *offered);
    identity.features = offered.map(|(_, name)| name.to_owned()).collect();
    let states = info.power_states.iter().enumerate().filter(|(_, state)| state.operational);
    let states: Vec<_> =
        states.map(|(at, state)| format!("{at} ({} W)", state.max_watts)).collect();
    if states.len() > 1 {
        identity.features.push(format!("Power states {}", states.join(", ")));
    }
    identity.record("LBA format", lba_format(namespace));
    let in_bytes = |blocks: u32| blocks.checked_mul(namespace.block_bytes);
    identity.preferred_write_bytes = namespace.preferred_write_blocks.and_then(in_bytes);
    let alignment_bytes = namespace.preferred_write_alignment_blocks.and_then(in_bytes);
    if let Some(sizes) = identity.preferred_write_bytes.zip(alignment_bytes) {
        let [size, alignment] = <[u32; 2]>::from(sizes).map(|bytes| format_io_size(bytes.into()));
        identity
            .record("Preferred writes", format!("{size} (NPWG), aligned to {alignment} (NPWA)"));
    }
    describe_capacity(info, namespace, identity);
}

fn describe_capacity(info: &ControllerInfo, namespace: &Namespace, identity: &mut Identity) {
    let Ok(total_bytes @ 1..) = u64::try_from(info.total_capacity_bytes) else { return };
    let outside_bytes = total_bytes.saturating_sub(namespace.capacity_bytes());
    let stated_bytes = u64::try_from(info.unallocated_capacity_bytes).unwrap_or(u64::MAX);
    // A drive that cannot have other namespaces need not state what is unallocated.
    let unallocated_bytes =
        if info.namespace_id_max == 1 { outside_bytes } else { stated_bytes.min(outside_bytes) };
    identity.drive_capacity_bytes = Some(total_bytes);
    identity.unallocated_bytes = Some(unallocated_bytes);
    let [total, unallocated] = [total_bytes, unallocated_bytes].map(format_capacity);
    identity.record(
        "Whole drive",
        format!("{total} (TNVMCAP), of which {unallocated} are unallocated"),
    );
}

pub(super) fn lba_format(namespace: &Namespace) -> String {
    let Namespace { format_index, block_bytes, metadata_bytes, protection_type, .. } = namespace;
    let place = if namespace.metadata_interleaved { "interleaved" } else { "separate" };
    let metadata = match (metadata_bytes, protection_type) {
        (0, _) => "no metadata".to_owned(),
        (_, 0) => format!("{metadata_bytes} bytes of {place} metadata"),
        _ => {
            format!("{metadata_bytes} bytes of {place} metadata, protection type {protection_type}")
        }
    };
    format!("{format_index} ({block_bytes} bytes, {metadata})")
}

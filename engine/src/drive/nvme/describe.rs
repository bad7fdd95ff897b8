//! An NVMe drive's identity, from its Identify data.

use drivelab_nvme::{ControllerInfo, Namespace};

use crate::drive::Identity;

pub(super) fn describe(info: &ControllerInfo, namespace: &Namespace, identity: &mut Identity) {
    let stated = |text: &String| Some(text.clone()).filter(|text| !text.is_empty());
    identity.model = stated(&info.model).unwrap_or_else(|| "NVMe drive".into());
    identity.serial = stated(&info.serial);
    identity.firmware = stated(&info.firmware);
    identity.interface = Some(format!("NVMe {}", info.version));
    identity.nsid = Some(namespace.id);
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

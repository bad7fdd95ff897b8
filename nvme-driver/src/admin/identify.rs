//! Identify, asking each drive only for the pages that its revision knows.

use super::{Admin, Data, TIMEOUT};
use crate::{
    Command, ControllerInfo, Error, Namespace, Result, Version,
    error::unless_refused,
    spec::{ALL_NAMESPACES, Fields, command::opcode},
};

const NAMESPACE: u32 = 0x00;
const CONTROLLER: u32 = 0x01;
const ACTIVE_LIST: u32 = 0x02;
const DESCRIPTORS: u32 = 0x03;
const NVM_CONTROLLER: u32 = 0x06;
const ALLOCATED_LIST: u32 = 0x10;
const UUID_LIST: u32 = 0x17;

const IDS_PER_PAGE: usize = 1024;
const LIST_PAGES_MAX: usize = 64;

fn identify(admin: &mut dyn Admin, cns: u32, namespace: u32) -> Result<[u8; 4096]> {
    let mut page = [0; 4096];
    let command = Command::new(opcode::IDENTIFY, namespace, &[cns]);
    admin.execute(command, Data::FromDrive(&mut page), TIMEOUT)?;
    Ok(page)
}

/// Reads the controller's identity and abilities.
pub fn identify_controller(admin: &mut dyn Admin) -> Result<ControllerInfo> {
    identify(admin, CONTROLLER, 0).map(|page| ControllerInfo::parse(&page))
}

/// Reads a namespace's size and format, whether or not this driver can do IO on it.
pub fn identify_namespace(admin: &mut dyn Admin, id: u32) -> Result<Namespace> {
    let info = identify_controller(admin)?;
    namespace_of(admin, &info, id)
}

pub(crate) fn namespace_of(
    admin: &mut dyn Admin,
    info: &ControllerInfo,
    id: u32,
) -> Result<Namespace> {
    let valid = id != ALL_NAMESPACES && (1..=info.namespace_id_max).contains(&id);
    let found = if valid { Namespace::parse(id, &identify(admin, NAMESPACE, id)?)? } else { None };
    let Some(mut namespace) = found else {
        return Err(Error::NoNamespace { id, active: active_of(admin, info)? });
    };
    // Other command sets came after 1.3, and some 1.3 drives hang on this page.
    if info.version >= Version::new(1, 4)
        && let Some(page) = unless_refused(identify(admin, DESCRIPTORS, id))?
    {
        namespace.command_set = command_set(&page);
    }
    Ok(namespace)
}

/// Finds the command set among a namespace's descriptors: type, length, two spare bytes, value.
fn command_set(mut descriptors: &[u8]) -> u8 {
    loop {
        match descriptors {
            [4, 1, _, _, command_set, ..] => return *command_set,
            [1..=255, length, _, _, rest @ ..] => {
                descriptors = rest.get(usize::from(*length)..).unwrap_or_default();
            }
            _ => return 0,
        }
    }
}

/// The ids of the namespaces attached to this controller, in order.
pub fn active_namespaces(admin: &mut dyn Admin) -> Result<Vec<u32>> {
    let info = identify_controller(admin)?;
    active_of(admin, &info)
}

fn active_of(admin: &mut dyn Admin, info: &ControllerInfo) -> Result<Vec<u32>> {
    if info.version >= Version::new(1, 1)
        && let Some(ids) = unless_refused(list(admin, ACTIVE_LIST))?
    {
        return Ok(ids);
    }
    if info.namespace_id_max as usize > IDS_PER_PAGE {
        let count = info.namespace_id_max;
        return Err(Error::Nonsense(format!("it has {count} namespaces but no list of them")));
    }
    let mut ids = Vec::new();
    for id in 1..=info.namespace_id_max {
        if identify(admin, NAMESPACE, id)?.u64_at(0) != 0 {
            ids.push(id);
        }
    }
    Ok(ids)
}

/// Every namespace that holds data: also those that are detached, or attached elsewhere.
pub(super) fn all_namespaces(admin: &mut dyn Admin, info: &ControllerInfo) -> Result<Vec<u32>> {
    let mut ids = active_of(admin, info)?;
    if info.namespace_management && info.version >= Version::new(1, 2) {
        ids.extend(list(admin, ALLOCATED_LIST)?);
        ids.sort_unstable();
        ids.dedup();
    }
    Ok(ids)
}

fn list(admin: &mut dyn Admin, cns: u32) -> Result<Vec<u32>> {
    let mut ids: Vec<u32> = Vec::new();
    for pages in 1..=LIST_PAGES_MAX {
        let page = identify(admin, cns, ids.last().copied().unwrap_or(0))?;
        ids.extend(page.chunks_exact(4).map(|entry| entry.u32_at(0)).take_while(|&id| id != 0));
        if !ids.is_sorted_by(|a, b| a < b) || ids.last() == Some(&ALL_NAMESPACES) {
            break;
        }
        if ids.len() < pages * IDS_PER_PAGE {
            return Ok(ids);
        }
    }
    Err(Error::Nonsense("its list of namespaces is out of order or endless".to_owned()))
}

/// The most blocks for a Dataset Management command of one range (DMRSL, DMSL). One range is
/// always within DMRL.
pub(crate) fn deallocate_blocks_max(admin: &mut dyn Admin, info: &ControllerInfo) -> Result<u32> {
    if !info.deallocate || info.version < Version::new(1, 2) {
        return Ok(u32::MAX);
    }
    let page = unless_refused(identify(admin, NVM_CONTROLLER, 0))?;
    let limits = page.iter().flat_map(|page| [page.u32_at(4).into(), page.u64_at(8)]);
    let least = limits.filter(|&blocks| blocks != 0).min();
    Ok(least.and_then(|blocks| u32::try_from(blocks).ok()).unwrap_or(u32::MAX))
}

/// The index under which the drive keeps the vendor-specific pages of `uuid`; 0, for its default
/// pages, if it lists no such UUID.
pub(super) fn uuid_index(admin: &mut dyn Admin, uuid: u128) -> Result<u32> {
    if !identify_controller(admin)?.uuid_list {
        return Ok(0);
    }
    let Some(page) = unless_refused(identify(admin, UUID_LIST, 0))? else { return Ok(0) };
    let uuids = page.chunks_exact(32).skip(1).map(|entry| &entry[16..]);
    let mut listed = (1..).zip(uuids).take_while(|(_, listed)| *listed != [0; 16]);
    Ok(listed.find(|(_, listed)| *listed == uuid.to_be_bytes()).map_or(0, |(index, _)| index))
}

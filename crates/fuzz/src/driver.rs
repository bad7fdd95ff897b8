//! The drivers, against model drives whose replies are damaged.

use std::ops::ControlFlow;
use std::time::Duration;

use drivelab_nvme::admin::{self, Erase, SanitizeAction};
use drivelab_nvme::model::{Config, Damage, Model, Shadow};
use drivelab_nvme::{Controller, Op, Result};

const BUFFER_BYTES: usize = 256 << 10;

pub fn sg_replies(bytes: &[u8]) -> bool {
    drivelab_engine::damage_sg_replies(bytes);
    !bytes.is_empty()
}

/// The first byte chooses what the controller offers.
pub fn nvme_replies(bytes: &[u8]) -> bool {
    let Some((offers, edits)) = bytes.split_first() else { return false };
    let model = Model::new(Config::with(|config| {
        config.damage = Damage::from_bytes(edits);
        config.shadow = if offers & 1 == 0 { Shadow::Absent } else { Shadow::Sleeping };
        (config.apst, config.ocp_log) = (offers & 2 != 0, offers & 4 != 0);
        config.sanitize_capabilities = offers >> 3 & 7;
        config.host_memory_bytes = 0..=u64::from(offers >> 6) << 20;
        config.memory_lock_bytes = 64 << 20;
    }));
    exercise(model).is_ok()
}

fn exercise(model: Model) -> Result<()> {
    let mut controller = Controller::enable(model)?;
    let namespace = controller.namespace(1)?;
    // One refusal must not hide the commands after it.
    let _ = admin::smart(&mut controller);
    let _ = admin::ocp_log(&mut controller);
    let _ = admin::set_write_cache(&mut controller, false);
    let _ = admin::disable_apst(&mut controller);
    let plan = admin::plan_sanitize(&mut controller, 1, SanitizeAction::Block)
        .or_else(|_| admin::plan_format(&mut controller, 1, Erase::UserData));
    let mut looks = 0..1000;
    let mut watch = |_| looks.next().map_or(ControlFlow::Break(()), |_| ControlFlow::Continue(()));
    let _ = plan.and_then(|plan| admin::purge(&mut controller, &plan, &mut watch));
    let buffer = controller.allocate(BUFFER_BYTES)?;
    let mut queue = controller.create_queue_pair(&namespace, 4, BUFFER_BYTES, &buffer)?;
    for blocks in [1, 8, 300] {
        for (tag, op) in (0..).zip([Op::Write, Op::Read, Op::Deallocate, Op::Flush]) {
            queue.submit(tag, op, 0, blocks, 0)?;
        }
        let mut completed = [false; 4];
        queue.drain(Duration::from_secs(30), |tag, _| {
            assert!(
                !std::mem::replace(&mut completed[tag as usize], true),
                "an IO completed twice"
            );
        })?;
    }
    controller.shutdown()
}

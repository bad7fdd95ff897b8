//! The model's admin commands: queues, Format NVM and Sanitize.

use super::{
    Shadow,
    machine::{INVALID_FIELD, INVALID_NAMESPACE, INVALID_OPCODE, Machine, Outcome, Sanitize},
    queues::{Pair, Ring},
};
use crate::Command;

const INVALID_QUEUE_ID: u16 = 0x101;

impl Machine {
    pub(super) fn admin_command(&mut self, command: &Command) -> Outcome {
        let id = command.dwords[0] as u16;
        match command.opcode {
            0x00 => self.delete_submission_queue(id),
            0x01 => self.create_submission_queue(id, command),
            0x02 => self.log_page(command),
            0x04 => self.delete_completion_queue(id),
            0x05 => self.create_completion_queue(id, command),
            0x06 => self.identify(command),
            // Abort: the command was not aborted, as is always allowed.
            0x08 => Ok(1),
            0x09 => self.set_feature(command),
            0x0a => self.get_feature(command),
            0x7c if self.config.shadow != Shadow::Absent => self.use_shadow(command.prp),
            0x80 if self.config.format_attributes.is_some() => self.format(command),
            0x84 if self.config.sanitize_capabilities != 0 => self.start_sanitize(command),
            _ => self
                .require_offer(false, INVALID_OPCODE, "an admin command is not offered")
                .map(|()| 0),
        }
    }

    fn new_ring(&mut self, command: &Command, granted: u16, entry_bytes: u64) -> Outcome<Ring> {
        let (id, entries) = (command.dwords[0] as u16, (command.dwords[0] >> 16) + 1);
        let asked = self.features.queues_asked;
        self.require(asked > 0, 0x00c, "a queue was created before their number was set")?;
        let allowed = (1..=granted.min(asked)).contains(&id);
        self.require(allowed, INVALID_QUEUE_ID, "a queue id is beyond those granted")?;
        // A drive that wrongly states MQES as 0 takes 64 entries.
        let entries_max = Some(self.config.queue_entries_max).filter(|&max| max > 1).unwrap_or(64);
        self.require((2..=entries_max).contains(&entries), 0x102, "a queue's size is beyond MQES")?;
        let placed = command.dwords[1] & 1 == 1 && command.prp[0].is_multiple_of(4096);
        self.require(placed, INVALID_FIELD, "a queue is not contiguous and page-aligned")?;
        self.reach(command.prp[0], u64::from(entries) * entry_bytes)?;
        Ok(Ring::new(command.prp[0], entries))
    }

    fn create_completion_queue(&mut self, id: u16, command: &Command) -> Outcome {
        let ring = self.new_ring(command, self.config.completion_queues, 16)?;
        let new = !self.queues.pairs.contains_key(&id);
        self.require(new, INVALID_QUEUE_ID, "a completion queue was created twice")?;
        self.require_habit(
            command.dwords[1] == 1,
            INVALID_FIELD,
            "a completion queue has interrupts",
        )?;
        let mut content = vec![0; ring.entries as usize * 16];
        self.dma_read(ring.iova, &mut content)?;
        let zeroed = content.iter().all(|&byte| byte == 0);
        self.require_habit(zeroed, INVALID_FIELD, "a new completion queue is not zeroed")?;
        if self.queues.shadow.is_some() {
            let end = (2 * usize::from(id) + 2) * (4 << self.config.doorbell_stride_shift);
            self.require(end <= 4096, INVALID_QUEUE_ID, "a queue's shadows are beyond their page")?;
        }
        self.clear_doorbell(2 * usize::from(id) + 1);
        self.queues.pairs.insert(id, Pair::new(ring));
        self.ask_for_doorbell(2 * u64::from(id) + 1, 0, ring.entries);
        Ok(0)
    }

    fn create_submission_queue(&mut self, id: u16, command: &Command) -> Outcome {
        let ring = self.new_ring(command, self.config.submission_queues, 64)?;
        let pair = self.queues.pairs.get_mut(&id).filter(|pair| pair.submissions.is_none());
        let Some(pair) = pair.filter(|_| command.dwords[1] >> 16 == u32::from(id)) else {
            let rule = "a submission queue has no completion queue of its own";
            return self.require(false, 0x100, rule).map(|()| 0);
        };
        pair.submissions = Some(ring);
        let completions = pair.completions;
        self.clear_doorbell(2 * usize::from(id));
        self.ask_for_doorbell(2 * u64::from(id), 0, ring.entries);
        if let Some(instant) = self.instant.clone() {
            let rings = (self.reach(ring.iova, 64)?, self.reach(completions.iova, 16)?);
            instant.open(id, (rings.0, ring.entries), (rings.1, completions.entries));
        }
        Ok(0)
    }

    fn delete_submission_queue(&mut self, id: u16) -> Outcome {
        let exists = self.queues.pairs.get(&id).is_some_and(|pair| pair.submissions.is_some());
        self.require(id != 0 && exists, INVALID_QUEUE_ID, "a deleted queue did not exist")?;
        self.queues.pairs.entry(id).and_modify(Pair::delete_submissions);
        self.instant.iter().for_each(|instant| instant.close(id));
        Ok(0)
    }

    fn delete_completion_queue(&mut self, id: u16) -> Outcome {
        let unused = self.queues.pairs.get(&id).is_some_and(|pair| pair.submissions.is_none());
        self.require(unused, 0x10c, "a completion queue was deleted before its submission queue")?;
        self.queues.pairs.remove(&id);
        Ok(0)
    }

    fn use_shadow(&mut self, pages: [u64; 2]) -> Outcome {
        for page in pages {
            self.require(page % 4096 == 0, INVALID_FIELD, "a shadow doorbell page is misaligned")?;
            self.reach(page, 4096)?;
        }
        self.queues.shadow = Some(pages);
        Ok(0)
    }

    fn refuse_while_sanitizing(&mut self) -> Outcome<()> {
        if matches!(self.sanitize_state(), Sanitize::Running { .. }) { Err(0x01d) } else { Ok(()) }
    }

    fn format(&mut self, command: &Command) -> Outcome {
        self.refuse_while_sanitizing()?;
        let (settings, attributes) =
            (command.dwords[0], self.config.format_attributes.unwrap_or(0));
        let all = command.namespace == u32::MAX && attributes & 0b1001 == 1;
        let Some(namespace) = self.attached(if all { 1 } else { command.namespace }) else {
            let rule = "a format names a namespace that is not active, or all without need";
            return self.require(false, INVALID_NAMESPACE, rule).map(|()| 0);
        };
        let erase = settings >> 9 & 7;
        let offered = erase < 2 || erase == 2 && attributes & 4 != 0;
        self.require(offered, INVALID_FIELD, "a format asks for an erase that is not offered")?;
        let index = (settings >> 12 & 3) << 4 | settings & 0xf;
        self.require(index < 16 || self.features.extended_formats, 0x10a, "LBAFEE is not set")?;
        let kept = index == u32::from(namespace.format_index)
            && (settings >> 4 & 1 == 1) == namespace.metadata_interleaved
            && settings >> 5 & 0xf == u32::from(namespace.protection);
        self.require(kept, 0x10a, "a format changes the LBA format")?;
        let everything = attributes & 1 != 0 || erase != 0 && attributes & 2 != 0;
        self.blocks.retain(|&(id, _), _| !everything && id != command.namespace);
        self.counters.formats += 1;
        Ok(0)
    }

    fn start_sanitize(&mut self, command: &Command) -> Outcome {
        self.refuse_while_sanitizing()?;
        let capability = match command.dwords[0] {
            0x02 => 2,
            0x13 => 4,
            0x04 => 1,
            _ => 0,
        };
        let offered = self.config.sanitize_capabilities & capability != 0 && command.namespace == 0;
        self.require(offered, INVALID_FIELD, "a sanitize is not offered, or has needless options")?;
        self.sanitize = Sanitize::Running { since: self.now };
        Ok(0)
    }

    pub(super) fn sanitize_state(&mut self) -> Sanitize {
        if let Sanitize::Running { since } = self.sanitize
            && self.now >= since + self.config.erase_time
        {
            self.sanitize = if self.config.faults.sanitize_fails {
                self.strike("failed sanitize", true);
                Sanitize::Failed
            } else {
                self.blocks.clear();
                self.counters.sanitizes += 1;
                Sanitize::Done
            };
        }
        self.sanitize
    }
}

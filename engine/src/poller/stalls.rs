//! Notices a drive that has stopped answering.

use super::{Job, Poller};
use crate::IoFailure;
use crate::backend::Backend;
use crate::units::format_duration_ns;

/// A look at every slot takes microseconds, so it is rare.
const STALL_CHECK_NS: u64 = 250_000_000;

pub(super) fn check_period_ns(job: &Job) -> u64 {
    STALL_CHECK_NS.min(job.io_timeout_ns / 4)
}

impl<B: Backend> Poller<B> {
    #[cold]
    pub(super) fn check_for_stall(&mut self, job: &Job) -> Result<(), IoFailure> {
        let (now_ns, period_ns) = (self.timer.now_ns, check_period_ns(job));
        self.state.next_stall_check_ns = now_ns + period_ns;
        let outstanding = self.slots.iter().filter(|slot| slot.outstanding);
        let Some(oldest) = outstanding.min_by_key(|slot| slot.submitted_ns) else {
            return Ok(());
        };
        let age_ns = now_ns - oldest.submitted_ns;
        if age_ns >= period_ns {
            self.backend.check_health().map_err(|cause| oldest.failure(cause))?;
        }
        // Overdue at two checks running: at the first, the host itself may have been stopped.
        let overdue_since_ns = (age_ns >= job.io_timeout_ns).then_some(oldest.submitted_ns);
        if overdue_since_ns.is_some() && overdue_since_ns == self.state.overdue_since_ns {
            return Err(oldest.failure(format!(
                "timed out: the drive had not completed it after {} (--io-timeout sets the limit)",
                format_duration_ns(age_ns as f64)
            )));
        }
        self.state.overdue_since_ns = overdue_since_ns;
        Ok(())
    }
}

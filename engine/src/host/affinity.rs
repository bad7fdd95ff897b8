//! Keeping a thread to some of the CPUs.

use rustix::thread::{CpuSet, sched_setaffinity};

/// The CPUs that do not poll.
#[derive(Clone, Debug, Default)]
pub struct Housekeeping {
    pub(crate) cpus: Vec<usize>,
}

impl Housekeeping {
    /// Moves the calling thread off the polling cores, if there is any other.
    pub fn enter(&self) {
        confine_to(&self.cpus);
    }
}

/// Failing leaves the thread where it is, which does no harm to any result.
pub(crate) fn confine_to(cpus: &[usize]) {
    let mut set = CpuSet::new();
    cpus.iter().filter(|&&cpu| cpu < CpuSet::MAX_CPU).for_each(|&cpu| set.set(cpu));
    let _ = sched_setaffinity(None, &set);
}

//! Finds a write cache that did not stay as it was set. The kernel can reset a controller and
//! repeat its IOs with none of them failing, and the reset brings back the default.

use drivelab_engine::{Drive, WriteCache};
use drivelab_run_record::journal::Deviation;

/// The drives whose cache was set, each with the state that was read back.
#[derive(Default)]
pub(super) struct CacheWatch(Vec<(Drive, WriteCache)>);

impl CacheWatch {
    pub(super) fn expect(&mut self, drive: &Drive, state: &WriteCache) {
        if matches!(state, WriteCache::Enabled | WriteCache::Disabled) {
            self.0.push((drive.clone(), state.clone()));
        }
    }

    /// Reads each cache again, and stops watching it.
    pub(super) fn deviations(&mut self) -> Vec<Deviation> {
        let changed = |(drive, expected): (Drive, WriteCache)| {
            let found = match drive.write_cache() {
                Ok(state) if state == expected => return None,
                Ok(state) => format!("was found {state}, as after a reset of the drive"),
                Err(error) => format!("could not be read ({error})"),
            };
            let text = format!(
                "The write cache was {expected} when a cycle began, and at its end {found}. Some \
                 results may come from the other setting."
            );
            Some(Deviation::new("write_cache", text))
        };
        self.0.drain(..).filter_map(changed).collect()
    }
}

//! Whether the kernel can poll a disk for completions, as `--io-poll` asks.

use super::disk::Disk;
use crate::host::system::number;
use crate::units::format_io_size;

/// What a disk's queues allow of polled IO. The default allows none.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PollSupport {
    has_poll_queues: bool,
    request_bytes_max: Option<u64>,
}

impl PollSupport {
    pub(super) fn of(disk: &Disk) -> Self {
        let whole = disk.whole();
        let queues = whole.hidden_paths().into_iter().chain([whole.directory.clone()]);
        let kibibytes = queues.filter_map(|disk| number::<u64>(disk.join("queue/max_sectors_kb")));
        Self {
            has_poll_queues: whole.value("queue/io_poll") == Some(1),
            request_bytes_max: kibibytes.min().map(|kibibytes| kibibytes.saturating_mul(1024)),
        }
    }

    /// Why IOs of up to `io_bytes` cannot be polled. Without poll queues some kernels quietly take
    /// interrupts, and an IO that the kernel has to split may never complete.
    pub(crate) fn obstacle(self, io_bytes: u32) -> Option<String> {
        if !self.has_poll_queues {
            return Some(
                "--io-poll needs a drive with poll queues, and this target has none (queue/io_poll \
                 is not 1); load the driver with nvme.poll_queues=N, or leave out --io-poll"
                    .to_owned(),
            );
        }
        let limit_bytes = self.request_bytes_max.filter(|&bytes| bytes < io_bytes.into())?;
        Some(format!(
            "--io-poll takes IOs of up to {} on this target (queue/max_sectors_kb), and the run has \
             some of {}; use smaller IOs, or leave out --io-poll",
            format_io_size(limit_bytes),
            format_io_size(io_bytes.into())
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::host::fake::Fake;

    #[test]
    fn polling_needs_poll_queues_and_ios_that_fit_one_request() {
        let fake = Fake::new();
        fake.disk("/sys/sda", "8:0").file("/sys/sda/queue/max_sectors_kb", "32");
        let obstacle = |io_poll, io_bytes| {
            fake.file("/sys/sda/queue/io_poll", io_poll);
            PollSupport::of(&Disk::named(&fake.system, "sda").unwrap()).obstacle(io_bytes)
        };
        assert!(obstacle("0", 4096).unwrap().contains("poll queues"));
        assert!(obstacle("1", 128 << 10).unwrap().contains("up to 32"));
        assert_eq!(obstacle("1", 32 << 10), None);
    }
}

//! What every format is reduced to.

use crate::names::UNKNOWN;

/// Traces count in these on any drive.
pub(super) const SECTOR_BYTES: u64 = 512;
/// A longer response time is a misread unit or a lost completion.
pub(super) const RESPONSE_NS_MAX: u64 = 3600 * 1_000_000_000;
const NO_RESPONSE: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Op {
    Read,
    Write,
    Flush,
    Discard,
    /// Sets blocks to zero, and moves no data.
    WriteZeroes,
    /// Such as a pass-through command or a zone reset.
    Other,
}

/// The moment in a request's life that an event marks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    /// A process handed it to the block layer.
    Queued,
    /// It was split off, allocated or inserted, most likely by the process that queued it.
    Prepared,
    Issued,
    /// The driver handed it back, and it will be issued again.
    Requeued,
    Completed,
    /// The event is all that the trace has of the request, at its time of issue.
    Whole,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Event {
    pub time_ns: i64,
    /// With `bytes` added, this still fits.
    pub offset_bytes: u64,
    response_ns: u64,
    pub bytes: u32,
    pub device: u32,
    /// An index into the process names, or a process id if `has_pid`.
    pub process: u32,
    pub has_pid: bool,
    pub op: Op,
    pub stage: Stage,
}

/// Why a line or record is skipped.
pub(super) type Reason = &'static str;

impl Event {
    /// An event of an unknown device and process.
    #[inline]
    pub(super) fn new(
        stage: Stage,
        op: Op,
        time_ns: i64,
        offset_bytes: u64,
        bytes: u64,
    ) -> Result<Self, Reason> {
        let (offset_bytes, bytes) = match op {
            Op::Read | Op::Write if bytes == 0 => return Err("the request has no length"),
            Op::Read | Op::Write if offset_bytes >= 1 << 62 => {
                return Err("no drive has this offset");
            }
            Op::Read | Op::Write => {
                (offset_bytes, u32::try_from(bytes).map_err(|_| "the request is 4 GiB or longer")?)
            }
            _ => (0, 0),
        };
        let (device, process, has_pid) = (UNKNOWN, UNKNOWN, false);
        Ok(Self {
            time_ns,
            offset_bytes,
            response_ns: NO_RESPONSE,
            bytes,
            device,
            process,
            has_pid,
            op,
            stage,
        })
    }

    #[inline]
    pub fn response(&self) -> Option<u64> {
        (self.response_ns != NO_RESPONSE).then_some(self.response_ns)
    }

    #[inline]
    pub(super) fn set_response(&mut self, response_ns: i128) -> Result<(), Reason> {
        let plausible = u64::try_from(response_ns).ok().filter(|&ns| ns <= RESPONSE_NS_MAX);
        self.response_ns = plausible.ok_or("the response time is negative or over an hour")?;
        Ok(())
    }
}

impl Op {
    /// Reads the kernel's flags, such as `FWFS`. `None` is no flags, or a read or write of nothing.
    #[inline]
    pub(super) fn from_flags(flags: &str, has_length: bool) -> Option<Self> {
        let flags = flags.as_bytes();
        let (is_flush, rest) = flags.strip_prefix(b"F").map_or((false, flags), |rest| (true, rest));
        match rest {
            [b'D', ..] => Some(Self::Discard),
            [b'W', b'Z', ..] => Some(Self::WriteZeroes),
            [b'W', ..] | [b'Z', b'A', ..] if has_length => Some(Self::Write),
            [b'R', ..] if has_length => Some(Self::Read),
            _ if is_flush => Some(Self::Flush),
            [b'N' | b'Z', ..] => Some(Self::Other),
            _ => None,
        }
    }
}

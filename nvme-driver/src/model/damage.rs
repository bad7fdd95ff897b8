//! Arbitrary changes to what the model tells the host, for a fuzzer.

/// What the host reads.
#[derive(Clone, Copy)]
pub(super) enum Reply {
    Register,
    Completion,
    AdminData,
}

/// Bytes to overwrite in the model's replies.
#[derive(Clone, Debug, Default)]
pub struct Damage {
    edits: Vec<[u8; 5]>,
    /// Of each kind of [`Reply`], how many there have been.
    replies: [u64; 3],
}

impl Damage {
    /// Each five bytes are one edit: the kind of reply, which of them (255 for all), two bytes of
    /// offset, and the new value.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self { edits: bytes.as_chunks().0.to_vec(), replies: [0; 3] }
    }

    pub(super) fn apply(&mut self, reply: Reply, bytes: &mut [u8]) {
        let number = self.replies[reply as usize];
        self.replies[reply as usize] += 1;
        for &[kind, which, low, high, value] in &self.edits {
            let offset = usize::from(u16::from_le_bytes([low, high])) % bytes.len().max(1);
            if kind % 3 == reply as u8
                && (which == u8::MAX || number == u64::from(which))
                && let Some(byte) = bytes.get_mut(offset)
            {
                *byte = value;
            }
        }
    }

    pub(super) fn dwords<const N: usize>(&mut self, reply: Reply, dwords: [u32; N]) -> [u32; N] {
        let mut bytes = dwords.map(u32::to_le_bytes);
        self.apply(reply, bytes.as_flattened_mut());
        bytes.map(u32::from_le_bytes)
    }
}

//! The marks by which file systems, volumes and arrays are recognised.

/// How much of each end of a drive or partition the marks lie in.
pub(super) const HEAD_BYTES: u64 = 256 << 10;
pub(super) const TAIL_BYTES: u64 = 128 << 10;

const MD_MAGIC: &[u8] = &[0xfc, 0x4e, 0x2b, 0xa9];
const MD_MEMBER: &str = "Linux RAID member";

/// What it is, and where its magic bytes lie.
const AT_THE_START: [(&str, usize, &[u8]); 25] = [
    ("LUKS encrypted volume", 0, b"LUKS\xba\xbe"),
    ("BitLocker encrypted volume", 3, b"-FVE-FS-"),
    ("LVM physical volume", 512, b"LABELONE"),
    (MD_MEMBER, 0, MD_MAGIC),
    (MD_MEMBER, 4096, MD_MAGIC),
    ("bcache device", 4120, &[0xc6, 0x85, 0x73, 0xf6, 0x4e, 0x1a, 0x45, 0xca]),
    ("Ceph BlueStore device", 0, b"bluestore block device"),
    ("swap area", 4086, b"SWAPSPACE2"),
    ("swap area", 65_526, b"SWAPSPACE2"),
    ("XFS file system", 0, b"XFSB"),
    ("btrfs file system", 65_600, b"_BHRfS_M"),
    ("bcachefs file system", 4120, &[0xc6, 0x85, 0x73, 0xf6, 0x66, 0xce, 0x90, 0xa9]),
    ("F2FS file system", 1024, &[0x10, 0x20, 0xf5, 0xf2]),
    ("EROFS file system", 1024, &[0xe2, 0xe1, 0xf5, 0xe0]),
    ("squashfs file system", 0, b"hsqs"),
    ("NTFS file system", 3, b"NTFS    "),
    ("ReFS file system", 3, b"ReFS\0\0\0\0"),
    ("exFAT file system", 3, b"EXFAT   "),
    ("FAT file system", 82, b"FAT32   "),
    ("FAT file system", 54, b"FAT16   "),
    ("FAT file system", 54, b"FAT12   "),
    ("APFS container", 32, b"NXSB"),
    ("HFS+ file system", 1024, b"H+\0\x04"),
    ("ISO 9660 file system", 32_769, b"CD001"),
    ("QCOW disk image", 0, b"QFI\xfb"),
];

pub(super) fn has(bytes: &[u8], offset: usize, magic: &[u8]) -> bool {
    bytes.get(offset..).is_some_and(|rest| rest.starts_with(magic))
}

/// A little-endian number; 0 beyond the end.
pub(super) fn number(bytes: &[u8], offset: usize, size: usize) -> u64 {
    let field = bytes.get(offset..).and_then(|rest| rest.get(..size)).unwrap_or_default();
    field.iter().rfold(0, |value, &byte| value << 8 | u64::from(byte))
}

pub(super) fn in_head(head: &[u8]) -> Vec<String> {
    let label = |kind: &str| {
        let field = match kind {
            "XFS file system" => 108..120,
            "btrfs file system" => 65_835..65_899,
            _ if kind.starts_with("ext") => 1144..1160,
            _ => return None,
        };
        let label = head.get(field)?.split(|&byte| byte == 0).next()?;
        (!label.is_empty()).then(|| format!(" {:?}", String::from_utf8_lossy(label)))
    };
    let is_uberblock = |slot: usize| number(head, (128 + slot) << 10, 8) == 0x00ba_b10c;
    let zfs = (0..128).any(is_uberblock).then_some("ZFS pool member");
    let marked = AT_THE_START.iter().filter(|(_, offset, magic)| has(head, *offset, magic));
    let kinds = marked.map(|(kind, ..)| *kind).chain(ext(head)).chain(zfs);
    kinds.map(|kind| format!("{kind}{}", label(kind).unwrap_or_default())).collect()
}

/// Its magic number is short enough to turn up in test data, so more fields must make sense.
fn ext(head: &[u8]) -> Option<&'static str> {
    let field = |offset: usize| number(head, 1024 + offset, 4);
    let (block_shift, revision, compatible, incompatible) =
        (field(24), field(76), field(92), field(96));
    (has(head, 1080, &[0x53, 0xef]) && block_shift <= 6 && revision <= 1).then_some(match () {
        () if incompatible & 0x2c0 != 0 => "ext4 file system",
        () if compatible & 4 != 0 => "ext3 file system",
        () => "ext2 file system",
    })
}

/// `tail` is the end of something that is `size_bytes` long.
pub(super) fn in_tail(tail: &[u8], size_bytes: u64) -> Option<&'static str> {
    let before_end = |bytes: u64| size_bytes.saturating_sub(bytes);
    let marks: [(&str, u64, &[u8]); 4] = [
        (MD_MEMBER, before_end(8192) & !4095, MD_MAGIC),
        (MD_MEMBER, before_end(65_536) & !65_535, MD_MAGIC),
        ("Intel RAID member", before_end(1024), b"Intel Raid ISM Cfg Sig."),
        ("DDF RAID member", before_end(512), &[0xde, 0x11, 0xde, 0x11]),
    ];
    let is_there = |offset_bytes: u64, magic| {
        let within = offset_bytes.checked_sub(before_end(tail.len() as u64));
        within.is_some_and(|offset| has(tail, offset as usize, magic))
    };
    marks.into_iter().find(|&(_, offset, magic)| is_there(offset, magic)).map(|(kind, ..)| kind)
}

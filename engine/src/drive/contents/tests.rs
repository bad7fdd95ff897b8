//! Contents made by the usual tools, in files.

use std::process::Command;

use proptest::prelude::*;

use crate::drive::Identity;

/// What a 40 MiB file holds after `script` has worked on it.
fn after(script: &str) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    let script = format!("PATH=$PATH:/usr/sbin:/sbin; truncate -s 40M image; {script}");
    let ran = Command::new("sh").args(["-ec", &script]).current_dir(&folder).output().unwrap();
    assert!(ran.status.success(), "{script}: {}", String::from_utf8_lossy(&ran.stderr));
    let mut drive = Identity { capacity_bytes: 40 << 20, block_bytes: 512, ..Identity::default() };
    drive.find_contents_in(&std::fs::File::open(folder.path().join("image")).unwrap());
    drive.contents
}

#[test]
#[cfg_attr(not(feature = "full-tests"), ignore = "needs mkfs and sfdisk; ci/test runs it")]
fn file_systems_and_volumes_are_named() {
    for (script, expected) in [
        ("true", &[][..]),
        ("head -c 40M /dev/urandom >image", &[]),
        ("mkfs.ext2 -q image", &["ext2 file system"]),
        ("mkfs.ext4 -qL 'my data' image", &["ext4 file system \"my data\""]),
        ("mkswap image", &["swap area"]),
        (
            "echo key | cryptsetup luksFormat -q --type luks1 --pbkdf-force-iterations 1000 image -",
            &["LUKS encrypted volume"],
        ),
    ] {
        assert_eq!(after(script), expected, "{script}");
    }
}

#[test]
#[cfg_attr(not(feature = "full-tests"), ignore = "needs mkfs and sfdisk; ci/test runs it")]
fn partitions_are_looked_into() {
    for (label, kind) in [("gpt", "GPT"), ("dos", "MBR")] {
        let script = format!(
            "printf '2048,2048\\n8192,32768\\n' | sfdisk -qX {label} image
            mkfs.ext4 -qFE offset=4194304,nodiscard image 16M"
        );
        let table = format!("{kind} partition table with 2 partitions");
        assert_eq!(after(&script), [&table, "ext4 file system in partition 2"]);
    }
}

#[test]
fn a_drive_that_fails_a_read_is_asked_no_more() {
    let mut drive = Identity { capacity_bytes: 1 << 30, block_bytes: 4096, ..Identity::default() };
    let mut reads = 0;
    drive.find_contents(&mut |_, _| (reads += 1, false).1);
    assert_eq!((reads, drive.contents), (1, vec!["data that could not be read".to_owned()]));
}

proptest! {
    #[test]
    fn any_partition_table_leads_only_to_whole_blocks_of_the_drive(
        mut bytes in prop::collection::vec(prop::sample::select(&[0, 0, 0, 0, 1, 2, 128, 255][..]), 8192),
        is_gpt: bool,
    ) {
        bytes[510..520].copy_from_slice(if is_gpt { b"..EFI PART" } else { b"\x55\xaa........" });
        let mut drive = Identity { capacity_bytes: 8192, block_bytes: 512, ..Identity::default() };
        drive.find_contents(&mut |offset, buffer| {
            assert_eq!((offset % 512, buffer.len() % 512), (0, 0));
            buffer.copy_from_slice(&bytes[offset as usize..][..buffer.len()]);
            true
        });
    }
}

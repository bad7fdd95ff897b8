//! Drives in use are refused. LAB512 has a marker in partition 1, and its partition 2 is put to
//! one use after another.

use super::BOOT;
use crate::support::Guest;

const MIB: usize = 1 << 20;

const USES: [(&str, &str); 15] = [
    (
        "locked partition",
        "python3 -c 'import fcntl, time; node = open(\"/run/p2\")
fcntl.lockf(node, fcntl.LOCK_SH, 1, 100); open(\"/run/locked\", \"w\"); time.sleep(600)' &
        until [[ -e /run/locked ]]; do kill -0 $!; sleep 0.1; done
        barred 'p2 is locked by python3'; kill $!; wait $! || true",
    ),
    (
        "nvmet",
        "modprobe nvmet; mountpoint -q /sys/kernel/config || mount -t configfs none /sys/kernel/config
        namespace=/sys/kernel/config/nvmet/subsystems/lab/namespaces/1; mkdir -p $namespace
        echo -n $(readlink /run/p2) >$namespace/device_path; echo 1 >$namespace/enable
        barred 'exported by the NVMe target'; drivelab list | grep 'LAB512.*in use'
        echo 0 >$namespace/enable",
    ),
    (
        "contents",
        "mkfs.ext4 -qF -L archive /run/p2; holds='ext4 file system \"archive\" in partition 2'
        refused \"$holds\" io --rw write --target /run/link
        refused \"$holds\" io --rw write --target 0000:00:04.0
        drivelab attach 0000:00:04.0 --hugepages 0
        drivelab identify 0000:00:04.0 | grep \"$holds\"
        drivelab detach 0000:00:04.0
        ln -sf $(disk-of LAB512) /run/link; ln -sf $(disk-of LAB512)p2 /run/p2; wipefs -qa /run/p2",
    ),
    (
        "ports",
        "drivelab list --json | jq -e '[.drives[] | select(.serial == \"LABDUAL\") | [.target, .other_ports]]
            == [[\"0000:00:0c.0\", [\"0000:00:0d.0\"]], [\"0000:00:0d.0\", [\"0000:00:0c.0\"]]]'",
    ),
    (
        "mounted",
        "mkfs.ext4 -q /run/p2; mount -o ro /run/p2 /mnt
        barred 'p2 is mounted at /mnt'
        refused 'p2 is mounted' run iops --quick --target 0000:00:04.0 --erase LAB512 --out /run/no
        drivelab list | grep 'LAB512.*in use'
        umount /mnt",
    ),
    (
        "mounted elsewhere",
        "unshare -m sh -c 'mount -o ro /run/p2 /mnt && touch /run/mounted && exec sleep 600' &
        until [[ -e /run/mounted ]]; do kill -0 $!; sleep 0.1; done
        barred 'another mount namespace'
        drivelab list | grep 'LAB512.*in use'
        nsenter -m -t $! umount /mnt; kill $!",
    ),
    ("swap", "mkswap -q /run/p2; swapon /run/p2; barred 'is active swap'; swapoff /run/p2"),
    (
        "lvm",
        r#"export LVM_SYSTEM_DIR=/run/lvm-settings; mkdir $LVM_SYSTEM_DIR
        echo 'activation { udev_sync = 0 udev_rules = 0 }' >$LVM_SYSTEM_DIR/lvm.conf
        wipefs -qa /run/p2
        lvm <<<"vgcreate lab $(readlink /run/p2)
            lvcreate -Zn -L8M -n data lab"
        barred 'LVM volume lab-data'; dmsetup remove lab-data"#,
    ),
    (
        "raid",
        "modprobe raid0; mdadm --create /dev/md0 --run --level 0 --force -n 1 $(readlink /run/p2)
        barred 'RAID array /dev/md0'; mdadm --stop /dev/md0",
    ),
    (
        "dm-crypt",
        r#"modprobe dm-crypt
        dmsetup create vault -u CRYPT-PLAIN-vault --table "0 2048 crypt cipher_null-ecb - 0 /run/p2 0"
        barred 'dm-crypt'; dmsetup remove vault"#,
    ),
    (
        "files",
        "modprobe loop; mkfs.ext4 -qF /run/p2; mount /run/p2 /mnt
        dd if=/dev/zero of=/mnt/file bs=1M count=1 status=none; chmod 600 /mnt/file
        loop=$(losetup --find --show /mnt/file)
        refused 'backs the loop device' io --rw write --target /mnt/file --erase file
        losetup -d $loop; mkswap -q /mnt/file; swapon /mnt/file
        refused 'is active swap' io --rw write --target /mnt/file --erase file
        swapoff /mnt/file; umount /mnt",
    ),
    (
        "sibling namespace",
        r#"dmsetup create sibling --table "0 2048 linear $(disk-of LABNS 2) 0"
        refused 'dmsetup remove sibling' io --rw read --target 0000:00:09.0/1
        dmsetup remove sibling"#,
    ),
    (
        "multipath head",
        r#"drivelab attach 0000:00:0c.0 --hugepages 0
        dmsetup create head --table "0 2048 linear $(disk-of LABDUAL) 0"
        refused 'dmsetup remove head' attach 0000:00:0d.0
        refused 'dmsetup remove head' io --rw write --target 0000:00:0c.0 --erase LABDUAL
        dmsetup remove head; drivelab detach 0000:00:0c.0"#,
    ),
    (
        "wrong name",
        r#"before=$(lab512_state)
        refused 'add --erase LAB512' io --rw write --target /run/link
        refused 'does not name' io --rw write --target 0000:00:04.0 --erase LAB4K
        refused 'does not name' io --rw write --target /run/link --erase "$(basename $(readlink /run/link))"
        refused 'creates no file in /dev' io --rw write --target /dev/nvme99n1 --size 1MiB
        refused 'character device' io --rw write --target $(controller_of 0000:00:04.0)
        [[ $(lab512_state) == "$before" ]]"#,
    ),
    (
        "partition",
        "refused 'is a partition' run wsat --target /run/p2 --erase LAB512 --purge format --out /run/no
        drivelab run wsat --target /run/p2 --erase LAB512 --time-scale 0.00002 --max-rounds 1 --qd 1 --out partition",
    ),
];

pub(super) fn steps(guest: Guest) -> Guest {
    let guest = guest.setup(
        "disk=$(disk-of LAB512); ln -s $disk /run/link; ln -s ${disk}p2 /run/p2
        printf '2048,2048\n4096,65536\n' | sfdisk -q $disk
        head -c 1M /dev/zero | tr '\\0' M | dd of=${disk}p1 bs=1M iflag=fullblock conv=fsync",
    );
    USES.iter().fold(guest, |guest, (name, script)| guest.step(name, script))
}

#[test]
fn every_use_is_refused_by_name() {
    let failed = USES.iter().map(|(name, _)| BOOT.step(name)).filter(|step| step.status != 0);
    let failed: Vec<_> = failed.map(ToString::to_string).collect();
    assert!(failed.is_empty(), "{}", failed.join("\n"));
}

#[test]
fn nothing_outside_the_partition_under_test_was_touched() {
    let image = BOOT.image("LAB512");
    assert_eq!(image[510..512], [0x55, 0xaa]);
    assert!(image[MIB..2 * MIB].iter().all(|&byte| byte == b'M'));
    assert!(image[34 * MIB..].iter().all(|&byte| byte == 0));
    let deviations = BOOT.json("partition/summary.json")["deviations"].to_string();
    assert!(deviations.contains("more than this partition"), "{deviations}");
}

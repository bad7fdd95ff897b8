//! The guard, purges, attaching and detaching on emulated drives, checked with other tools.

mod guard;
mod handover;
mod nvme;

use std::sync::LazyLock;

use crate::support::{ExtraDrive, Guest, GuestRun};

/// One namespace behind two controllers, which the kernel joins under a multipath head.
const DUAL_PORT_DRIVE: [&str; 10] = [
    "-blockdev",
    "driver=null-co,node-name=dual,size=67108864,read-zeroes=on",
    "-device",
    "nvme-subsys,id=subsystem",
    "-device",
    "nvme,serial=LABDUAL,subsys=subsystem,addr=0c.0",
    "-device",
    "nvme,serial=LABDUAL,subsys=subsystem,addr=0d.0,id=port",
    "-device",
    "nvme-ns,bus=port,drive=dual,nsid=1,shared=on",
];

static BOOT: LazyLock<GuestRun> = LazyLock::new(|| {
    let guest = Guest::new("drives")
        .with(ExtraDrive::SharedGroup)
        .with(ExtraDrive::TwoNamespaces)
        .qemu(&DUAL_PORT_DRIVE)
        .prelude(include_str!("prelude.sh"));
    [guard::steps, nvme::steps, handover::steps]
        .into_iter()
        .fold(guest, |guest, add| add(guest))
        .run()
});

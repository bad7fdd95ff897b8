//! Two VFIO drives and the SATA disk at once.

use std::sync::LazyLock;

use crate::support::{Guest, GuestRun};

const RUN: &str = "drivelab run latency --config short.toml --out lab --json \
                   --target 0000:00:04.0 --target 0000:00:05.0";
const NAMES: &str = "--erase LAB512 --erase LAB4K";

static BOOT: LazyLock<GuestRun> = LazyLock::new(|| {
    let settings = r#"time_scale = 0.0005\nmax_rounds = 5\nprecondition_limit = "200ms"\n"#;
    let first_blocks = "for serial in LAB512 LAB4K LABSATA; do \
                        dd if=$(disk-of $serial) bs=64k count=1 iflag=direct status=none | tr -d '\\0' | wc -c; done";
    Guest::new("several")
        .setup(&format!("printf '{settings}' >short.toml"))
        .step("twice", &format!("{RUN} --target $(disk-of LAB512) {NAMES} --erase LAB512"))
        .step("unnamed", &format!("{RUN} --target /dev/sda {NAMES}"))
        .step("blank", first_blocks)
        .step("all", &format!("{RUN} --target /dev/sda {NAMES} --erase LABSATA --purge none"))
        .step("written", first_blocks)
        .run()
});

#[test]
fn one_refusal_keeps_every_drive_as_it_was() {
    BOOT.step("twice").exits(2).says("the same drive");
    BOOT.step("unnamed").exits(2).says("--erase LABSATA");
    assert_eq!(BOOT.step("blank").succeeds().stdout, "0\n0\n0\n");
}

#[test]
fn three_drives_run_at_once_and_go_back_to_the_kernel() {
    let index = BOOT.step("all").succeeds().json();
    let each =
        |key: &str| [0, 1, 2].map(|run| index["runs"][run]["summary"][key].as_str().unwrap());
    assert_eq!(each("backend"), ["vfio", "vfio", "io_uring"]);
    assert_eq!(each("status"), ["complete"; 3]);
    assert!(each("started_at").iter().max() < each("ended_at").iter().min(), "{index}");
    assert!(BOOT.text("lab/index.html").contains("./3-LABSATA/report.html"));
    let written = &BOOT.step("written").succeeds().stdout;
    assert!(
        written.lines().filter(|bytes| bytes.parse::<u32>().unwrap() > 60_000).count() == 3,
        "{written}"
    );
}

//! A scaled Emerald run through VFIO, with a meter's command.

use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::support::{Guest, GuestRun, journal_records, step_rows};

const RUN: &str = r#"
printf '[emerald]\nsweep_tc = [4, 2, 1]\nsweep_qd = [8, 1]\n' > lab.toml
drivelab run emerald --target 0000:00:04.0 --erase LAB512 --config lab.toml --tc 4 --qd 8 \
    --time-scale 0.0005 --max-rounds 5 --health-period 50ms --verify --out run \
    --power-command 'while :; do echo 6.25; sleep 0.1; done' --power-unit W
"#;

static BOOT: LazyLock<GuestRun> = LazyLock::new(|| {
    Guest::new("emerald")
        .seconds(900)
        .step("run", RUN)
        .step(
            "own",
            "drivelab run emerald --target 0000:00:04.0 --erase LAB512 --quick --power-source drive --out own",
        )
        .run()
});

#[test]
fn every_step_runs_and_the_drives_counters_agree() {
    BOOT.step("run").succeeds().prints("Power efficiency (Table 10)");
    let summary = BOOT.json("run/summary.json");
    assert_eq!((&summary["backend"], &summary["complete"]), (&json!("vfio"), &json!(true)));
    assert_eq!(
        (&summary["power"]["source"]["kind"], &summary["power"]["mean_w"]),
        (&json!("live"), &json!(6.25))
    );
    let rows = step_rows(BOOT.path("run"));
    // On a slow host, a sweep leaves nothing of its warm-up.
    let certain = rows.iter().filter(|row| !row.text("phase").starts_with("warm_up"));
    assert_eq!(certain.count(), 1 + 5 + 5 * (6 + 1) + 1);
    assert_eq!(rows[0].count("bytes_written"), 2 * (256 << 20));

    let readings = journal_records(BOOT.path("run"), "health");
    let written = |reading: &Value| reading["health"]["host_bytes_written"].as_u64().unwrap();
    let counted_bytes = written(&readings[readings.len() - 1]) - written(&readings[0]);
    assert!(counted_bytes.abs_diff(summary["bytes_written"].as_u64().unwrap()) <= 512_000);
}

#[test]
fn the_drive_is_not_even_asked_its_health_during_ready_idle() {
    BOOT.step("run").succeeds();
    let readings = journal_records(BOOT.path("run"), "health");
    let in_phase =
        |phase| readings.iter().filter(|reading| reading["label"]["phase"] == phase).count();
    assert!(in_phase("measurement") > 1);
    // One reading may be recorded just as the idle time begins, and one just after it has ended.
    assert!(in_phase("idle") <= 2, "{} readings in 18 periods", in_phase("idle"));
}

#[test]
fn a_drive_without_a_meter_cannot_be_the_source() {
    BOOT.step("own").exits(2).says("does not report its power");
}

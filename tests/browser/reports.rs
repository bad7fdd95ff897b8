//! Whole reports, from simulated and scripted runs.

use drivelab_run_record::Test;
use drivelab_suite::families::settings_from_toml;
use drivelab_suite::scripted_run::write_run;
use drivelab_suite::{Geometry, scripted};
use serde_json::json;
use tempfile::tempdir;

use crate::chromium::Browser;
use crate::support::drivelab_in;

#[test]
fn a_simulated_iops_report_prints_every_chart_under_a_header_on_every_page() {
    let folder = tempdir().unwrap();
    let run = "run iops --target sim:enterprise,capacity=256MiB,block=4096 --time-scale 0.0005 --max-rounds 6 --out run";
    drivelab_in(&folder, run).succeeds();
    let mut browser = Browser::open(&folder.path().join("run/report.html"));
    let pages = browser.print_soundly();
    for page in &pages {
        for words in ["SIMULATED", "Firmware", "Write cache", "PTS-E 1.1", "Report date"] {
            assert!(page.contains(words), "no {words:?} in\n{page}");
        }
    }
    let last_of_annex_a = pages.iter().find(|page| page.contains("3D columns")).unwrap();
    // Only the chart itself has these words on that page.
    assert!(
        last_of_annex_a.contains("Page 6 of 6") && last_of_annex_a.contains("35/65"),
        "{last_of_annex_a}"
    );

    let hovered = browser.evaluate(
        "{
            const chart = [...document.querySelectorAll('.chart')].find(c => c.layout.xaxis.visible === false);
            Plotly.Fx.hover(chart, [{curveNumber: chart.data.length - 1, pointNumber: 0}]);
            chart.querySelector('.hovertext').textContent
        }",
    );
    assert!(hovered.as_str().unwrap().starts_with("Block size: 4 KiBR/W mix: "), "{hovered}");
}

#[test]
fn a_full_length_run_of_every_test_draws_its_charts_only_as_they_are_needed() {
    let folder = tempdir().unwrap();
    let drive = Geometry { capacity_bytes: 3_840_000_000_000, block_bytes: 512 };
    // Fields as long as a real lab's, which make the header as tall as it gets.
    let fields = [
        "system",
        "motherboard",
        "cpu",
        "memory",
        "host_bus_adapter",
        "manufacturer",
        "interface",
        "media_type",
        "sponsor",
        "test_id",
    ];
    let report = fields.map(|field| format!("{field} = '{}'\n", "A long name ".repeat(6))).concat();
    let notes = format!("{}{} The end.", "A line.\n".repeat(70), "Many more words. ".repeat(400));
    let settings = settings_from_toml(&format!("[report]\n{report}notes = {notes:?}")).unwrap();
    write_run(folder.path(), Test::Pts, &settings, drive, |label, step| {
        let outstanding = f64::from(step.threads * step.queue_depth);
        let settling = 1.0 + 1.0 / f64::from(label.round + 1);
        scripted::totals_at(step, drive, 2e5 * outstanding / (outstanding + 20.0) * settling)
    })
    .unwrap();
    drivelab_in(&folder, "report .").succeeds();
    let mut browser = Browser::open(&folder.path().join("report.html"));
    assert!(browser.count(".chart") > 80 && browser.count(".js-plotly-plot") < 5);

    browser.evaluate(
        "[...document.querySelectorAll('nav a')].find(a => a.text == 'Demand intensity').click()",
    );
    browser.wait_until("document.querySelector(':target .js-plotly-plot')");
    assert_eq!(
        browser.evaluate("document.querySelector(':target').textContent.includes('MaxIOPS: TC')"),
        json!(true)
    );
    let sides = browser.print_soundly();
    assert!(sides.iter().any(|side| side.contains("end.")));
    let is_whole = |side: &String| side.matches(" UTC").count() >= 2 && side.contains("PTS-E 1.1");
    assert!(sides.iter().all(is_whole), "a long sponsor leaves room for the other facts");
    let contents = sides.iter().find(|side| side.contains("Contents")).unwrap();
    let entry = contents.lines().find(|line| line.trim_start().starts_with("XSR ")).unwrap();
    let sheet: usize = entry.split_whitespace().last().unwrap().parse().unwrap();
    let start = &sides[sheet - 1];
    assert!(
        start.contains("Cross Stimulus Recovery test") && start.contains("Page 1 of"),
        "{start}"
    );
    assert!(!start.contains("latency and instrument"), "{start}");
}

#[test]
fn a_paced_sweep_gets_its_latency_study() {
    let folder = tempdir().unwrap();
    let run = "io --target sim:enterprise --rw randrw --bs 4k --qd 4,16 --rate 10000,20000 --time 200ms --out run";
    drivelab_in(&folder, run).succeeds();
    let mut browser = Browser::open(&folder.path().join("run/report.html"));
    browser.print_soundly();
    for title in ["99% latency from intended start against IOPS", "Latency over time"] {
        assert_eq!(browser.count(&format!(".chart[aria-label='{title}']")), 1, "{title}");
    }
    assert_eq!(browser.count(".caveat"), 0, "a finished study has no caveat");
}

#[test]
fn a_trend_prints_its_map_and_curves_and_the_index_leads_to_each_report() {
    let folder = tempdir().unwrap();
    let targets =
        [1.0, 1.1, 1.3].map(|by| format!("--target sim:client,capacity=32MiB,slowdown={by}"));
    let run = format!("run latency --time-scale 0.002 --out lab {}", targets.join(" "));
    drivelab_in(&folder, &run).succeeds();
    let compare = "compare lab/1-sim-client lab/2-sim-client lab/3-sim-client --trend --out lab";
    drivelab_in(&folder, compare).exits(1);

    let mut browser = Browser::open(&folder.path().join("lab/verdict.html"));
    let pages = browser.print_soundly();
    assert!(pages.iter().all(|page| page.contains("SIMULATED")));
    assert!(browser.count(".toned.alarm") > 0 && browser.count(".js-plotly-plot") == 15);

    browser.visit(&folder.path().join("lab/index.html"));
    browser.print_soundly();
    let link = browser.evaluate("document.querySelectorAll('main a')[2].pathname");
    assert!(std::path::Path::new(link.as_str().unwrap()).is_file(), "{link}");
}

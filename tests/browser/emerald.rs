//! The Emerald report, and stepping through it in time.

use std::fs;

use tempfile::tempdir;

use crate::chromium::Browser;
use crate::support::drivelab_in;

#[test]
fn every_plot_is_drawn_and_the_slider_steps_through_the_run() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("lab.toml"), "[power]\nanalyzer = '<img src=x>'").unwrap();
    let run = "run emerald --target sim:hdd --time-scale 0.02 --config lab.toml --out run";
    drivelab_in(&folder, run).succeeds();
    let mut browser = Browser::open(&folder.path().join("run/report.html"));
    let pages = browser.print_soundly();
    for words in (1..=17).map(|number| format!("P{number} ")).chain(["<img src=x>".to_owned()]) {
        assert!(pages.iter().any(|page| page.contains(&words)), "no {words:?}");
    }

    let mut step_at = |end: &str| {
        browser.evaluate(&format!(
            "{{
                const slider = document.querySelector('.playback input');
                slider.value = {end};
                slider.dispatchEvent(new Event('input'));
                document.querySelectorAll('.playback dd')[1].textContent
            }}"
        ))
    };
    assert_eq!([step_at("0"), step_at("slider.max")], ["Sequential fill", "Idle"]);
}

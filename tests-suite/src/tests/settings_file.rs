use drivelab_run_record::Settings;
use serde_json::Value;

use crate::families::settings_from_toml;

/// The example with its settings switched on: they are the comments with no space after `#`.
fn full_example() -> String {
    let switch_on = |line: &'static str| match line.strip_prefix('#') {
        Some(setting) if setting.starts_with(char::is_alphabetic) => setting,
        _ => line,
    };
    Settings::EXAMPLE.lines().map(switch_on).collect::<Vec<_>>().join("\n")
}

#[test]
fn the_example_changes_nothing_as_shipped_and_shows_every_key() {
    assert_eq!(settings_from_toml(Settings::EXAMPLE), Ok(Settings::default()));
    let shown: toml::Table = toml::from_str(&full_example()).unwrap();
    let Value::Object(all) = serde_json::to_value(Settings::default()).unwrap() else { panic!() };
    for (name, value) in all {
        assert!(shown.contains_key(&name), "{name}");
        for key in value.as_object().into_iter().flat_map(|table| table.keys()) {
            assert!(shown[&name].get(key).is_some(), "{name}.{key}");
        }
    }
}

#[test]
fn every_setting_survives_the_journal() {
    let settings = settings_from_toml(&full_example().replace("\npipe =", "\n#")).unwrap();
    assert_eq!(settings.amount.unwrap().0, 8 << 30);
    assert_eq!(settings.xsr.random_time.unwrap().0.as_secs(), 6 * 3600);
    let json = serde_json::to_string(&settings).unwrap();
    assert_eq!(serde_json::from_str::<Settings>(&json).unwrap(), settings);
}

#[test]
fn every_setting_reads_the_same_in_quotes_and_with_its_key_in_capitals() {
    let example = full_example().replace("\npipe =", "\n#");
    let retyped = example.lines().map(|line| match line.split_once(" = ") {
        Some((key, value)) if !line.starts_with('#') => {
            let quote = if value.starts_with(['"', '[', '{']) { "" } else { "'" };
            format!("{}\u{a0}=\u{a0}{quote}{value}{quote}\n", key.to_uppercase())
        }
        _ => format!("{}\n", line.to_uppercase()),
    });
    let expected = settings_from_toml(&example).unwrap();
    assert_eq!(settings_from_toml(&retyped.collect::<String>()), Ok(expected));
}

#[test]
fn a_mistake_is_shown_with_its_line_and_a_way_out() {
    for (text, line, expected) in [
        ("seed = 1\nmax_round = 9", 2, "did you mean `max_rounds`?"),
        ("threads = 4", 1, "did you mean `tc`?"),
        ("\n\noperator = \"Kim\"", 3, "it belongs under [report]"),
        ("[report]\nseed = 1", 2, "it belongs above the first table"),
        ("[reprot]", 1, "did you mean `report`?"),
        ("spec = \"pts-2-clinet\"", 1, "did you mean `pts-2-client`?"),
        ("# é\n[dirth]\n\nread_percent = 165", 4, "is 165; make it from 0 to 100"),
        ("\n[dirth]\nblock_size = 1000", 3, "multiple of 512"),
        ("\ntime_scale = nan", 2, "time_scale is NaN"),
        ("\nqd = -1", 2, "expected a whole number"),
        ("\nrange = \"80:20\"", 2, "rising percentages"),
        ("\npurge = \"fromat\"", 2, "did you mean \"format\""),
        ("[xsr]\n\nrandom = { tc = 0, qd = 1 }", 3, "xsr.random.tc is 0"),
        ("[xsr]\nrandom_time = 6", 2, "with a unit"),
        ("[ecw]\nmax_point = { tc = 3, qd = 4 }", 2, "take both from the sweep"),
        ("[ecw]\nmax_point = 4", 2, "like { tc = ..., qd = ... }"),
        ("\n[DIRTH]\nRead-Percent = '165'", 3, "is 165; make it from 0 to 100"),
        ("seed = 1\nseed = 2", 2, "duplicate"),
    ] {
        let error = settings_from_toml(text).unwrap_err();
        assert!(error.line == line && error.problem.contains(expected), "{text}: {error}");
    }
}

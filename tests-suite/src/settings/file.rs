//! Reads settings from TOML, and points at the line of a mistake.

use drivelab_input::Toml;

use super::Settings;

/// A mistake in a settings file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {problem}\n  {line} | {text}")]
pub struct FileError {
    /// The line, counted from 1.
    pub line: usize,
    /// That line, cut short if it is long.
    pub text: String,
    /// What is wrong, and what would be right.
    pub problem: String,
}

const QUOTED_CHARS_MAX: usize = 100;

impl Settings {
    /// A settings file with every key explained.
    pub const EXAMPLE: &str = include_str!("example.toml");

    /// Reads the text of a settings file, whatever its values.
    pub(crate) fn parse_unchecked(text: &str) -> Result<Self, FileError> {
        parse_toml(text, tables_with)
    }
}

impl FileError {
    /// The `problem` of the value in `text` at a `path` such as `dirth.block_size`.
    pub(crate) fn of_key(text: &str, path: &str, problem: String) -> Self {
        Self::on_line(text, Toml::new(text).line_of(path), problem)
    }

    fn on_line(text: &str, line: usize, problem: String) -> Self {
        let quoted = text.lines().nth(line - 1).unwrap_or_default().chars().take(QUOTED_CHARS_MAX);
        Self { line, text: quoted.collect(), problem }
    }
}

/// Reads TOML. `homes` gives the places where a misplaced key belongs.
pub(crate) fn parse_toml<T: serde::de::DeserializeOwned>(
    text: &str,
    homes: fn(&str) -> Vec<String>,
) -> Result<T, FileError> {
    (Toml::new(text).parse())
        .map_err(|error| FileError::on_line(text, error.line, explain(&error.message, homes)))
}

/// Puts serde's complaint in an operator's words, with the likeliest intent.
fn explain(message: &str, homes: fn(&str) -> Vec<String>) -> String {
    let mut quoted = message.split('`').skip(1).step_by(2);
    let is_key = message.starts_with("unknown field");
    let (true, Some(typed)) = (is_key || message.starts_with("unknown variant"), quoted.next())
    else {
        return message.to_owned();
    };
    let known: Vec<&str> = quoted.collect();
    let suggestion =
        match (homes(&typed.to_lowercase().replace('-', "_")).as_slice(), closest(typed, &known)) {
            ([], Some(name)) => format!("did you mean `{name}`? "),
            ([], None) => String::new(),
            (tables, _) => format!("it belongs {}. ", tables.join(" or ")),
        };
    let kind = if is_key { "key" } else { "value" };
    format!("unknown {kind} `{typed}`; {suggestion}Known here: {}", known.join(", "))
}

fn closest<'a>(typed: &str, known: &[&'a str]) -> Option<&'a str> {
    let typed = typed.to_lowercase();
    let meant = match typed.as_str() {
        "threads" | "thread_count" | "numjobs" => "tc",
        "queue_depth" | "iodepth" => "qd",
        other => other,
    };
    let scored = known.iter().map(|&name| (strsim::jaro_winkler(meant, name), name));
    scored.filter(|(score, _)| *score > 0.75).max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
}

/// The places where `key` would have been right.
fn tables_with(key: &str) -> Vec<String> {
    let Ok(serde_json::Value::Object(root)) = serde_json::to_value(Settings::default()) else {
        return Vec::new();
    };
    let top = root.contains_key(key).then(|| "above the first table".to_owned());
    let tables = root.iter().filter(|(_, table)| table.get(key).is_some());
    top.into_iter().chain(tables.map(|(name, _)| format!("under [{name}]"))).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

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
        assert_eq!(Settings::from_toml(Settings::EXAMPLE), Ok(Settings::default()));
        let shown: toml::Table = toml::from_str(&full_example()).unwrap();
        let Value::Object(all) = serde_json::to_value(Settings::default()).unwrap() else {
            panic!()
        };
        for (name, value) in all {
            assert!(shown.contains_key(&name), "{name}");
            for key in value.as_object().into_iter().flat_map(|table| table.keys()) {
                assert!(shown[&name].get(key).is_some(), "{name}.{key}");
            }
        }
    }

    #[test]
    fn every_setting_survives_the_journal() {
        let settings = Settings::from_toml(&full_example().replace("\npipe =", "\n#")).unwrap();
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
        let expected = Settings::from_toml(&example).unwrap();
        assert_eq!(Settings::from_toml(&retyped.collect::<String>()), Ok(expected));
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
            let error = Settings::from_toml(text).unwrap_err();
            assert!(error.line == line && error.problem.contains(expected), "{text}: {error}");
        }
    }
}

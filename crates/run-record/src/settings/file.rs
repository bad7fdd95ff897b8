//! Reads settings from TOML, and points at the line of a mistake.

use drivelab_engine::suggest::nearest;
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
    pub fn parse_unchecked(text: &str) -> Result<Self, FileError> {
        parse_toml(text, tables_with)
    }
}

impl FileError {
    /// The `problem` of the value in `text` at a `path` such as `dirth.block_size`.
    pub fn of_key(text: &str, path: &str, problem: String) -> Self {
        Self::on_line(text, Toml::new(text).line_of(path), problem)
    }

    fn on_line(text: &str, line: usize, problem: String) -> Self {
        let quoted = text.lines().nth(line - 1).unwrap_or_default().chars().take(QUOTED_CHARS_MAX);
        Self { line, text: quoted.collect(), problem }
    }
}

/// Reads TOML. `homes` gives the places where a misplaced key belongs.
pub fn parse_toml<T: serde::de::DeserializeOwned>(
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
    nearest(meant, known.iter().copied())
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

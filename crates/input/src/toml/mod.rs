//! TOML as people type and paste it.

mod lenient;
#[cfg(test)]
mod tests;
mod tidy;

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::header::comparable;

/// The text of a TOML file, in which letter case, quotes around numbers and the kind of space do
/// not matter.
pub struct Toml(String);

/// A mistake in a TOML file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TomlError {
    /// Its line, counted from 1.
    pub line: usize,
    /// What is wrong.
    pub message: String,
}

impl Toml {
    /// Takes `text`, whose lines keep their numbers.
    pub fn new(text: &str) -> Self {
        Self(tidy::tidied(text))
    }

    /// Reads each value as the type that `T` has in its place.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, TomlError> {
        let root = self.root().map_err(|error| {
            let advice = "write key = value, with quotes around words; start a title or a remark \
                          with #";
            let message = format!("{}; {advice}", error.message().trim());
            TomlError { line: self.line_at(error.span().map_or(0, |span| span.start)), message }
        })?;
        T::deserialize(lenient::Value::new(&self.0, &root)).map_err(|mistake| TomlError {
            line: self.line_at(mistake.offset.unwrap_or(0)),
            message: mistake.message,
        })
    }

    /// The line of the value at a `path` such as `dirth.block_size` or `limit.0`, or else of the
    /// nearest table above it.
    pub fn line_of(&self, path: &str) -> usize {
        let Ok(root) = self.root() else { return 1 };
        let mut value = &root;
        for name in path.split('.') {
            let inner = match value.get_ref() {
                DeValue::Table(table) => (table.iter())
                    .find(|(key, _)| comparable(key.get_ref()) == comparable(name))
                    .map(|(_, value)| value),
                list => name.parse::<usize>().ok().and_then(|index| list.get(index)),
            };
            let Some(inner) = inner else { break };
            value = inner;
        }
        self.line_at(value.span().start)
    }

    fn root(&self) -> Result<Spanned<DeValue<'_>>, toml::de::Error> {
        DeTable::parse(&self.0).map(|table| Spanned::new(0..0, DeValue::Table(table.into_inner())))
    }

    fn line_at(&self, offset: usize) -> usize {
        1 + self.0.bytes().take(offset).filter(|&byte| byte == b'\n').count()
    }
}

fn truth(word: &str) -> Option<bool> {
    match word.trim().to_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Some(true),
        "false" | "no" | "off" | "0" => Some(false),
        _ => None,
    }
}

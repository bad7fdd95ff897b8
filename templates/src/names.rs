//! Names for files and worksheets, made from titles.

use std::collections::HashSet;

/// Hands out names that differ from each other in more than letter case.
#[derive(Default)]
pub(crate) struct UniqueNames(HashSet<String>);

impl UniqueNames {
    /// `wanted`, with `separator` and a number after it if that name is taken.
    pub(crate) fn claim(&mut self, wanted: &str, separator: char) -> String {
        let mut name = wanted.to_owned();
        let mut number = 1;
        while !self.0.insert(name.to_lowercase()) {
            number += 1;
            name = format!("{wanted}{separator}{number}");
        }
        name
    }
}

/// The letters and digits of `title` in lower case, with hyphens between words.
pub(crate) fn slug(title: &str) -> String {
    let title = title.replace('µ', "u").to_ascii_lowercase();
    let words = title.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("-").chars().take(100).collect()
}

//! Device and process names as small numbers.

use rustc_hash::FxHashMap;

use crate::Error;

/// The index of the name for requests whose device or process the trace does not give.
pub(crate) const UNKNOWN: u32 = 0;
pub(crate) const NAMES_MAX: usize = 1 << 16;
const NAME_BYTES_MAX: usize = 256;
const LISTED_MAX: usize = 20;

/// The names seen so far, and which of them the user's patterns select.
pub(crate) struct Names {
    names: Vec<String>,
    indices: FxHashMap<String, u32>,
    patterns: Vec<String>,
    selected: Vec<bool>,
    latest: u32,
    /// Whether names beyond the limit have been counted as unknown.
    pub overflowed: bool,
}

impl Names {
    pub fn new(patterns: &[String]) -> Self {
        let mut names = Self {
            names: Vec::new(),
            indices: FxHashMap::default(),
            patterns: patterns.to_vec(),
            selected: Vec::new(),
            latest: UNKNOWN,
            overflowed: false,
        };
        names.look_up("(unknown)");
        names
    }

    #[inline]
    pub fn index(&mut self, name: &str) -> u32 {
        if self.names[self.latest as usize] != name {
            self.latest = self.look_up(name);
        }
        self.latest
    }

    fn look_up(&mut self, name: &str) -> u32 {
        let name = &name[..name.floor_char_boundary(NAME_BYTES_MAX)];
        if let Some(&index) = self.indices.get(name) {
            return index;
        }
        if name.is_empty() || self.names.len() == NAMES_MAX {
            self.overflowed |= !name.is_empty();
            return UNKNOWN;
        }
        let index = self.names.len() as u32;
        let is_selected = self.patterns.iter().any(|pattern| matches(pattern, name));
        self.selected.push(is_selected || self.patterns.is_empty());
        self.names.push(name.to_owned());
        self.indices.insert(name.to_owned(), index);
        index
    }

    #[inline]
    pub fn is_selected(&self, index: u32) -> bool {
        self.selected[index as usize]
    }

    pub fn all(&self) -> &[String] {
        &self.names
    }

    /// Refuses a pattern that matches no name, since that is a slip. `flag` is where it came from.
    pub fn check_patterns(&self, flag: &str) -> Result<(), Error> {
        let is_unmatched =
            |pattern: &&String| !self.names.iter().any(|name| matches(pattern, name));
        let Some(pattern) = self.patterns.iter().find(is_unmatched) else { return Ok(()) };
        let known: Vec<_> =
            self.names.iter().skip(1).take(LISTED_MAX).map(String::as_str).collect();
        Err(Error::Usage(match known.len() {
            0 => format!("this trace names no {flag}; leave out --{flag}"),
            _ => format!(
                "--{flag} {pattern} matches nothing; the trace has {}{}, so name one of those",
                known.join(", "),
                if self.names.len() > LISTED_MAX + 1 { " and more" } else { "" }
            ),
        }))
    }
}

fn matches(pattern: &str, name: &str) -> bool {
    // lsblk writes 8:16 where traces write 8,16.
    let plain = |text: &str| text.trim_start_matches("/dev/").to_lowercase().replace(',', ":");
    let (pattern, name) = (plain(pattern), plain(name));
    pattern.strip_suffix('*').map_or(pattern == name, |start| name.starts_with(start))
}

//! What the user says about a trace, and which part of it they want.

use std::fmt;
use std::path::PathBuf;

use drivelab_engine::units::format_duration_ns;
use serde::{Deserialize, Serialize};

use crate::{Columns, Format};

/// How to read or record a trace. The default detects the format and keeps every request's counts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The format, where the content leaves it open.
    pub format: Option<Format>,
    /// The columns of a table in no known layout.
    pub columns: Option<Columns>,
    /// Encoding, separator and decimal mark. A trace may be of any size.
    pub text: drivelab_input::Options,
    /// The length of a step. Without one, the shortest of 1 s, 2 s, 10 s, 30 s, 1 min, 2 min and so on
    /// that gives at most 1,000 steps.
    pub step_ns: Option<u64>,
    /// The requests that count.
    pub selection: Selection,
    /// Keeps each request too, in an unnamed file in this folder.
    pub keep_requests_in: Option<PathBuf>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            format: None,
            columns: None,
            text: drivelab_input::Options::new(u64::MAX),
            step_ns: None,
            selection: Selection::default(),
            keep_requests_in: None,
        }
    }
}

/// A filter on requests (RWSW 2.1.57). Names match in any case, and a final `*` matches any ending.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Selection {
    /// Only these devices; all if empty.
    pub devices: Vec<String>,
    /// Only these processes; all if empty.
    pub processes: Vec<String>,
    /// Only from this time after the start.
    pub from_ns: u64,
    /// Only before this time after the start.
    pub to_ns: Option<u64>,
}

impl Selection {
    /// Whether it lets everything through.
    pub fn is_everything(&self) -> bool {
        *self == Self::default()
    }
}

impl fmt::Display for Selection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let listed = |what, names: &[String]| {
            (!names.is_empty()).then(|| format!("{what} {}", names.join(" or ")))
        };
        let parts = [
            listed("device", &self.devices),
            listed("process", &self.processes),
            (self.from_ns > 0).then(|| format!("from {}", format_duration_ns(self.from_ns as f64))),
            self.to_ns.map(|to_ns| format!("before {}", format_duration_ns(to_ns as f64))),
        ];
        f.write_str(&parts.into_iter().flatten().collect::<Vec<_>>().join(", "))
    }
}

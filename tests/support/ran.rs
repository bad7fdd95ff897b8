//! Runs a command, and asserts on how it ended.

use std::fmt;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;

/// The binary under test.
pub(super) const DRIVELAB: &str = env!("CARGO_BIN_EXE_drivelab");

/// A command that has ended. Every failed assertion shows all of it.
#[derive(Debug, Clone)]
pub struct Ran {
    /// The command line or script.
    pub command: String,
    /// The exit status; 128 plus the signal if one killed it, as in a shell.
    pub status: i32,
    /// Standard output.
    pub stdout: String,
    /// Standard error.
    pub stderr: String,
}

impl Ran {
    /// Asserts the exit status.
    #[track_caller]
    pub fn exits(&self, status: i32) -> &Self {
        assert!(self.status == status, "expected exit status {status}\n{self}");
        self
    }

    /// Asserts exit status 0.
    #[track_caller]
    pub fn succeeds(&self) -> &Self {
        self.exits(0)
    }

    /// Asserts that standard output contains `text`.
    #[track_caller]
    pub fn prints(&self, text: &str) -> &Self {
        assert!(self.stdout.contains(text), "expected {text:?} on standard output\n{self}");
        self
    }

    /// Asserts that standard error contains `text`.
    #[track_caller]
    pub fn says(&self, text: &str) -> &Self {
        assert!(self.stderr.contains(text), "expected {text:?} on standard error\n{self}");
        self
    }

    /// Standard output, which must be one JSON document and nothing else.
    #[track_caller]
    pub fn json(&self) -> Value {
        match serde_json::from_str(&self.stdout) {
            Ok(document) => document,
            Err(error) => panic!("standard output is not one JSON document: {error}\n{self}"),
        }
    }
}

impl fmt::Display for Ran {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { command, status, stdout, stderr } = self;
        write!(f, "$ {command}\n-- status {status}\n-- stdout\n{stdout}\n-- stderr\n{stderr}")
    }
}

/// The drivelab binary with no standard input, for a test that needs more than [`drivelab`].
pub fn drivelab_command() -> Command {
    let mut command = Command::new(DRIVELAB);
    command.stdin(Stdio::null()).current_dir(env!("CARGO_TARGET_TMPDIR"));
    command
}

/// Runs drivelab with `arguments`.
pub fn drivelab(arguments: &[&str]) -> Ran {
    run(drivelab_command().args(arguments))
}

/// Runs drivelab in `folder`, with `line` split at white space.
pub fn drivelab_in(folder: impl AsRef<Path>, line: &str) -> Ran {
    run(drivelab_command().current_dir(folder).args(line.split_whitespace()))
}

/// Runs any command to its end. A missing program fails the test.
pub fn run(command: &mut Command) -> Ran {
    use std::os::unix::process::ExitStatusExt;

    let output = command.output().unwrap_or_else(|error| {
        panic!("cannot run {command:?}: {error}; `ci/test --install` installs the tests' tools")
    });
    Ran {
        command: format!("{command:?}"),
        status: output.status.code().unwrap_or_else(|| 128 + output.status.signal().unwrap()),
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

/// Reads a JSON file.
pub fn read_json(path: impl AsRef<Path>) -> Value {
    let path = path.as_ref();
    let bytes = std::fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    serde_json::from_slice(&bytes).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

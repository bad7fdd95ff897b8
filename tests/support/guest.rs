//! Runs named scripts in one boot of `ci/guest`, and hands back what each did.
//!
//! A boot takes seconds, so a module keeps its [`GuestRun`] in a `static LazyLock`, and each of its
//! tests asserts on a few of the steps.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use super::ran::{DRIVELAB, Ran, read_json, run};

/// A 64 MiB NVMe drive beyond the standard four.
#[derive(Debug, Clone, Copy)]
pub enum ExtraDrive {
    /// LABHOT at 0000:01:00.0, which `pull-drive 0000:01:00.0` removes without warning.
    Hotplug,
    /// LABGROUP at 0000:00:08.0, in one IOMMU group with a network card at 0000:00:08.1.
    SharedGroup,
    /// LABNS at 0000:00:09.0, with two namespaces: images LABNS and LABNS2.
    TwoNamespaces,
    /// LABBAD at 0000:00:0a.0, where reads and writes of sector 4096 fail.
    BadSector,
    /// Two drives, at 0000:00:0b.0 and 0000:00:0c.0, that are both LABSAME.
    SameSerial,
}

struct Step {
    name: String,
    script: String,
    must_succeed: bool,
}

/// A boot in the making.
#[must_use]
pub struct Guest {
    name: String,
    arguments: Vec<String>,
    prelude: String,
    steps: Vec<Step>,
}

impl Guest {
    /// `name` is unique among the tests: the boot's files stay in `target/tmp/guest/NAME`.
    pub fn new(name: &str) -> Self {
        let guest = Self {
            name: name.to_owned(),
            arguments: Vec::new(),
            prelude: String::new(),
            steps: Vec::new(),
        };
        guest.seconds(900)
    }

    /// Adds a drive.
    pub fn with(self, drive: ExtraDrive) -> Self {
        let name = match drive {
            ExtraDrive::Hotplug => "hotplug",
            ExtraDrive::SharedGroup => "shared",
            ExtraDrive::TwoNamespaces => "namespaces",
            ExtraDrive::BadSector => "bad-sector",
            ExtraDrive::SameSerial => "same-serial",
        };
        self.option("--with", name)
    }

    /// Reserves `count` hugepages instead of 256.
    pub fn hugepages(self, count: u32) -> Self {
        self.option("--hugepages", &count.to_string())
    }

    /// Sets the time after which the guest counts as hung.
    pub fn seconds(self, limit: u32) -> Self {
        self.option("--seconds", &limit.to_string())
    }

    /// Passes more arguments to QEMU.
    pub fn qemu(self, arguments: &[&str]) -> Self {
        arguments.iter().fold(self, |guest, argument| guest.option("--qemu", argument))
    }

    /// Shell text, such as functions, that is put before every step.
    pub fn prelude(mut self, script: &str) -> Self {
        self.prelude = format!("{}{script}\n", self.prelude);
        self
    }

    /// A step whose failure fails the whole boot.
    pub fn setup(self, script: &str) -> Self {
        let name = format!("setup-{}", self.steps.len());
        self.push(name, script, true)
    }

    /// A script whose status and output are kept under `name`. Steps run in order, each in its own
    /// `bash -e -o pipefail`, starting in `$OUT`, with drivelab on `PATH`.
    pub fn step(self, name: &str, script: &str) -> Self {
        self.push(name.to_owned(), script, false)
    }

    /// Boots, runs every step and powers off. At most two guests run at a time.
    pub fn run(self) -> GuestRun {
        let guests = Path::new(env!("CARGO_TARGET_TMPDIR")).join("guest");
        fs::create_dir_all(&guests).unwrap();
        let _turn = wait_for_a_turn(&guests);

        let out = guests.join(&self.name);
        if out.exists() {
            fs::remove_dir_all(&out).unwrap();
        }
        let script = self.write_steps(&out.join(".steps"));
        let boot = run(Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/ci/guest"))
            .args(["--drivelab", DRIVELAB, "--out"])
            .arg(&out)
            .args(&self.arguments)
            .arg(script));

        let mut steps = BTreeMap::new();
        for (index, step) in self.steps.into_iter().enumerate() {
            let read = |suffix: &str| {
                let bytes = fs::read(out.join(format!(".steps/{index}.{suffix}")));
                String::from_utf8_lossy(&bytes.unwrap_or_default()).into_owned()
            };
            let (stdout, stderr) = (read("stdout"), read("stderr"));
            let Ok(status) = read("status").trim().parse() else {
                panic!("step {:?} did not end\n{stdout}{stderr}\n{}", step.name, boot.stderr);
            };
            let ran = Ran { command: step.script, status, stdout, stderr };
            if step.must_succeed {
                ran.succeeds();
            }
            steps.insert(step.name, ran);
        }
        boot.succeeds();
        GuestRun { out, steps }
    }

    /// Writes each step to a file, and gives the script that runs them.
    fn write_steps(&self, folder: &Path) -> String {
        fs::create_dir_all(folder).unwrap();
        let mut script = String::from("cd $OUT\n");
        for (index, step) in self.steps.iter().enumerate() {
            let text = format!("# {}\n{}{}\n", step.name, self.prelude, step.script);
            fs::write(folder.join(format!("{index}.sh")), text).unwrap();
            let file = format!(".steps/{index}");
            writeln!(script, "bash -e -o pipefail {file}.sh >{file}.stdout 2>{file}.stderr")
                .unwrap();
            writeln!(script, "echo $? >{file}.status").unwrap();
        }
        script
    }

    fn option(mut self, name: &str, value: &str) -> Self {
        self.arguments.extend([name.to_owned(), value.to_owned()]);
        self
    }

    fn push(mut self, name: String, script: &str, must_succeed: bool) -> Self {
        assert!(self.steps.iter().all(|step| step.name != name), "two steps are named {name}");
        self.steps.push(Step { name, script: script.to_owned(), must_succeed });
        self
    }
}

/// A guest spends much of its time on one core or waiting, so two fit even a two-core machine.
fn wait_for_a_turn(guests: &Path) -> File {
    loop {
        for name in ["turn-1", "turn-2"] {
            let turn = File::create(guests.join(name)).unwrap();
            if turn.try_lock().is_ok() {
                return turn;
            }
        }
        std::thread::sleep(std::time::Duration::from_millis(200));
    }
}

/// What a boot left behind.
pub struct GuestRun {
    out: PathBuf,
    steps: BTreeMap<String, Ran>,
}

impl GuestRun {
    /// How the step of this name ended.
    #[track_caller]
    pub fn step(&self, name: &str) -> &Ran {
        self.steps.get(name).unwrap_or_else(|| panic!("no step is named {name}"))
    }

    /// Where the guest's `$OUT/file` is on the host.
    pub fn path(&self, file: &str) -> PathBuf {
        self.out.join(file)
    }

    /// The text of `$OUT/file`.
    pub fn text(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap_or_else(|error| panic!("{file}: {error}"))
    }

    /// The JSON document in `$OUT/file`.
    pub fn json(&self, file: &str) -> Value {
        read_json(self.path(file))
    }

    /// The contents of the drive with this serial when the guest powered off.
    pub fn image(&self, serial: &str) -> Vec<u8> {
        let file = format!("{serial}.img");
        fs::read(self.path(&file)).unwrap_or_else(|error| panic!("{file}: {error}"))
    }
}

//! SPDK's controller with a null device, on CPU 0, and its perf tool, on CPU 1.

use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::json;
use tempfile::TempDir;

use crate::tools::output_of;

pub const SERIAL: &str = "BENCH";
const NQN: &str = "nqn.2019-07.io.spdk:bench";

pub struct Spdk {
    server: Child,
    programs: PathBuf,
    folder: TempDir,
}

impl Spdk {
    pub fn start(build: &Path) -> Result<Self> {
        let (programs, folder) = (build.join("build/bin"), TempDir::new()?);
        let call = |method: &str, params| json!({ "method": method, "params": params });
        let address = json!({ "trtype": "VFIOUSER", "traddr": folder.path(), "trsvcid": "0" });
        let device = json!({ "name": "null", "num_blocks": 1 << 21, "block_size": 4096 });
        let subsystem = json!({ "nqn": NQN, "allow_any_host": true, "serial_number": SERIAL });
        let config = json!({ "subsystems": [
            { "subsystem": "bdev", "config": [call("bdev_null_create", device)] },
            { "subsystem": "nvmf", "config": [
                call("nvmf_create_transport", json!({ "trtype": "VFIOUSER" })),
                call("nvmf_create_subsystem", subsystem),
                call("nvmf_subsystem_add_ns", json!({ "nqn": NQN, "namespace": { "bdev_name": "null" } })),
                call("nvmf_subsystem_add_listener", json!({ "nqn": NQN, "listen_address": address })),
            ] },
        ] });
        std::fs::write(folder.path().join("config.json"), config.to_string())?;
        let log = std::fs::File::create(folder.path().join("log"))?;
        let server = Command::new(programs.join("nvmf_tgt"))
            .args("-m 0x1 -s 384 -g --no-pci -r ./rpc --json config.json".split(' '))
            .current_dir(folder.path())
            .stdout(log.try_clone()?)
            .stderr(log)
            .spawn()
            .with_context(|| format!("cannot run nvmf_tgt in {}", programs.display()))?;
        let mut spdk = Self { server, programs, folder };
        let deadline = Instant::now() + Duration::from_secs(30);
        while !spdk.socket().exists() {
            let is_starting = spdk.server.try_wait()?.is_none() && Instant::now() < deadline;
            let log = std::fs::read_to_string(spdk.folder.path().join("log"))?;
            ensure!(is_starting, "nvmf_tgt did not start:\n{log}");
            std::thread::sleep(Duration::from_millis(100));
        }
        Ok(spdk)
    }

    pub fn socket(&self) -> PathBuf {
        self.folder.path().join("cntrl")
    }

    /// The IOPS of 4 KiB random reads, with every latency recorded.
    pub fn perf_iops(&self, queue_depth: u32, seconds: u32) -> Result<f64> {
        let flags =
            format!("-g -s 128 -c 0x2 -L -w randread -o 4096 -q {queue_depth} -t {seconds}");
        let address =
            format!("trtype:VFIOUSER traddr:{} subnqn:{NQN}", self.folder.path().display());
        let mut perf = Command::new(self.programs.join("spdk_nvme_perf"));
        let output = output_of(perf.args(flags.split(' ')).args(["-r", &address]))?;
        let total = output.lines().find(|line| line.starts_with("Total"));
        let iops =
            total.and_then(|line| line.split_once(':')?.1.split_whitespace().next()?.parse().ok());
        iops.with_context(|| format!("no total in spdk_nvme_perf's output:\n{output}"))
    }
}

impl Drop for Spdk {
    fn drop(&mut self) {
        // Only an orderly end gives its hugepages back.
        let pid = rustix::process::Pid::from_child(&self.server);
        let _ = rustix::process::kill_process(pid, rustix::process::Signal::TERM);
        let _ = self.server.wait();
    }
}

//! The settings file of `--config`.

use std::path::{Path, PathBuf};

use anyhow::anyhow;
use drivelab_run_record::Settings;
use drivelab_suite::families::settings_from_toml;

use crate::exit::{Outcome, WithStatus};

const SETTINGS_FILE_BYTES_MAX: u64 = 1 << 20;

/// A flag wins over the file.
pub(super) fn lay_over<T>(setting: &mut Option<T>, flag: Option<T>) {
    *setting = flag.or(setting.take());
}

/// Reads and checks a settings file.
pub(super) fn read_settings(path: &Path) -> Outcome<Settings> {
    let text = drivelab_input::read_text(path, SETTINGS_FILE_BYTES_MAX).or_refuse()?;
    let settings =
        settings_from_toml(&text).map_err(|error| anyhow!("{}, {error}", path.display()));
    let mut settings = settings.or_refuse()?;
    let logs = settings.engine.io_log.iter_mut().chain(&mut settings.engine.hdr_log);
    for log in logs.chain(&mut settings.power.pipe) {
        *log = absolute(&path.parent().unwrap_or(path).join(&log));
    }
    Ok(settings)
}

/// A path in the journal must mean the same when the run is resumed from elsewhere.
pub(super) fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.to_owned())
}

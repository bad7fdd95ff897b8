//! The flags that say where a capture goes.

use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use drivelab_capture::Options;

use crate::exit::{Outcome, WithStatus};

#[derive(clap::Args, Debug)]
pub struct SaveArgs {
    /// The capture file to write
    #[arg(long, value_name = "FILE")]
    pub out: PathBuf,
    /// Keep each request too, for `run rwsw-replay --timed`; takes about 45 bytes a request
    #[arg(long)]
    keep_requests: bool,
    /// Replace the file if it exists
    #[arg(long)]
    overwrite: bool,
}

impl SaveArgs {
    /// Checks now that the capture can be saved later, and has the requests kept beside it.
    pub fn prepare(&self, options: &mut Options) -> Outcome {
        let out = self.out.display();
        match self.out.symlink_metadata() {
            Ok(existing) if !existing.is_file() => {
                return Err(anyhow!("{out} is not an ordinary file; give another --out"))
                    .or_refuse();
            }
            Ok(_) if !self.overwrite => {
                return Err(anyhow!("{out} exists; give another --out, or --overwrite"))
                    .or_refuse();
            }
            _ => {}
        }
        let folder = self.out.parent().filter(|folder| !folder.as_os_str().is_empty());
        let folder = folder.unwrap_or(Path::new("."));
        tempfile::tempfile_in(folder)
            .with_context(|| format!("cannot write in {}, so give another --out", folder.display()))
            .or_refuse()?;
        options.keep_requests_in = self.keep_requests.then(|| folder.to_owned());
        Ok(())
    }
}

//! Where a verdict goes: the terminal, a folder of files, and the exit status.

use std::path::PathBuf;

use anyhow::{Context, anyhow};
use drivelab_pages::Presentation;
use drivelab_report::{Error, write_verdict};
use serde::Serialize;

use crate::exit::{Failure, Outcome, WithStatus};
use crate::{output, page_text};

/// The outputs of a verdict.
#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Output")]
pub struct VerdictArgs {
    /// Write verdict.html, verdict.json, verdict.md and verdict.xml (JUnit) into this folder,
    /// replacing those of an earlier verdict
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Print the verdict as one JSON document instead of tables
    #[arg(long)]
    json: bool,
}

impl VerdictArgs {
    /// Prints and writes a verdict, and fails unless it has `passed`.
    pub fn deliver(
        &self,
        document: &impl Serialize,
        shown: &Presentation,
        passed: bool,
    ) -> Outcome {
        if self.json {
            output::print_json(document)?;
        } else {
            // The answer is first, and again last, where a long table leaves the eye.
            let answer = shown
                .checks
                .first()
                .and_then(|whole| whole.detail.lines().next())
                .unwrap_or_default();
            output::print(format_args!(
                "{}\n\n{}",
                output::safe(answer),
                page_text::summary(&shown.report)
            ))?;
        }
        if let Some(folder) = &self.out {
            let json = serde_json::to_string_pretty(document).or_fail()?;
            let written =
                std::fs::create_dir_all(folder).map_err(anyhow::Error::from).and_then(|()| {
                    write_verdict(shown, &json, folder).map_err(|error| match error {
                        Error::Write { cause, .. } => anyhow!(cause),
                        other => anyhow!(other),
                    })
                });
            let advice =
                || format!("give --out a folder that you can write, not {}", folder.display());
            written.with_context(advice).or_fail()?;
            output::note(format_args!("Report: {}", folder.join("verdict.html").display()));
        }
        if passed { Ok(()) } else { Err(Failure::Verdict) }
    }
}

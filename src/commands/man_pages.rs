//! `drivelab man-pages`

use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::Context;
use clap::Command;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

use crate::exit::{Outcome, WithStatus};
use crate::output;

/// Write a man page for each command
#[derive(clap::Args, Debug)]
#[command(after_help = "Example:
  drivelab man-pages --out ~/.local/share/man/man1")]
pub struct Args {
    /// The folder for drivelab.1, drivelab-run.1 and the rest, which replace any that are there
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub fn run(args: &Args, drivelab: Command) -> Outcome {
    let mut drivelab = drivelab.disable_help_subcommand(true);
    drivelab.build();
    let written = fs::create_dir_all(&args.out).and_then(|()| write_all(&drivelab, &args.out));
    let folder = args.out.display();
    written
        .with_context(|| format!("give --out a folder that you can write, not {folder}"))
        .or_refuse()?;
    output::note(format_args!("Wrote the pages into {folder}"));
    Ok(())
}

fn write_all(command: &Command, folder: &Path) -> io::Result<()> {
    let name = command.get_display_name().unwrap_or(command.get_name());
    fs::write(folder.join(format!("{name}.1")), page(command)?)?;
    command.get_subcommands().try_for_each(|inner| write_all(inner, folder))
}

fn page(command: &Command) -> io::Result<Vec<u8>> {
    let man = Man::new(command.clone()).source(concat!("drivelab ", env!("CARGO_PKG_VERSION")));
    let mut page = Vec::new();
    man.render_title(&mut page)?;
    // A flag that is hyphenated at the end of a line cannot be searched for.
    Roff::new().control("nh", []).control("ad", ["l"]).to_writer(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    man.render_description_section(&mut page)?;
    man.render_options_section(&mut page)?;
    if command.has_subcommands() {
        man.render_subcommands_section(&mut page)?;
    }
    let after_help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    closing_sections(&after_help).to_writer(&mut page)?;
    Ok(page)
}

/// A paragraph that begins with a heading, as the examples do, keeps its lines.
fn closing_sections(after_help: &str) -> Roff {
    let mut roff = Roff::new();
    for paragraph in after_help.split("\n\n") {
        if let Some((heading, body)) = paragraph.split_once(":\n") {
            roff.control("SH", [heading.to_uppercase().as_str()]).control("nf", []);
            for line in body.lines() {
                roff.text([roman(line.strip_prefix("  ").unwrap_or(line))]);
            }
            roff.control("fi", []);
        } else {
            roff.control("SH", ["NOTES"]).text([roman(paragraph)]);
        }
    }
    roff
}

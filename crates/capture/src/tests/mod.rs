//! Tests of whole files. `samples` writes known requests in every format.

mod counting;
mod events;
mod files;
mod formats;
mod fuzz;
mod pairs;
mod samples;
mod streams;

use std::io::Cursor;

use crate::load::load_sources;
use crate::source::Source;
use crate::{Capture, Error, Input, Options, Usage};

const SECOND_NS: u64 = 1_000_000_000;

fn load_all(files: &[&[u8]], options: &Options) -> Result<Input, Error> {
    let source = |bytes: &&[u8]| Source::new("sample", Box::new(Cursor::new(bytes.to_vec())));
    load_sources(files.iter().map(source).collect::<Result<_, _>>()?, options)
}

#[track_caller]
fn capture_of(files: &[&[u8]], options: &Options) -> Capture {
    match load_all(files, options).unwrap() {
        Input::Capture(capture) => *capture,
        Input::Streams(_) => panic!("taken for a table of streams"),
    }
}

#[track_caller]
fn capture(file: impl AsRef<[u8]>) -> Capture {
    capture_of(&[file.as_ref()], &Options::default())
}

#[track_caller]
fn refusal(file: impl AsRef<[u8]>, options: &Options) -> String {
    load_all(&[file.as_ref()], options).unwrap_err().to_string()
}

fn usage(capture: &Capture) -> Usage {
    Usage::of(capture.cells())
}

/// Each group as its name and number of requests.
fn counted<Name: ToString>(groups: Vec<(Name, Usage)>) -> Vec<String> {
    groups
        .iter()
        .map(|(name, usage)| format!("{} {}", name.to_string(), usage.counts.ios))
        .collect()
}

//! The order of a log's files.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use drivelab_input::{InputError, Problem};

use super::{LogOptions, first_sample, open_file};

/// `paths` by their first samples, since part 10 comes before part 2 in a shell's order; and the
/// column names for parts that have none.
pub(super) fn in_order(
    paths: &[PathBuf],
    options: &LogOptions,
) -> Result<(Vec<PathBuf>, Vec<String>), InputError> {
    if paths.len() < 2 {
        return Ok((paths.to_vec(), Vec::new()));
    }
    check_are_distinct_files(paths)?;
    let header_of =
        |path: &PathBuf| Some(open_file(path, options, &[]).ok()?.table.names().to_vec());
    let names = paths.iter().filter_map(header_of).find(|names| !names.is_empty());
    let names = names.unwrap_or_default();
    let mut starts = Vec::new();
    for path in paths {
        let mut file = open_file(path, options, &names)?;
        let (first, clock) = first_sample(&mut file)?;
        starts.push((if file.timing.starts_anew(clock) { 0 } else { first.time_ns }, path.clone()));
    }
    starts.sort_by_key(|(start_ns, _)| *start_ns);
    Ok((starts.into_iter().map(|(_, path)| path).collect(), names))
}

/// Each part is opened more than once, which would lose the start of a pipe.
fn check_are_distinct_files(paths: &[PathBuf]) -> Result<(), InputError> {
    let mut seen = std::collections::BTreeSet::new();
    for path in paths {
        let refuse = |problem| InputError::new(&path.display().to_string(), None, problem);
        let file = path.metadata().map_err(|cause| refuse(Problem::Unreadable(cause)))?;
        let why = if !file.is_file() {
            "each of several parts must be a file; save this one, or join them all in one pipe"
        } else if !seen.insert((file.dev(), file.ino())) {
            "this is named twice and would count twice; name it once"
        } else {
            continue;
        };
        return Err(refuse(Problem::Content(why.to_owned())));
    }
    Ok(())
}

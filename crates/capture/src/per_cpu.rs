//! blktrace's files, one for each CPU: `sda.blktrace.0`, `sda.blktrace.1` and so on.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// The files whose common name is `path`, as blkparse takes it, or else `path` itself.
pub(crate) fn expand(path: &Path) -> Vec<PathBuf> {
    let files = if path.exists() { BTreeMap::new() } else { files_of(path) };
    if files.is_empty() { vec![path.to_owned()] } else { files.into_values().collect() }
}

/// A file with events that belongs with `paths` and is not among them.
pub(crate) fn missed(paths: &[PathBuf]) -> Option<PathBuf> {
    let named: Vec<_> = paths.iter().filter_map(|path| stem_and_cpu(path)).collect();
    let is_missed = |stem: &Path, cpu: u32, file: &Path| {
        !named.contains(&(stem.to_owned(), cpu)) && file.metadata().is_ok_and(|it| it.len() > 0)
    };
    named.chunk_by(|a, b| a.0 == b.0).map(|same| &same[0].0).find_map(|stem| {
        let mut files = files_of(stem).into_iter();
        files.find_map(|(cpu, file)| is_missed(stem, cpu, &file).then_some(file))
    })
}

/// By CPU. The numbers have gaps where a CPU was offline.
fn files_of(stem: &Path) -> BTreeMap<u32, PathBuf> {
    let folder = stem.parent().filter(|folder| !folder.as_os_str().is_empty());
    let entries = folder.unwrap_or(Path::new(".")).read_dir().into_iter().flatten().flatten();
    let paths = entries.map(|entry| stem.with_file_name(entry.file_name()));
    let own = |path: PathBuf| Some((stem_and_cpu(&path).filter(|it| it.0 == stem)?.1, path));
    paths.filter_map(own).collect()
}

fn stem_and_cpu(path: &Path) -> Option<(PathBuf, u32)> {
    let (stem, rest) = path.to_str()?.rsplit_once(".blktrace.")?;
    let cpu = rest.strip_suffix(".gz").or(rest.strip_suffix(".zst")).unwrap_or(rest);
    Some((stem.into(), cpu.parse().ok()?))
}

//! The lines of a job file: sections, options, comments, variables and included files.

use std::path::Path;

use super::JobError;

const FILE_BYTES_MAX: u64 = 1 << 20;
/// Both bound files that include each other.
const INCLUDES_MAX: usize = 64;
const SECTIONS_MAX: usize = 4096;
/// Each other spelling of an option, and the name under which fio reports it.
const ALIASES: [(&str, &str); 21] = [
    ("readwrite", "rw"),
    ("blocksize", "bs"),
    ("blockalign", "ba"),
    ("blocksize_range", "bsrange"),
    ("blocksize_unaligned", "bs_unaligned"),
    ("io_limit", "io_size"),
    ("fill_fs", "fill_device"),
    ("fileoffset", "offset"),
    ("nr_files", "nrfiles"),
    ("timeout", "runtime"),
    ("wait_for_previous", "stonewall"),
    ("iodepth_batch_submit", "iodepth_batch"),
    ("iodepth_batch_complete", "iodepth_batch_complete_min"),
    ("iomem", "mem"),
    ("mem_align", "iomem_align"),
    ("ratemin", "rate_min"),
    ("ratecycle", "rate_cycle"),
    ("disable_bw", "disable_bw_measurement"),
    ("ss", "steadystate"),
    ("ss_dur", "steadystate_duration"),
    ("ss_ramp", "steadystate_ramp_time"),
];

#[derive(Clone, Debug)]
pub(super) struct Section {
    pub name: String,
    pub settings: Vec<Setting>,
}

/// One `key=value` line. A bare key has an empty value.
#[derive(Clone, Debug)]
pub(super) struct Setting {
    pub key: String,
    pub value: String,
    /// The file and line.
    pub place: String,
}

impl Section {
    /// To fio, so is `[global2]`.
    pub(crate) fn is_global(&self) -> bool {
        self.name.starts_with("global") || self.name.eq_ignore_ascii_case("global")
    }
}

impl Setting {
    pub fn error(&self, problem: impl std::fmt::Display) -> JobError {
        let equals = if self.value.is_empty() { "" } else { "=" };
        JobError::new(&self.place, format!("`{}{equals}{}` {problem}", self.key, self.value))
    }
}

struct Reader<'a> {
    only: &'a [String],
    variable: &'a dyn Fn(&str) -> Option<String>,
    sections: Vec<Section>,
    is_skipping: bool,
    includes: usize,
}

/// The global sections, and the jobs called `only`, or all if that is empty.
pub(super) fn read(
    path: &Path,
    only: &[String],
    variable: &dyn Fn(&str) -> Option<String>,
) -> Result<Vec<Section>, JobError> {
    let mut reader =
        Reader { only, variable, sections: Vec::new(), is_skipping: false, includes: 0 };
    reader.file(path)?;
    Ok(reader.sections)
}

impl Reader<'_> {
    fn file(&mut self, path: &Path) -> Result<(), JobError> {
        let text = drivelab_input::read_text(path, FILE_BYTES_MAX)?;
        for (number, line) in (1..).zip(text.lines()) {
            let place = format!("{}, line {number}", path.display());
            let line = line.split([';', '#']).next().unwrap_or_default().trim();
            if line.is_empty() || line.starts_with("```") {
                continue;
            }
            if let Some(heading) = line.strip_prefix('[') {
                self.begin(heading).map_err(|problem| JobError::new(place, problem))?;
            } else if !self.is_skipping {
                let line = self.expand(line).map_err(|problem| JobError::new(&place, problem))?;
                match line.strip_prefix("include ") {
                    Some(name) => self.include(&path.with_file_name(name.trim()), place)?,
                    None => self.set(&line, place)?,
                }
            }
        }
        Ok(())
    }

    fn begin(&mut self, heading: &str) -> Result<(), String> {
        let name = heading.strip_suffix(']').map(str::trim).filter(|name| !name.is_empty());
        let name = name.ok_or("a section begins with its name in brackets, such as [job1]")?;
        if self.sections.len() == SECTIONS_MAX {
            return Err(format!("there are over {SECTIONS_MAX} sections; split the file"));
        }
        let section = Section { name: name.to_owned(), settings: Vec::new() };
        self.is_skipping =
            !(section.is_global() || self.only.is_empty() || self.only.contains(&section.name));
        self.sections.extend((!self.is_skipping).then_some(section));
        Ok(())
    }

    fn include(&mut self, path: &Path, place: String) -> Result<(), JobError> {
        self.includes += 1;
        if self.includes > INCLUDES_MAX {
            let problem =
                format!("over {INCLUDES_MAX} files are included; does one include itself?");
            return Err(JobError::new(place, problem));
        }
        self.file(path)
    }

    fn set(&mut self, line: &str, place: String) -> Result<(), JobError> {
        let (key, value) = line.split_once('=').unwrap_or((line, ""));
        let key = key.trim().to_lowercase();
        let key =
            ALIASES.iter().find(|alias| alias.0 == key).map_or(key, |alias| alias.1.to_owned());
        let setting = Setting { key, value: super::keywords::substitute(value.trim()), place };
        if line.contains('=') && setting.value.is_empty() && setting.key != "description" {
            return Err(setting.error("has nothing after its `=`; give it a value"));
        }
        match self.sections.last_mut() {
            Some(section) => section.settings.push(setting),
            None => {
                return Err(setting.error(
                    "stands before any section; put [global] above it, or `;` before a comment",
                ));
            }
        }
        Ok(())
    }

    /// A value is put in once, and is not searched for further variables.
    fn expand(&self, line: &str) -> Result<String, String> {
        let (mut expanded, mut rest) = (String::new(), line);
        while let Some((before, after)) = rest.split_once("${") {
            let (name, after) = after.split_once('}').ok_or("`${` lacks its closing `}`")?;
            let value = (self.variable)(name).ok_or_else(|| {
                format!("${{{name}}} is not set; run {name}=VALUE drivelab job ...")
            })?;
            expanded.extend([before, value.as_str()]);
            rest = after;
        }
        Ok(expanded + rest)
    }
}

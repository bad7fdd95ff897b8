//! Which column of a table means what, and in which unit.

use std::str::FromStr;

use super::event::SECTOR_BYTES;

const EXAMPLE: &str = "time=1:us,op=2,offset=3:bytes,size=4:sectors";
const TIME_UNITS: [(&str, u64); 6] = [
    ("s", 1_000_000_000),
    ("ms", 1_000_000),
    ("us", 1000),
    ("µs", 1000),
    ("100ns", 100),
    ("ns", 1),
];
const SIZE_UNITS: [(&str, u64); 4] =
    [("bytes", 1), ("sectors", SECTOR_BYTES), ("kib", 1024), ("4k", 4096)];

/// A map of a table's columns, such as `time=1:us,op=Type,offset=LBA:sectors,size=Length:bytes`.
///
/// A column is given by its heading or its number from 1. `time`, `op`, `offset` and `size` are needed;
/// `response`, `device` and `process` may be added. `op=4:0/1` gives the words for read and write.
#[derive(Clone, Debug, PartialEq)]
pub struct Columns(pub(super) Map<String>);

/// A column of numbers, each of which counts `unit` nanoseconds or bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Measure<Column> {
    pub column: Column,
    pub unit: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Map<Column> {
    pub time: Measure<Column>,
    pub op: Column,
    /// The words for read and write, where they are not the usual ones.
    pub op_words: Option<[String; 2]>,
    pub offset: Measure<Column>,
    pub size: Measure<Column>,
    pub response: Option<Measure<Column>>,
    /// Several are joined into one name.
    pub device: Vec<Column>,
    pub process: Option<Column>,
}

impl Map<String> {
    /// The same map, with each column as `find` gives it.
    pub fn resolve<E>(&self, find: impl Fn(&str) -> Result<usize, E>) -> Result<Map<usize>, E> {
        let measure =
            |it: &Measure<String>| Ok(Measure { column: find(&it.column)?, unit: it.unit });
        Ok(Map {
            time: measure(&self.time)?,
            op: find(&self.op)?,
            op_words: self.op_words.clone(),
            offset: measure(&self.offset)?,
            size: measure(&self.size)?,
            response: self.response.as_ref().map(measure).transpose()?,
            device: self.device.iter().map(|name| find(name)).collect::<Result<_, E>>()?,
            process: self.process.as_deref().map(&find).transpose()?,
        })
    }
}

impl FromStr for Columns {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const ROLES: [&str; 7] = ["time", "op", "offset", "size", "response", "device", "process"];
        let mut entries: Vec<(String, &str)> = Vec::new();
        for entry in text.split(',').filter(|entry| !entry.trim().is_empty()) {
            let (role, column) = entry.split_once('=').unwrap_or((entry, ""));
            let role = role.trim().to_lowercase();
            let is_repeated =
                role != "device" && entries.iter().any(|(earlier, _)| *earlier == role);
            if !ROLES.contains(&role.as_str()) || column.trim().is_empty() || is_repeated {
                let roles = ROLES.join(", ");
                return Err(format!(
                    "{entry:?} does not fit; give each of {roles} once, as in {EXAMPLE}"
                ));
            }
            entries.push((role, column.trim()));
        }
        let all = |role: &'static str| {
            entries.iter().filter(move |(it, _)| it == role).map(|(_, column)| *column)
        };
        let needed = |role| {
            all(role).next().ok_or(format!("{role} is missing; write the map like {EXAMPLE}"))
        };
        let (op, op_words) = match needed("op")?
            .rsplit_once(':')
            .and_then(|(op, words)| Some((op, words.split_once('/')?)))
        {
            Some((op, (read, write))) => {
                (op, Some([read, write].map(|word| word.trim().to_owned())))
            }
            None => (needed("op")?, None),
        };
        Ok(Self(Map {
            time: measure("time", needed("time")?, &TIME_UNITS)?,
            op: op.to_owned(),
            op_words,
            offset: measure("offset", needed("offset")?, &SIZE_UNITS)?,
            size: measure("size", needed("size")?, &SIZE_UNITS)?,
            response: all("response")
                .next()
                .map(|it| measure("response", it, &TIME_UNITS))
                .transpose()?,
            device: all("device").map(str::to_owned).collect(),
            process: all("process").next().map(str::to_owned),
        }))
    }
}

/// No unit is assumed: a wrong one gives figures that look right.
fn measure(role: &str, text: &str, units: &[(&str, u64)]) -> Result<Measure<String>, String> {
    let (column, unit) = text.rsplit_once(':').unwrap_or((text, ""));
    match units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit.trim())) {
        Some(&(_, unit)) => Ok(Measure { column: column.trim().to_owned(), unit }),
        None => {
            let names: Vec<_> = units.iter().map(|(name, _)| *name).collect();
            Err(format!(
                "{role} needs its unit, as in {role}={column}:{}; use {}",
                names[0],
                names.join(", ")
            ))
        }
    }
}

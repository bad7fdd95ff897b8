//! What the headings of a table of streams say: which column is the share, and the unit of sizes.

use super::word;

const WEIGHT_WORDS: [&str; 10] = [
    "share",
    "percent",
    "percentage",
    "pct",
    "probability",
    "weight",
    "ios",
    "iocount",
    "count",
    "requests",
];
const SIZE_WORDS: [&str; 6] = ["size", "block", "bs", "length", "transfer", "xfer"];
/// The first spelling of each is the one that a stream's name takes.
const UNITS: [&[&str]; 4] = [
    &["bytes", "b", "byte"],
    &[
        "kib",
        "k",
        "ki",
        "kb",
        "kbyte",
        "kbytes",
        "kibytes",
        "kilobyte",
        "kilobytes",
        "kibibyte",
        "kibibytes",
    ],
    &[
        "mib",
        "m",
        "mi",
        "mb",
        "mbyte",
        "mbytes",
        "mibytes",
        "megabyte",
        "megabytes",
        "mebibyte",
        "mebibytes",
    ],
    &["gib", "gb", "gbyte", "gbytes", "gigabyte", "gigabytes"],
];
/// Their size depends on the drive, so a size in them is refused and not taken for bytes.
const DRIVE_UNITS: [&str; 6] = ["sector", "sectors", "blocks", "lba", "lbas", "pages"];
const OPENING_BRACKETS: [char; 4] = ['(', '[', '（', '［'];

pub(super) fn is_weight(heading: &str) -> bool {
    WEIGHT_WORDS.contains(&word(heading).as_str())
}

pub(super) fn names_weight(line: &str) -> bool {
    words(line).iter().any(|word| is_weight(word))
}

pub(super) fn is_size(heading: &str) -> bool {
    let heading = word(heading);
    SIZE_WORDS.iter().any(|word| heading.contains(word))
}

pub(super) fn is_unit(word: &str) -> bool {
    unit(&word.to_lowercase()).is_some()
}

/// Whether `text` names a unit of size other than the byte.
pub(super) fn names_large_unit(text: &str) -> bool {
    named_unit(text).is_some_and(|unit| unit != "bytes")
}

/// For each column, what to put after a bare size in it. A unit that is not understood keeps its
/// brackets, with which no stream is read.
pub(super) fn size_units(headings: &[String]) -> Vec<Option<String>> {
    let has_size = headings.iter().any(|heading| is_size(heading));
    let unit_of = |heading: &String| {
        if !is_size(heading) {
            return named_unit(heading).filter(|_| !has_size);
        }
        let heading = heading.to_lowercase();
        let bracketed = heading.split_once(OPENING_BRACKETS).map(|(_, rest)| rest);
        let unknown = bracketed.unwrap_or(&heading).trim_end_matches([')', ']', '）', '］']);
        // A number beside a unit is a factor.
        let has_factor = heading.contains(char::is_numeric);
        (named_unit(&heading).filter(|_| !has_factor))
            .or((has_factor || bracketed.is_some()).then(|| format!("({unknown})")))
    };
    headings.iter().map(unit_of).collect()
}

/// A rate such as `MB/s` is no unit of size.
fn named_unit(text: &str) -> Option<String> {
    words(&text.to_lowercase().replace("/s", "pers")).iter().find_map(|word| {
        // As in "blocksizekb".
        let ends = SIZE_WORDS.iter().filter_map(|size| Some(word.rsplit_once(size)?.1));
        [word.as_str()].into_iter().chain(ends).find_map(unit)
    })
}

fn unit(word: &str) -> Option<String> {
    let known = UNITS.iter().find(|names| names.contains(&word)).map(|names| names[0].to_owned());
    known.or(DRIVE_UNITS.contains(&word).then(|| format!("({word})")))
}

fn words(text: &str) -> Vec<String> {
    text.split(|c: char| !c.is_alphanumeric()).map(str::to_lowercase).collect()
}

/// Whether `next` goes on with `heading`, in a header that has only spaces between its words.
pub(super) fn continues(heading: &str, next: &str) -> bool {
    let is_open = heading.contains(OPENING_BRACKETS) && !heading.contains([')', ']', '）', '］']);
    let is_pair = match word(next).as_str() {
        "size" | "length" => is_size(heading) || ["io", "request"].contains(&&*word(heading)),
        "count" => word(heading) == "io",
        next => {
            is_size(heading) && named_unit(heading).is_none() && (next == "in" || is_unit(next))
        }
    };
    is_open || is_pair || next.starts_with(OPENING_BRACKETS)
}

//! Suggestions for mistyped words.

/// ` (did you mean "x"?)` for the nearest of `known`, or nothing if none is near.
pub(super) fn did_you_mean(word: &str, known: &[&str]) -> String {
    (known.iter())
        .map(|name| (strsim::damerau_levenshtein(word, name), name))
        .filter(|(distance, name)| {
            *distance <= name.len().div_ceil(3) || (word.len() >= 3 && name.starts_with(word))
        })
        .min()
        .map_or_else(String::new, |(_, name)| format!(" (did you mean {name:?}?)"))
}

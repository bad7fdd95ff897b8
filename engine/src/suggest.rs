//! Suggestions for mistyped words.

/// The nearest of `known`, if one is a few slips from `word` or begins with it.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let scored = known.into_iter().map(|name| (strsim::damerau_levenshtein(word, name), name));
    let is_near = |&(distance, name): &(usize, &str)| {
        distance <= name.len().div_ceil(3) || (word.len() >= 3 && name.starts_with(word))
    };
    scored.filter(is_near).min().map(|(_, name)| name)
}

/// ` (did you mean "x"?)` for the nearest of `known`, or nothing if none is near.
pub fn did_you_mean(word: &str, known: &[&str]) -> String {
    nearest(word, known.iter().copied())
        .map_or_else(String::new, |name| format!(" (did you mean {name:?}?)"))
}

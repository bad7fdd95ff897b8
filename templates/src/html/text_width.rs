//! How much room text takes, before any browser has measured it.

/// About the width of `text` in DejaVu Sans, the widest font that is likely to be chosen.
pub(super) fn width_em(text: &str) -> f64 {
    let of_character = |character: char| match character {
        ' ' | ',' | '.' | ':' | '/' | '(' | ')' | '-' | 'i' | 'l' | 'I' => 0.36,
        'f' | 'r' | 't' | '*' => 0.45,
        '%' | 'm' | 'w' | 'M' | 'W' => 0.95,
        'A'..='Z' => 0.73,
        _ if character.is_ascii() => 0.64,
        _ => 0.9,
    };
    text.chars().map(of_character).sum()
}

/// `text` in at most `characters`. The middle goes, since paths differ at their ends.
pub(super) fn shortened(text: &str, characters: usize) -> String {
    let all: Vec<char> = text.chars().collect();
    if all.len() <= characters {
        return text.to_owned();
    }
    let (head, tail) = (characters / 3, characters - characters / 3 - 1);
    all[..head].iter().chain(&['…']).chain(&all[all.len() - tail..]).collect()
}

//! What every output does to text from a user or a drive, before its own escaping.

/// Whether `character` would hide, break or reorder the text around it, or command a terminal.
/// No output shows such a character as it is, except for the line breaks and tabs that it allows.
pub fn is_disruptive(character: char) -> bool {
    character.is_control()
        || matches!(
            character,
            '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}'
        )
}

/// `text` without the characters that would hide or reorder what stands around them.
pub fn visible(text: &str) -> String {
    text.replace(|c| is_disruptive(c) && !matches!(c, '\n' | '\r' | '\t'), "\u{fffd}")
}

/// `text` for a field of a CSV file.
///
/// Spreadsheets run a field that starts like a formula, unless an apostrophe comes first. One that
/// expects another separator starts a field after that, and after a line break, quoted or not.
pub fn inert(text: &str) -> String {
    let piece = |piece: &str| {
        let starts_formula = piece.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']);
        format!("{}{piece}", if starts_formula { "'" } else { "" })
    };
    visible(text).split_inclusive([';', '\t', '\r', '\n']).map(piece).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_separator_lets_a_formula_start() {
        assert_eq!(inert(" =1;+2\t\"@3\r\n-4; five=5"), "' =1;'+2\t'\"@3\r\n'-4; five=5");
    }
}

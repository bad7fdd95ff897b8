//! What every renderer does to text before its own escaping.

use drivelab_suite::pages::is_disruptive;

/// `text` without the characters that would hide or reorder what stands around them.
pub(crate) fn visible(text: &str) -> String {
    text.replace(|c| is_disruptive(c) && !matches!(c, '\n' | '\r' | '\t'), "\u{fffd}")
}

//! Undoes what word processors, web pages and habit do to TOML. Valid TOML means what it meant.

use toml::de::DeValue;

use super::truth;
use crate::number::to_ascii;
use crate::record::is_padding;

pub(super) fn tidied(text: &str) -> String {
    let mut tidy = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(typed) = rest.chars().next() {
        let after = &rest[typed.len_utf8()..];
        rest = match to_ascii(typed) {
            '#' => {
                let end = after.find('\n').unwrap_or(after.len());
                &after[end..]
            }
            '"' | '\'' if typed.is_ascii() => {
                let (string, after) = rest.split_at(string_length(rest));
                tidy.push_str(string);
                after
            }
            '“' | '”' | '„' | '‘' | '’' => straightened(typed, after, &mut tidy),
            '=' => {
                tidy.push('=');
                match bare_value(after) {
                    Some(value) => {
                        tidy.extend([" \"", value.trim_matches(is_padding), "\""]);
                        &after[value.len()..]
                    }
                    None => after,
                }
            }
            plain => {
                tidy.push(if is_padding(plain) && !"\r\n".contains(plain) { ' ' } else { plain });
                after
            }
        };
    }
    tidy
}

/// The bytes of the string that `text` begins with, its quotes included.
fn string_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let quote = bytes[0];
    let is_multiline = bytes.starts_with(&[quote; 3]);
    let closing = &[quote; 3][..if is_multiline { 3 } else { 1 }];
    let mut at = closing.len();
    while let Some(&byte) = bytes.get(at) {
        // A multi-line string may end in quotes of its own.
        if bytes[at..].starts_with(closing) && !(is_multiline && bytes.get(at + 3) == Some(&quote))
        {
            return at + closing.len();
        }
        if byte == b'\n' && !is_multiline {
            return at;
        }
        at += if byte == b'\\' && quote == b'"' { 2 } else { 1 };
    }
    text.len()
}

/// Copies a string that opens with the curly quote `opening`, and gives what follows it.
fn straightened<'a>(opening: char, text: &'a str, tidy: &mut String) -> &'a str {
    let (straight, closings) =
        if "‘’".contains(opening) { ('\'', "‘’'") } else { ('"', "“”\"") };
    let end = text.find(|c| c == '\n' || closings.contains(c)).unwrap_or(text.len());
    let (content, after) = text.split_at(end);
    let closed = after.strip_prefix(|c| closings.contains(c));
    tidy.push(straight);
    tidy.push_str(content);
    tidy.extend(closed.map(|_| straight));
    closed.unwrap_or(after)
}

/// The rest of the line, if it is the likes of `12h`, `0,5` or `Yes`, which TOML wants in quotes.
fn bare_value(text: &str) -> Option<&str> {
    let end = text.find(['\n', '#', '"', '\\', '=', '}', ']']).unwrap_or(text.len());
    let (typed, after) = text.split_at(end);
    let value = typed.trim_matches(is_padding);
    // Quotes around the 12 of 12#4 would hide that the rest is lost.
    let is_whole = after.is_empty()
        || after.starts_with('\n')
        || (after.starts_with('#') && typed.ends_with(is_padding));
    let is_amount = value.trim_start_matches(['.', '-']).starts_with(char::is_numeric);
    let is_bare = (is_amount || truth(value).is_some()) && !value.ends_with(',');
    (is_whole && is_bare && DeValue::parse(value).is_err()).then_some(typed)
}

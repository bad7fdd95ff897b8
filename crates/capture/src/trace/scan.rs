//! Words and exact numbers in the lines that tools print.

use super::event::Reason;

pub(super) const SECOND_NS: u64 = 1_000_000_000;

/// The words of a line, from the left.
#[derive(Clone, Copy)]
pub(super) struct Words<'a>(pub &'a str);

impl<'a> Words<'a> {
    /// The next word; empty after the last.
    #[inline]
    pub fn word(&mut self) -> &'a str {
        let text = self.0.trim_ascii_start();
        let end = text.bytes().position(|byte| byte <= b' ' && byte.is_ascii_whitespace());
        let (word, rest) = text.split_at(end.unwrap_or(text.len()));
        self.0 = rest;
        word
    }

    /// The last word; empty before the first.
    #[inline]
    pub fn last_word(&mut self) -> &'a str {
        let text = self.0.trim_ascii_end();
        let start = text.bytes().rposition(|byte| byte.is_ascii_whitespace());
        let (rest, word) = text.split_at(start.map_or(0, |space| space + 1));
        self.0 = rest;
        word
    }

    /// What the brackets at the end of the line hold.
    #[inline]
    pub fn bracketed(&self) -> Result<&'a str, Reason> {
        let inner = self.0.trim_ascii_end().strip_suffix(']').ok_or("the line is cut short")?;
        let open = inner.bytes().position(|byte| byte == b'[').ok_or("the line is cut short")?;
        Ok(&inner[open + 1..])
    }
}

/// A run of digits.
#[inline]
pub(super) fn whole(text: &str) -> Option<u64> {
    if text.is_empty() || text.len() > 19 {
        return text.parse().ok();
    }
    text.bytes().try_fold(0u64, |value, byte| {
        byte.is_ascii_digit().then(|| value * 10 + u64::from(byte - b'0'))
    })
}

/// Digits with a decimal mark or none, times `unit`. A float would lose the nanoseconds of a date.
#[inline]
pub(super) fn scaled(text: &str, unit: u64) -> Option<i128> {
    let Some(mark) = text.bytes().position(|byte| byte == b'.' || byte == b',') else {
        return Some(i128::from(whole(text)?) * i128::from(unit));
    };
    let fraction = &text[mark + 1..];
    let fraction = fraction
        .get(..9)
        .filter(|_| fraction.bytes().all(|b| b.is_ascii_digit()))
        .unwrap_or(fraction);
    let billionths =
        whole(fraction)?.checked_mul(10u64.pow(9u32.checked_sub(fraction.len() as u32)?))?;
    let part = if unit == SECOND_NS { billionths } else { billionths * unit / SECOND_NS };
    Some(i128::from(whole(&text[..mark])?) * i128::from(unit) + i128::from(part))
}

/// A time in seconds, as nanoseconds.
#[inline]
pub(super) fn seconds(text: &str) -> Result<i64, Reason> {
    scaled(text, SECOND_NS)
        .and_then(|ns| ns.try_into().ok())
        .ok_or("the time is not a number of seconds")
}

/// Whether `word` is a major and a minor number, as in `259,0`.
#[inline]
pub(super) fn is_device_number(word: &str) -> bool {
    let comma = word.bytes().position(|byte| byte == b',');
    comma
        .is_some_and(|comma| whole(&word[..comma]).is_some() && whole(&word[comma + 1..]).is_some())
}

/// The number that follows `marker` in `line`, with any thousands separators.
pub(super) fn count_after(line: &str, marker: &str) -> Option<u64> {
    let word = Words(line.split_once(marker)?.1).word();
    let end = word.find(|c: char| !c.is_ascii_digit() && !",.'".contains(c)).unwrap_or(word.len());
    whole(&word[..end].replace([',', '.', '\''], ""))
}

//! The order of a trend's sides. A shell puts `b10` before `b2`, which would hide the last build.

use super::run::Side;

/// Puts `sides` in the order of their numbers if a shell has sorted them, and their times agree.
/// Gives a notice of that, or else a warning if they are not in the order of time.
pub(super) fn mend(sides: &mut [Side], as_given: bool) -> (Option<String>, Option<String>) {
    let started_at = |side: &Side| side.runs.iter().map(|run| run.header.started_at).min();
    if sides.is_sorted_by_key(started_at) {
        return (None, None);
    }
    let mut by_number: Vec<&Side> = sides.iter().collect();
    by_number.sort_by_key(|side| natural_key(&side.name));
    let listed = |sides: &[&Side]| {
        sides.iter().map(|side| side.name.as_str()).collect::<Vec<_>>().join(", ")
    };
    if !as_given && is_in_shell_order(sides) && by_number.is_sorted_by_key(|side| started_at(side))
    {
        let notice = format!(
            "The sides were put in the order of their numbers and times: {}. --as-given keeps yours.",
            listed(&by_number)
        );
        sides.sort_by_key(|side| natural_key(&side.name));
        return (Some(notice), None);
    }
    by_number.sort_by_key(|side| started_at(side));
    (
        None,
        Some(format!(
            "the sides are judged in the order given, but they ran in this order: {}",
            listed(&by_number)
        )),
    )
}

/// By bytes, with or without a last slash, or as most locales sort: without case or punctuation.
fn is_in_shell_order(sides: &[Side]) -> bool {
    let keys: [fn(&str) -> String; 3] = [
        str::to_owned,
        |name| format!("{name}/"),
        |name| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), ""),
    ];
    keys.iter().any(|key| sides.is_sorted_by_key(|side| key(&side.name)))
}

/// Runs of digits sort by their value: first by length, then as text.
fn natural_key(name: &str) -> Vec<(usize, Vec<u8>)> {
    let pieces = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let key = |piece: &[u8]| {
        let digits: Vec<u8> = piece.iter().copied().skip_while(|&byte| byte == b'0').collect();
        if piece[0].is_ascii_digit() {
            (digits.len(), digits)
        } else {
            (usize::MAX, piece.to_vec())
        }
    };
    pieces.map(key).collect()
}

//! What users call a LUN. The journal counts them from 0, and users from 1.

pub fn lun_name(index: usize) -> String {
    format!("LUN {}", index + 1)
}

/// What goes before a text about a LUN: nothing, if it is the only one.
pub fn lun_prefix(index: usize, has_luns: bool) -> String {
    if has_luns { format!("{}: ", lun_name(index)) } else { String::new() }
}

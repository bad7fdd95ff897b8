//! Shell commands in messages and reports.

/// `word` as it can be pasted into a shell.
pub fn quote(word: &str) -> String {
    if !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "._-/:+@,=".contains(c)) {
        return word.to_owned();
    }
    format!("'{}'", word.replace('\'', r"'\''"))
}

/// A command by its program alone. A report goes to customers, and the rest may hold a password.
pub fn program_of(command: &str) -> String {
    let mut words = command.split_whitespace();
    let first = words.next().filter(|word| !word.contains('=')).unwrap_or("a command");
    format!("{first}{}", if words.next().is_some() { " …" } else { "" })
}

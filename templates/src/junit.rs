//! Checks as JUnit XML, which CI servers show as tests.

use askama::Template;
use drivelab_pages::{Check, visible};

#[derive(Template)]
#[template(path = "junit.xml")]
struct Document<'a> {
    title: &'a str,
    checks: &'a [Check],
}

/// XML has no way to hold most control characters, so they are replaced.
pub(crate) fn render(title: &str, checks: &[Check]) -> askama::Result<String> {
    Ok(visible(&Document { title, checks }.render()?) + "\n")
}

fn failures(checks: &[Check]) -> usize {
    checks.iter().filter(|check| check.passed == Some(false)).count()
}

fn skipped(checks: &[Check]) -> usize {
    checks.iter().filter(|check| check.passed.is_none()).count()
}

fn first_line(check: &Check) -> &str {
    check.detail.lines().next().unwrap_or_default()
}

/// CI servers take what stands before the last dot for a package.
fn class_name(check: &Check) -> String {
    check.group.replace('.', "_")
}

//! fio's reserved words, such as `$pagesize`, and the arithmetic that it allows around them.

/// `value` with each word replaced by its number. A sum or product of those is worked out.
pub(super) fn substitute(value: &str) -> String {
    let system = rustix::system::sysinfo();
    let words = [
        ("$pagesize", rustix::param::page_size() as u64),
        ("$mb_memory", system.totalram.saturating_mul(system.mem_unit.into()) >> 20),
        ("$ncpus", online_cpus()),
    ];
    let replaced = words
        .iter()
        .fold(value.to_owned(), |text, (word, number)| text.replace(word, &number.to_string()));
    // The bound keeps the recursion shallow.
    let result = (replaced != value && replaced.len() < 200)
        .then(|| sum(replaced.trim_matches(['(', ')'])))
        .flatten();
    result.map_or(replaced, |number| number.to_string())
}

fn online_cpus() -> u64 {
    let stat = std::fs::read_to_string("/proc/stat").unwrap_or_default();
    let is_one =
        |line: &&str| line.strip_prefix("cpu").is_some_and(|it| it.starts_with(char::is_numeric));
    stat.lines().filter(is_one).count().max(1) as u64
}

fn sum(text: &str) -> Option<u64> {
    match text.rfind(['+', '-']).map(|at| text.split_at(at)) {
        Some((left, right)) if right.starts_with('+') => {
            sum(left)?.checked_add(product(&right[1..])?)
        }
        Some((left, right)) => sum(left)?.checked_sub(product(&right[1..])?),
        None => product(text),
    }
}

fn product(text: &str) -> Option<u64> {
    let number = |text: &str| text.trim().parse::<u64>().ok();
    match text.rfind(['*', '/']).map(|at| text.split_at(at)) {
        Some((left, right)) if right.starts_with('*') => {
            product(left)?.checked_mul(number(&right[1..])?)
        }
        Some((left, right)) => product(left)?.checked_div(number(&right[1..])?),
        None => number(text),
    }
}

//! A section as GitHub's Markdown, for a review comment or a CI summary. Charts are left out.

use drivelab_pages::{Block, Cell, Section, Table, Tone, visible};

/// Beyond this, passes are only counted.
const WHOLE_CHARACTERS_MAX: usize = 16_000;
/// A GitHub comment takes 65,536, and a CI job may add some of its own.
const CHARACTERS_MAX: usize = 60_000;

pub(crate) fn render(section: &Section) -> String {
    let fitting = |(items_max, limit)| {
        Some(abridged(section, items_max)).filter(|it| it.chars().count() <= limit)
    };
    let shorter = [200, 40, 5].map(|items| (Some(items), CHARACTERS_MAX));
    [(None, WHOLE_CHARACTERS_MAX)].into_iter().chain(shorter).find_map(fitting).unwrap_or_else(
        || {
            let start: String = abridged(section, Some(5)).chars().take(CHARACTERS_MAX).collect();
            format!(
                "{}\n\nThe rest is in verdict.html.\n",
                start.rsplit_once('\n').map_or("", |it| it.0)
            )
        },
    )
}

/// With `items_max`, a list has no more items than that, and a table only its failures.
fn abridged(section: &Section, items_max: Option<usize>) -> String {
    let header = &section.header;
    let stamps = header.stamps.iter().map(|stamp| format!("**{}**", plain(stamp)));
    let facts = header.facts.iter().map(|fact| plain(&format!("{}: {}", fact.name, fact.value)));
    let head =
        [format!("# {}", plain(&header.title)), Vec::from_iter(stamps.chain(facts)).join(" · ")];
    let blocks = section.blocks().map(|each| block(each, items_max));
    let mut parts: Vec<String> = head.into_iter().chain(blocks).collect();
    parts.retain(|part| !part.is_empty());
    parts.join("\n\n") + "\n"
}

fn failures_of(whole: &Table, rows_max: usize) -> Table {
    let has = |row: &[Cell], tone| {
        row.iter().any(|cell| matches!(cell, Cell::Toned(_, own) if *own == tone))
    };
    let is_judged = whole.rows.iter().any(|row| has(row, Tone::Alarm) || has(row, Tone::Good));
    let mut table = whole.clone();
    table.rows.retain(|row| !is_judged || has(row, Tone::Alarm));
    let (passes, further) =
        (whole.rows.len() - table.rows.len(), table.rows.len().saturating_sub(rows_max));
    table.rows.truncate(rows_max);
    let left_out =
        [(passes, "that do not fail"), (further, "more")].into_iter().filter(|it| it.0 > 0);
    let left_out: Vec<String> =
        left_out.map(|(rows, kind)| format!("{rows} rows {kind}")).collect();
    if !left_out.is_empty() {
        table.note = format!("{} are in verdict.html. {}", left_out.join(" and "), whole.note);
    }
    table
}

fn block(block: &Block, items_max: Option<usize>) -> String {
    match block {
        Block::Notice(notice) => {
            let shown = notice.items.len().min(items_max.unwrap_or(usize::MAX));
            let rest = (shown < notice.items.len())
                .then(|| format!("and {} more", notice.items.len() - shown));
            list(&notice.title, notice.items[..shown].iter().cloned().chain(rest))
        }
        Block::Fields(group) => list(
            &group.title,
            group.fields.iter().map(|one| format!("{}: {}", one.name, one.value)),
        ),
        Block::Headlines(all) => list(
            "Main figures",
            all.iter().map(|one| {
                format!("{}, {}: {} {}", one.test, one.name, one.value_text(), one.unit)
            }),
        ),
        Block::Table(rows) => {
            items_max.map_or_else(|| table(rows), |most| table(&failures_of(rows, most)))
        }
        Block::Note(text) => line(text),
        Block::Figure(_) => String::new(),
    }
}

fn list(title: &str, items: impl Iterator<Item = String>) -> String {
    let items: String = items.map(|item| format!("\n- {}", line(&item))).collect();
    format!("**{}**\n{items}", plain(title)).trim_end().to_owned()
}

fn table(table: &Table) -> String {
    let row = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
    let rule = |column| if table.is_text_column(column) { "---" } else { "---:" }.to_owned();
    let cell = |cell: &Cell| match cell {
        Cell::Flag(text) | Cell::Toned(text, Tone::Alarm) => format!("**{}**", plain(text)),
        other => plain(&other.to_string()),
    };
    let mut text = format!("## {}\n\n", plain(&table.title));
    text += &row(table.columns.iter().map(|heading| plain(heading)).collect());
    text += &row((0..table.columns.len()).map(rule).collect());
    text.extend(table.rows.iter().map(|cells| row(cells.iter().map(cell).collect())));
    format!("{text}\n{}", line(&table.note)).trim_end().to_owned()
}

/// `text` on one line, where nothing in it is markup.
fn plain(text: &str) -> String {
    let (text, mut plain) = (visible(text), String::new());
    let mut rest = text.trim();
    while let Some(character) = rest.chars().next() {
        let mut bytes = character.len_utf8();
        match character {
            // GitHub notifies a name and links a number even when they are escaped, but not in code.
            _ if rest.starts_with(['@', '#'])
                || (starts_issue(rest) && !plain.ends_with(char::is_alphanumeric)) =>
            {
                bytes = rest
                    .find(|c: char| !c.is_alphanumeric() && !"@#-_/".contains(c))
                    .unwrap_or(rest.len());
                plain += &format!("`{}`", &rest[..bytes]);
            }
            '\n' | '\r' | '\t' => plain.push(' '),
            '\\' | '`' | '*' | '_' | '[' | ']' | '<' | '>' | '|' | '&' | '~' | '$' | '!' => {
                plain.extend(['\\', character])
            }
            _ => plain.push(character),
        }
        rest = &rest[bytes..];
    }
    // GitHub makes links of bare addresses.
    plain.replace("://", "\\://").replace("www.", "www\\.")
}

fn starts_issue(text: &str) -> bool {
    text.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("GH-"))
}

/// Text that begins a line could also begin a list or a rule.
fn line(text: &str) -> String {
    let mut line = plain(text);
    let mark = line.find(|character: char| !character.is_ascii_digit()).unwrap_or(0);
    if line[mark..].starts_with(['-', '+', '=', '.', ')']) {
        line.insert(mark, '\\');
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_stays_text_and_keeps_to_its_cell() {
        let mut rows = Table::new("<b>", ["Name", "IOPS"]);
        rows.push([Cell::text("a|b\n[x](y) `*\x1b"), Cell::count(1200u32)]);
        let expected = "## \\<b\\>\n\n| Name | IOPS |\n| --- | ---: |\n\
                        | a\\|b \\[x\\](y) \\`\\*\u{fffd} | 1,200 |";
        assert_eq!(table(&rows), expected);
        assert_eq!(plain("https://a www.b"), "https\\://a www\\.b");
        assert_eq!([line("1. run"), line("--- x"), line("12")], ["1\\. run", "\\--- x", "12"]);
    }

    #[test]
    fn names_and_issue_numbers_are_code() {
        assert_eq!(
            plain("by @a-b/c, #12 and gh-7; high-end"),
            "by `@a-b/c`, `#12` and `gh-7`; high-end"
        );
    }

    #[test]
    fn a_long_table_keeps_its_failures_and_counts_the_rest() {
        let mut rows = Table::new("Limits", ["Workload", "Verdict"]);
        for number in 0..5000 {
            let tone = if number % 1000 == 7 { Tone::Alarm } else { Tone::Good };
            rows.push([
                Cell::text(format!("workload {number}")),
                Cell::Toned("it".to_owned(), tone),
            ]);
        }
        let text = render(&Section::new(
            "",
            Default::default(),
            vec![drivelab_pages::Page::new("").with(rows)],
        ));
        assert_eq!(text.matches("| workload").count(), 5);
        assert!(
            text.contains("workload 4007") && text.contains("4995 rows that do not fail"),
            "{text}"
        );
    }
}

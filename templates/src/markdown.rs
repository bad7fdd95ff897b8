//! A section as GitHub's Markdown, for a review comment or a CI summary. Charts are left out.

use drivelab_suite::pages::{Block, Cell, Section, Table, Tone};

use drivelab_suite::pages::visible;

pub(crate) fn render(section: &Section) -> String {
    let header = &section.header;
    let stamps = header.stamps.iter().map(|stamp| format!("**{}**", plain(stamp)));
    let facts = header.facts.iter().map(|fact| plain(&format!("{}: {}", fact.name, fact.value)));
    let head =
        [format!("# {}", plain(&header.title)), Vec::from_iter(stamps.chain(facts)).join(" · ")];
    let mut parts: Vec<String> = head.into_iter().chain(section.blocks().map(block)).collect();
    parts.retain(|part| !part.is_empty());
    parts.join("\n\n") + "\n"
}

fn block(block: &Block) -> String {
    match block {
        Block::Notice(notice) => list(&notice.title, notice.items.iter().cloned()),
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
        Block::Table(rows) => table(rows),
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
    let mut plain = String::new();
    for character in visible(text).trim().chars() {
        match character {
            '\n' | '\r' | '\t' => plain.push(' '),
            '\\' | '`' | '*' | '_' | '[' | ']' | '<' | '>' | '|' | '&' | '~' | '#' | '$' | '!'
            | '@' => {
                plain.extend(['\\', character]);
            }
            _ => plain.push(character),
        }
    }
    // GitHub makes links of bare addresses.
    plain.replace("://", "\\://").replace("www.", "www\\.")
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
}

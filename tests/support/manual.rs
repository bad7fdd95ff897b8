//! Finds the commands in the README and the manual.

use std::fs;
use std::path::Path;

use pulldown_cmark::{CodeBlockKind, Event, Parser, Tag, TagEnd};

/// Each page's path from the top of the repository, and its Markdown.
pub fn pages() -> Vec<(String, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let files = fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<String> = files.map(|name| format!("docs/{}", name.display())).collect();
    names.retain(|name| name.ends_with(".md"));
    names.push("README.md".to_owned());
    names.sort();
    let read = |name: String| (name.clone(), fs::read_to_string(root.join(name)).unwrap());
    names.into_iter().map(read).collect()
}

/// The language and the text of each code block.
pub fn blocks(markdown: &str) -> Vec<(String, String)> {
    let (mut blocks, mut open) = (Vec::new(), None);
    for event in Parser::new(markdown) {
        match (event, &mut open) {
            (Event::Start(Tag::CodeBlock(kind)), _) => {
                let language = match kind {
                    CodeBlockKind::Fenced(language) => language.into_string(),
                    CodeBlockKind::Indented => String::new(),
                };
                open = Some((language, String::new()));
            }
            (Event::Text(text), Some((_, body))) => body.push_str(&text),
            (Event::End(TagEnd::CodeBlock), _) => blocks.extend(open.take()),
            _ => {}
        }
    }
    blocks
}

/// Every line of the `sh` blocks, and the prompted ones of the `console` blocks.
pub fn command_lines(markdown: &str) -> Vec<String> {
    let mut found = Vec::new();
    for (language, text) in blocks(markdown) {
        for line in text.replace("\\\n", "").lines().filter(|line| !line.trim().is_empty()) {
            match language.as_str() {
                "sh" => found.push(line.to_owned()),
                "console" => found.extend(line.strip_prefix("$ ").map(String::from)),
                _ => assert!(
                    !["$ ", "drivelab ", "sudo "].iter().any(|start| line.starts_with(start)),
                    "mark the block of `{line}` as sh or console"
                ),
            }
        }
    }
    found
}

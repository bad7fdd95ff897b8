//! The links between pages.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};

use super::text::pages;

fn links(markdown: &str) -> Vec<String> {
    let link = |event| match event {
        Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
            Some(dest_url.into_string())
        }
        _ => None,
    };
    Parser::new_ext(markdown, Options::ENABLE_TABLES).filter_map(link).collect()
}

/// The names that forges give to headings.
fn anchors(markdown: &str) -> Vec<String> {
    let (mut anchors, mut open) = (Vec::new(), None);
    for event in Parser::new(markdown) {
        match (event, &mut open) {
            (Event::Start(Tag::Heading { .. }), _) => open = Some(String::new()),
            (Event::Text(text) | Event::Code(text), Some(anchor)) => {
                let text = text.to_lowercase().replace(' ', "-");
                anchor.extend(text.chars().filter(|&c| c.is_alphanumeric() || "-_".contains(c)));
            }
            (Event::End(TagEnd::Heading(_)), _) => anchors.extend(open.take()),
            _ => {}
        }
    }
    anchors
}

#[test]
fn every_link_leads_to_a_file_and_its_heading() {
    for (page, markdown) in pages() {
        let own = Path::new(env!("CARGO_MANIFEST_DIR")).join(&page);
        for link in links(&markdown).iter().filter(|link| !link.starts_with("https://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let file = if file.is_empty() { own.clone() } else { own.with_file_name(file) };
            assert!(file.exists(), "{page} links to {link}, which is not there");
            let has_heading =
                || anchors(&fs::read_to_string(file).unwrap()).contains(&anchor.into());
            assert!(anchor.is_empty() || has_heading(), "{page} links to {link}, a lost heading");
        }
    }
}

#[test]
fn the_readme_leads_to_every_page() {
    let (readme, docs): (Vec<_>, Vec<_>) = pages().into_iter().partition(|it| it.0 == "README.md");
    let linked: BTreeSet<String> = links(&readme[0].1).into_iter().collect();
    for (page, _) in docs {
        assert!(linked.contains(&page), "the README's table lacks {page}");
    }
}

//! A report, from its sections down to the blocks of a page.

use serde::Serialize;

use super::{Cell, Figure, Table, Tone};

/// A whole report.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Report {
    /// Its name, for a window title or a footer.
    pub title: String,
    /// Its parts, in order.
    pub sections: Vec<Section>,
}

/// Pages that share a header and are numbered together.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Section {
    /// Its short name, for navigation, worksheets and file names.
    pub title: String,
    /// What stands at the top of each page.
    pub header: Header,
    /// The pages. A renderer continues one that is too long on a further sheet.
    pub pages: Vec<Page>,
}

/// The report header of PTS Annex A.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Header {
    /// What the pages report.
    pub title: String,
    /// Words that no reader of any one page may miss, such as "Simulated".
    pub stamps: Vec<String>,
    /// One line of short facts, such as dates.
    pub facts: Vec<Field>,
    /// Columns of fields.
    pub groups: Vec<Fields>,
}

/// One topic.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Page {
    /// Its heading.
    pub title: String,
    /// Its content, from the top down.
    pub blocks: Vec<Block>,
}

/// A piece of a page. Every renderer must draw every kind, so this list is exhaustive.
#[derive(Clone, Debug, PartialEq)]
pub enum Block {
    /// A verdict or a warning.
    Notice(Notice),
    /// The figures that a reader wants first.
    Headlines(Vec<Headline>),
    /// Named facts.
    Fields(Fields),
    /// A table.
    Table(Table),
    /// A chart.
    Figure(Box<Figure>),
    /// A paragraph.
    Note(String),
}

/// A named fact.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    /// Its name.
    pub name: String,
    /// Its value.
    pub value: String,
}

/// Facts under a heading.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Fields {
    /// The heading.
    pub title: String,
    /// The facts.
    pub fields: Vec<Field>,
}

/// A verdict or a warning, with its details.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notice {
    /// How much it matters.
    pub tone: Tone,
    /// The statement.
    pub title: String,
    /// Its details, one an item.
    pub items: Vec<String>,
}

/// One of the main figures of a run.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Headline {
    /// The test that measured it, with its range or size where a run has several.
    pub test: String,
    /// What was measured.
    pub name: String,
    /// The figure.
    pub value: f64,
    /// Its unit.
    pub unit: String,
    /// Why it is not a final, steady-state figure, if it is not.
    pub caveat: Option<String>,
    /// The digits to print, where a specification sets them.
    #[serde(skip)]
    pub significant_digits: Option<u8>,
}

/// One thing that passes or fails, for a CI server.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Check {
    /// The checks that it belongs with.
    pub group: String,
    /// Its name, which is the same from run to run.
    pub name: String,
    /// `None` if there is no telling.
    pub passed: Option<bool>,
    /// What was found, one finding a line.
    pub detail: String,
}

/// A verdict, ready for the renderers.
#[derive(Clone, Debug, PartialEq)]
pub struct Presentation {
    /// The pages. The first section stands alone, for a terminal or a review comment.
    pub report: Report,
    /// What passed and what failed.
    pub checks: Vec<Check>,
}

impl Report {
    /// A report of `sections`.
    pub fn new(title: impl Into<String>, sections: Vec<Section>) -> Self {
        Self { title: title.into(), sections }
    }
}

impl Section {
    /// A section of `pages` under `header`.
    pub fn new(title: impl Into<String>, header: Header, pages: Vec<Page>) -> Self {
        Self { title: title.into(), header, pages }
    }

    /// The blocks of all its pages.
    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.pages.iter().flat_map(|page| &page.blocks)
    }

    /// The tables of all its pages.
    pub fn tables(&self) -> impl Iterator<Item = &Table> {
        self.blocks().filter_map(|block| match block {
            Block::Table(table) => Some(table),
            _ => None,
        })
    }

    /// The figures of all its pages.
    pub fn figures(&self) -> impl Iterator<Item = &Figure> {
        self.blocks().filter_map(|block| match block {
            Block::Figure(figure) => Some(&**figure),
            _ => None,
        })
    }
}

impl Page {
    /// An empty page.
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), blocks: Vec::new() }
    }

    /// The page with `block` at its end.
    #[must_use]
    pub fn with(self, block: impl Into<Block>) -> Self {
        self.with_all([block])
    }

    /// The page with `blocks` at its end.
    #[must_use]
    pub fn with_all(mut self, blocks: impl IntoIterator<Item = impl Into<Block>>) -> Self {
        self.blocks.extend(blocks.into_iter().map(Into::into));
        self
    }

    /// The page with a paragraph at its end.
    #[must_use]
    pub fn note(self, text: impl Into<String>) -> Self {
        self.with(Block::Note(text.into()))
    }
}

impl Field {
    /// A fact.
    pub fn new(name: impl Into<String>, value: impl Into<String>) -> Self {
        Self { name: name.into(), value: value.into() }
    }
}

impl Fields {
    /// A heading with no facts yet.
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), fields: Vec::new() }
    }

    /// The facts with one more.
    #[must_use]
    pub fn with(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.fields.push(Field::new(name, value));
        self
    }
}

impl Notice {
    /// A statement and its details.
    pub fn new(
        tone: Tone,
        title: impl Into<String>,
        items: impl IntoIterator<Item = String>,
    ) -> Self {
        Self { tone, title: title.into(), items: items.into_iter().collect() }
    }
}

impl Headline {
    /// A figure of `test`.
    pub fn new(test: &str, name: impl Into<String>, value: f64, unit: &str) -> Self {
        Self {
            test: test.to_owned(),
            name: name.into(),
            value,
            unit: unit.to_owned(),
            caveat: None,
            significant_digits: None,
        }
    }

    /// The figure as reports print it, without its unit.
    pub fn value_text(&self) -> String {
        self.cell().to_string()
    }

    /// The figure as a table holds it.
    pub fn cell(&self) -> Cell {
        let rounded = |digits| Cell::significant(self.value, digits);
        self.significant_digits.map_or(Cell::measured(self.value), rounded)
    }
}

impl From<Notice> for Block {
    fn from(notice: Notice) -> Self {
        Self::Notice(notice)
    }
}

impl From<Fields> for Block {
    fn from(fields: Fields) -> Self {
        Self::Fields(fields)
    }
}

impl From<Table> for Block {
    fn from(table: Table) -> Self {
        Self::Table(table)
    }
}

impl From<Figure> for Block {
    fn from(figure: Figure) -> Self {
        Self::Figure(Box::new(figure))
    }
}

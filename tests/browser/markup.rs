//! Text that looks like markup stays text, in every place that the neutral pages have for it.

use drivelab_pages::*;
use tempfile::tempdir;

use crate::chromium::Browser;

const MARKUP: &str = "</script><b>\"&amp;'%{x}<!--<a href=\"#x\">$x$";

fn marked(place: &str) -> String {
    format!("{place}{MARKUP}")
}

fn figures() -> [Figure; 4] {
    let series = Series::new(marked("series"), Line::Marked, [(1.0, 1.0), (2.0, 2.0)]);
    let mut plot = XyPlot::new(Axis::linear(marked("across")), Axis::linear("y"), [series]);
    plot.x.ticks.push((1.0, marked("tick")));
    plot.bands.push(Band { name: marked("band"), from: 1.0, to: 2.0 });
    plot.labels.push(Label { text: marked("label"), at: (1.5, 1.5) });
    let mut grid = Grid::default();
    (grid.rows, grid.columns) = (vec![marked("row")], vec![marked("column")]);
    (grid.quantity, grid.cells) = (marked("quantity"), vec![vec![Cell::measured(1.0)]]);
    let mut map = HeatMap::default();
    (map.x_title, map.share_title) = (marked("time"), marked("share"));
    (map.x_edges, map.y_edges, map.percents) = (vec![0.0, 1.0], vec![1.0, 2.0], vec![vec![100.0]]);
    [plot.into(), Plot::Bars(grid.clone()), Plot::Columns(grid), Plot::HeatMap(map)]
        .map(|plot: Plot| Figure::new(marked("figure"), plot).note(marked("caption")))
}

#[test]
fn markup_in_any_text_is_shown_as_it_was_typed() {
    let mut header = Header::default();
    (header.title, header.stamps) = (marked("header"), vec!["Simulated".into()]);
    header.groups.push(Fields::new("Drive").with("Model", marked("model")));
    let mut table = Table::new(marked("table"), [marked("heading")]);
    table.push([Cell::text(marked("cell"))]);
    let page = Page::new(marked("page"))
        .with(Notice::new(Tone::Alarm, marked("notice"), [marked("item")]))
        .with(Block::Headlines(vec![Headline::new("Test", marked("headline"), 1.0, "IOPS")]))
        .with(table)
        .note(marked("note"))
        .with_all(figures());
    let report =
        Report::new(marked("report"), vec![Section::new(marked("section"), header, vec![page])]);
    let folder = tempdir().unwrap();
    drivelab_report::write_report(&report, folder.path()).unwrap();

    let mut browser = Browser::open(&folder.path().join("report.html"));
    browser.draw_all();
    browser.assert_sound();
    let shown = browser.evaluate("document.body.innerText");
    let drawn = browser
        .evaluate("[...document.querySelectorAll('svg text')].map(t => t.textContent).join()");
    for (text, places) in [
        (
            shown,
            "report section header model page notice item headline table heading cell note figure caption",
        ),
        (drawn, "series across tick band label row column quantity time share"),
    ] {
        for place in places.split(' ') {
            assert!(text.as_str().unwrap().contains(&marked(place)), "{place} in {text}");
        }
    }
    assert_eq!(browser.count("main b, a[href='#x'], .main-svg a"), 0);
    assert_eq!(browser.evaluate("document.title"), marked("report"));
}

//! The files of a report, read back.
#![cfg(test)]

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use calamine::{Data, Reader, Xlsx, open_workbook};
use drivelab_pages::*;
use drivelab_report::{HTML_FILE, write_report};
use tempfile::tempdir;

const XLSX_FILE: &str = "report.xlsx";
const FORMULA: &str = "=Sheet1!$A$1:$A$9";

fn report(value: f64) -> Report {
    let mut grid = Grid::default();
    (grid.quantity, grid.row_title, grid.column_title) =
        (FORMULA.into(), "Size".into(), "Mix".into());
    (grid.rows, grid.columns) = (vec!["small".into(), FORMULA.into()], vec!["@one".into()]);
    grid.cells = vec![vec![Cell::NotApplicable], vec![Cell::measured(value).marked_if(true)]];
    let series = Series::new(FORMULA, Line::Marked, [(1.0, 2.5), (2.0, f64::NAN), (3.0, 7.5)]);
    let page = Page::new("Results")
        .with(grid.table("IOPS"))
        .with(Figure::new(FORMULA, XyPlot::new(Axis::linear(FORMULA), Axis::log("y"), [series])))
        .with(Figure::new("Columns", Plot::Columns(grid)))
        .note("bell \u{7} and a very long note ".repeat(2000));
    let mut header = Header::default();
    header.stamps.push("Simulated".into());
    let section = Section::new("A/B: [the] first?", header, vec![page]);
    Report::new("Test", vec![section.clone(), section])
}

fn workbook_part(folder: &Path, name: &str) -> String {
    let mut archive = zip::ZipArchive::new(File::open(folder.join(XLSX_FILE)).unwrap()).unwrap();
    let mut text = String::new();
    archive.by_name(name).unwrap().read_to_string(&mut text).unwrap();
    text
}

#[test]
fn the_workbook_has_numbers_as_numbers_and_no_formula() {
    let folder = tempdir().unwrap();
    write_report(&report(16_563.012_345_678), folder.path()).unwrap();
    let mut workbook: Xlsx<_> = open_workbook(folder.path().join(XLSX_FILE)).unwrap();
    assert_eq!(workbook.sheet_names(), ["AB the first", "AB the first 2", "Chart data"]);
    let sheet = workbook.worksheet_range("AB the first").unwrap();
    let row = |name: &str| sheet.rows().find(|row| row[0] == name).unwrap()[1].clone();
    assert_eq!(row(FORMULA), Data::Float(16_563.012_345_678));
    assert_eq!(row("small"), Data::String("N/A".into()));
    for name in workbook.sheet_names() {
        assert!(workbook.worksheet_formula(&name).unwrap().cells().all(|cell| cell.2.is_empty()));
    }
}

#[test]
fn native_charts_point_at_their_data_and_at_nothing_else() {
    let folder = tempdir().unwrap();
    write_report(&report(1.0), folder.path()).unwrap();
    let scatter = workbook_part(folder.path(), "xl/charts/chart1.xml");
    assert!(scatter.contains("<c:scatterChart>") && scatter.contains("<c:logBase val=\"10\"/>"));
    assert!(scatter.contains("<c:yVal><c:numRef><c:f>'Chart data'!$B$6:$B$8</c:f>"), "{scatter}");
    let columns = workbook_part(folder.path(), "xl/charts/chart2.xml");
    assert!(columns.contains("<c:barChart>"));
    for chart in [scatter, columns] {
        assert!(chart.split("<c:f>").skip(1).all(|formula| formula.starts_with("'Chart data'!")));
    }
    let mut workbook: Xlsx<_> = open_workbook(folder.path().join(XLSX_FILE)).unwrap();
    let data = workbook.worksheet_range("Chart data").unwrap();
    let column_b = [5, 6, 7].map(|row| data.get_value((row, 1)).unwrap().clone());
    assert_eq!(column_b, [Data::Float(2.5), Data::Empty, Data::Float(7.5)]);
}

#[test]
fn a_printed_workbook_has_its_stamps_on_each_page_and_no_break_in_a_chart() {
    let folder = tempdir().unwrap();
    let mut report = report(1.0);
    let pages = &mut report.sections[0].pages;
    *pages = vec![pages[0].clone(); 4];
    write_report(&report, folder.path()).unwrap();
    let numbers = |part: &str, before: &str| -> Vec<u32> {
        let digits = |rest: &str| rest.split(['"', '<']).next().unwrap().parse().unwrap();
        workbook_part(folder.path(), part).split(before).skip(1).map(digits).collect()
    };
    let breaks = numbers("xl/worksheets/sheet1.xml", "<brk id=\"");
    let chart_edges = numbers("xl/drawings/drawing1.xml", "<xdr:row>");
    assert!(breaks.len() >= 4 && chart_edges.len() == 16, "{breaks:?} {chart_edges:?}");
    for chart in chart_edges.chunks(2) {
        assert!(!breaks.iter().any(|row| (chart[0] + 1..=chart[1]).contains(row)), "{chart:?}");
    }
    assert_eq!(workbook_part(folder.path(), "xl/workbook.xml").matches("!$1:$2<").count(), 3);
    let mut workbook: Xlsx<_> = open_workbook(folder.path().join(XLSX_FILE)).unwrap();
    for (name, sheet) in workbook.worksheets() {
        assert_eq!(sheet.get_value((1, 0)).unwrap(), "Simulated", "{name}");
    }
}

#[test]
fn each_table_is_a_csv_file_in_which_text_cannot_run() {
    let folder = tempdir().unwrap();
    write_report(&report(-1234.5678), folder.path()).unwrap();
    for name in ["a-b-the-first_iops.csv", "a-b-the-first_iops-2.csv"] {
        assert_eq!(
            fs::read_to_string(folder.path().join("tables").join(name)).unwrap(),
            "\u{feff}Size \\ Mix,'@one,Marked *,Status\n\
             small,N/A,,Simulated\n\
             '=Sheet1!$A$1:$A$9,-1234.5678,'@one,Simulated\n"
        );
    }
}

#[test]
fn a_reader_of_the_old_report_keeps_all_of_it_while_a_new_one_is_written() {
    let folder = tempdir().unwrap();
    let path = folder.path().join(HTML_FILE);
    write_report(&report(111_222.0), folder.path()).unwrap();
    let mut reader = File::open(&path).unwrap();
    write_report(&report(333_444.0), folder.path()).unwrap();
    let mut old = String::new();
    reader.read_to_string(&mut old).unwrap();
    assert!(old.contains("111,222*") && old.ends_with("</html>\n"));
    assert!(fs::read_to_string(&path).unwrap().contains("333,444*"));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3, "no draft is left behind");
}

#[test]
fn a_file_that_cannot_be_replaced_is_named() {
    let folder = tempdir().unwrap();
    fs::create_dir(folder.path().join(XLSX_FILE)).unwrap();
    let message = write_report(&report(1.0), folder.path()).unwrap_err().to_string();
    assert!(message.contains("report.xlsx") && message.contains("drivelab report"), "{message}");
}

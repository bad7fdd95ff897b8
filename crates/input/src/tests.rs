use std::io::{Cursor, Read};

use proptest::prelude::*;

use super::*;

const OPTIONS: Options =
    Options { bytes_max: 1 << 24, encoding: None, separator: None, decimal: None };
const CLEAN: &str = "round,iops,note\n1,16500.5,warm\n2,980,ok\n3,1234567.25,ok\n";
const VALUES: [f64; 3] = [16500.5, 980.0, 1_234_567.25];

fn lines(bytes: impl AsRef<[u8]>, options: &Options) -> Result<Lines, InputError> {
    Lines::new(Cursor::new(bytes.as_ref().to_vec()), "f", options)
}

fn all_lines(bytes: impl AsRef<[u8]>) -> Result<Vec<String>, InputError> {
    let mut lines = lines(bytes, &OPTIONS)?;
    std::iter::from_fn(|| lines.next_line().map(|line| line.map(String::from)).transpose())
        .collect()
}

fn read(
    bytes: impl AsRef<[u8]>,
    name: &str,
    options: &Options,
) -> Result<(Vec<f64>, Table), InputError> {
    let mut table = Table::new(lines(bytes, options)?, options)?;
    let column = table.column(name)?;
    let mut values = Vec::new();
    while table.next_row()? {
        values.push(table.number(column)?);
    }
    Ok((values, table))
}

#[track_caller]
fn column(bytes: impl AsRef<[u8]>, name: &str) -> Vec<f64> {
    read(bytes, name, &OPTIONS).unwrap().0
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, name: &str, expected: &str) {
    let message = read(bytes, name, &OPTIONS).map(|read| read.0).unwrap_err().to_string();
    assert!(message.contains(expected), "{message}");
}

fn text_of(bytes: &[u8], bytes_max: u64) -> Result<String, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read_text(file.path(), bytes_max).map_err(|error| error.to_string())
}

fn encodings(text: &str) -> Vec<Vec<u8>> {
    [text.to_owned(), format!("\u{feff}{text}")]
        .iter()
        .flat_map(|text| {
            let utf16 = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
            [text.as_bytes().to_vec(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]
        })
        .collect()
}

#[test]
fn every_encoding_and_line_end_gives_the_same_text() {
    let text = "name = \"Zoë 表 😀\"\n\nlimit = 5\n";
    for end in ["\n", "\r\n", "\r"] {
        for bytes in encodings(&text.replace('\n', end)) {
            assert_eq!(text_of(&bytes, 1000).unwrap(), text);
        }
    }
}

#[test]
fn a_code_fence_around_a_file_is_dropped() {
    assert_eq!(text_of(b"```toml\r\ntc = 2\r\n```\r\n", 100).unwrap(), "\ntc = 2\n");
    assert_eq!(text_of(b"\n```\ntc = 2\n```", 100).unwrap(), "\n\ntc = 2\n");
}

#[test]
fn characters_and_line_ends_may_straddle_chunks() {
    for padding in 0..9 {
        let text = format!("{}\r\n{}", "x".repeat(padding), "12é😀\r\n".repeat(14_000));
        for bytes in encodings(&text) {
            assert!(all_lines(bytes).unwrap().iter().eq(text.lines()), "padding {padding}");
        }
    }
}

#[test]
fn a_code_page_is_declared_stated_or_reported() {
    let refusal = text_of(b"# 5 \xb5s\nwho = \"\xc1\xe5\xe4\xe0\"\n", 100).unwrap_err();
    assert!(refusal.contains("line 2: this is not UTF-8"), "{refusal}");
    for word in [b"\xc1\xe5\xe4\xe0", "Беда".as_bytes()] {
        let bytes = [b"# coding: cp1251\n", word].concat();
        assert_eq!(text_of(&bytes, 100).unwrap(), "# coding: cp1251\nБеда\n");
    }
    let (values, table) = read(b"t,\xb5s\n1,2\n", "µs", &OPTIONS).unwrap();
    assert_eq!(values, [2.0]);
    assert!(table.warnings()[0].starts_with("f, line 1: this is not UTF-8"));
    let stated = Options { encoding: "cp932".parse().ok(), ..OPTIONS };
    assert_eq!(read(b"t,\x95\x5c\n1,2\n", "表", &stated).unwrap().0, [2.0]);
}

#[test]
fn what_is_too_large_or_not_text_is_refused() {
    assert!(text_of(&[b'a'; 1025], 1024).unwrap_err().contains("limit of 1 KiB"));
    assert!(text_of(&[b'a'; 1024], 1024).is_ok());
    let endless = |byte| {
        let mut lines =
            Lines::new(std::io::repeat(byte).take(1 << 40), "f", &Options::new(1 << 21))?;
        while lines.next_line()?.is_some() {}
        Ok::<_, InputError>(())
    };
    assert!(matches!(endless(b'\n').unwrap_err().problem, Problem::TooLarge(_)));
    assert!(matches!(endless(b'1').unwrap_err().problem, Problem::LineTooLong(_)));
    assert!(matches!(endless(0).unwrap_err().problem, Problem::NotText(..)));
    assert_refused(b"PK\x03\x04abc", "1", "save the sheet as CSV");
    assert_refused(b"\xff\xfe1\0\n\0\x00\xd8x\0", "1", "line 2: this is not valid UTF-16LE");
    assert_refused("", "1", "no rows of data");
    assert_refused("round,iops\n", "iops", "no rows of data");
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let semicolons = CLEAN.replace(',', ";");
    let forms = [
        CLEAN.to_owned(),
        CLEAN.to_uppercase(),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " , "),
        CLEAN.replace(',', "   "),
        CLEAN.replace('\n', ",\n") + ",,,\n,,,\n",
        CLEAN.replace('\n', "\n \n"),
        CLEAN.replace(",ok", ""),
        CLEAN.replace("warm", "\"a, \"\"b\"\"\n4,5\""),
        CLEAN.replace("ok", "a;b"),
        CLEAN.replace("note\n", "note\n,[1/s],\n"),
        CLEAN.replace("note\n", "note\n-,IOPS,\n"),
        CLEAN.replace("iops", "ＩＯＰＳ（1/s）"),
        CLEAN.replace("16500.5", "1.65005E+04").replace("980", "９８０"),
        CLEAN.replace("16500.5", "\"16,500.5\"").replace("1234567", "1'234'567"),
        format!("Drive 7, second run\n\nSamples,3\nDate:,2025-03-01\n{CLEAN}"),
        format!(",Results,\n{CLEAN}"),
        format!("```csv\n# a comment\n{CLEAN}```\n\x1a"),
        format!("sep=;\n{semicolons}"),
        semicolons.replace('.', ","),
        semicolons.replace("16500.5", "16.500,5").replace("1234567.25", "1\u{a0}234\u{a0}567,25"),
        CLEAN
            .replace(',', " ")
            .replace('.', ",")
            .replace(" warm", "")
            .replace(" ok", "")
            .replace(" note", ""),
        "| n | IOPS |\n|---|---:|\n| 1 | 16500.5 |\n| 2 | 980 |\n| 3 | 1234567.25 |\n".to_owned(),
        "IOPS\n16500,5\n980\n1234567,25\n".to_owned(),
        "Run of 2025-03-01\n\nIOPS\n16,500.5\n980\n1,234,567.25\n".to_owned(),
    ];
    for form in forms {
        for bytes in encodings(&form) {
            let values =
                read(bytes, "iops", &OPTIONS).map(|read| read.0).map_err(|e| e.to_string());
            assert_eq!(values, Ok(VALUES.to_vec()), "{form}");
        }
    }
}

#[test]
fn a_bad_cell_is_an_error_even_in_the_first_row() {
    for bad in [
        "n/a",
        "NaN",
        "inf",
        "#DIV/0!",
        "#N/A",
        "1O0",
        "about 100",
        "100 IOPS",
        "5 # a remark",
        "1e999",
        "-",
    ] {
        assert_refused(format!("{bad}\n1\n2\n3\n"), "1", &format!("line 1: {bad:?} in column 1"));
        assert_refused(format!("x\n{bad}\n1\n2\n3\n"), "x", &format!("line 2: {bad:?}"));
        assert_refused(format!("x\n1\n2\n{bad}\n3\n4\n"), "x", &format!("line 4: {bad:?}"));
        assert_refused(CLEAN.replace("16500.5", bad), "iops", &format!("line 2: {bad:?}"));
    }
    assert_refused("x\n\"\"\n1\n2\n3\n", "x", "line 2: \"\" in column");
    assert_refused("about 5,1\n6,2\n7,3\n8,4\n", "1", "line 1: \"about 5\"");
    assert_refused(CLEAN.replace("980", ""), "iops", "line 3: \"\" in column \"iops\"");
}

#[test]
fn rows_that_do_not_fit_are_errors() {
    assert_refused(CLEAN.replace("16500.5", "16,500.5"), "iops", "line 2: the table has 3");
    assert_refused("a,b\n1,2,5\n2,3,5\n", "b", "line 2: the table has 2");
    assert_refused("a,b,c\n1,2,3\n4,5,6\n4,5,6\n7,8", "b", "line 5: the table has 3");
    assert_refused(CLEAN.replace("warm", "\"warm"), "iops", "line 2: a quoted cell");
    assert_refused("a,b\n1,\"x\n2,\"y\"\n3,z\n", "a", "line 2: a quoted cell");
}

#[test]
fn a_mark_that_may_be_either_needs_evidence_or_the_user() {
    assert_refused("x\n16,500\n16,600\n", "x", "line 2: \"16,500\" in column \"x\" may have");
    assert_refused("n;x\n1;16.500\n", "x", "--decimal");
    assert_refused(
        "n;x\n1;1.5\n2;2,5\n3;3.5\n",
        "x",
        "\"2,5\" in column \"x\" is not a number with a decimal point",
    );
    assert_eq!(column("n;x\n1;16,500\n2;1,5\n", "x"), [16.5, 1.5]);
    assert_eq!(column("n;x\n0,5;16.500\n", "x"), [16500.0]);
    assert_eq!(column("x\n16,500\n1,000,000\n", "x"), [16500.0, 1e6]);
    for (decimal, value) in [(Decimal::Point, 16500.0), (Decimal::Comma, 16.5)] {
        let stated = Options { decimal: Some(decimal), ..OPTIONS };
        assert_eq!(read("16,500\n", "1", &stated).unwrap().0, [value]);
    }
    let (values, table) = read("16.500\n", "1", &OPTIONS).unwrap();
    assert_eq!(values, [16.5]);
    assert!(table.warnings()[0].contains("--decimal comma"));
}

#[test]
fn a_point_beside_decimal_commas_is_not_taken_for_a_decimal_one() {
    assert_refused("t\tx\n0,5\t16.500\n1,5\t16.600\n", "x", "--decimal");
}

#[test]
fn times_and_values_under_a_title_are_not_one_number() {
    assert_eq!(column("Results\n1000,500\n2000,600\n3000,700\n", "2"), [500.0, 600.0, 700.0]);
}

#[test]
fn a_quoted_cell_spans_a_hundred_lines_at_most() {
    let spanning =
        |lines: usize| format!("n,x\n{}2,\"{}\"\n", "1,a\n".repeat(2000), "x\n".repeat(lines - 1));
    assert_eq!(column(spanning(100), "n").last(), Some(&2.0));
    assert_refused(spanning(101), "n", "line 2002: a quoted cell is not closed within 100 lines");
}

#[test]
fn groups_are_of_three_digits() {
    for text in ["1,23", "1,2345", "1234,567", "0,123", ",123", "1,,234", "1.234,567", "1 2", ""] {
        assert_eq!(Decimal::Point.parse(text), None, "{text}");
    }
    assert_eq!([Decimal::Comma.parse("5,"), Decimal::Comma.parse(",5")], [None; 2]);
    assert_eq!(Decimal::Comma.parse("\u{2212}1.234,5e-1"), Some(-123.45));
}

#[test]
fn columns_are_found_by_name_or_number() {
    let text = "Time (s),Read IOPS,x,x\n1,2,3,4\n";
    assert_eq!(
        [column(text, "time"), column(text, "read_iops"), column(text, "4")],
        [[1.0], [2.0], [4.0]]
    );
    for name in ["x", "0", "5", "watts"] {
        assert_refused(text, name, "one of: 1 \"Time (s)\", 2 \"Read IOPS\", 3 \"x\", 4 \"x\"");
    }
    assert_eq!(column("round,4096,8192\n1,5,6\n2,7,8\n", "8192"), [6.0, 8.0]);
    assert_eq!(column("Title\n1,500\n2,600\n3,700\n", "2"), [500.0, 600.0, 700.0]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_text_gives_finite_numbers_or_an_error(text in "[0-9,;.\"#ae é\t\r\n\n-]{0,60}", name in "[12a]") {
        if let Ok((values, _)) = read(&text, &name, &OPTIONS) {
            prop_assert!(values.iter().all(|value| value.is_finite()));
        }
    }

    #[test]
    fn written_numbers_come_back(
        values in prop::collection::vec(0.0..1e9_f64, 1..20),
        (separator, mark) in prop::sample::select(vec![(",", "."), (";", ","), ("\t", ","), (" ", ".")]),
    ) {
        let row = |(index, value): (usize, &f64)| format!("{index}{separator}{}\n", value.to_string().replace('.', mark));
        let rows: String = values.iter().enumerate().map(row).collect();
        prop_assert_eq!(column(format!("n{separator}x\n{rows}"), "x"), values);
    }
}

use proptest::prelude::*;
use serde::Deserialize;

use super::*;

#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    max_rounds: u32,
    seed: u64,
    scale: f64,
    quick: bool,
    load: Option<Load>,
    name: String,
    point: Vec<Point>,
}

#[derive(Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Load {
    VideoOnDemand,
}

#[derive(Debug, PartialEq, Deserialize)]
struct Point {
    tc: u32,
    qd: u32,
}

const CLEAN: &str = "max_rounds = 2500\nscale = 1234.5\nquick = true\nload = \"video-on-demand\"\n\
                     name = \"1.10\"\n[[point]]\ntc = 4\nqd = 32\n";

fn parse(text: &str) -> Result<File, TomlError> {
    Toml::new(text).parse()
}

#[test]
fn a_file_reads_the_same_however_it_was_typed() {
    let expected = File {
        max_rounds: 2500,
        seed: 0,
        scale: 1234.5,
        quick: true,
        load: Some(Load::VideoOnDemand),
        name: "1.10".to_owned(),
        point: vec![Point { tc: 4, qd: 32 }],
    };
    let respelled = |from: &str, to: &[&str]| -> Vec<String> {
        to.iter().map(|to| CLEAN.replace(from, to)).collect()
    };
    let forms = [
        vec![CLEAN.to_owned(), CLEAN.to_uppercase(), format!("\u{feff}{CLEAN}\x1a")],
        respelled(" ", &["\u{a0}", "\u{202f}", "\u{3000}", "\u{200b}", "\t"]),
        respelled("\n", &["\u{a0}\n", " # it's \"so\"\n", "\n \n", "\r\n"]),
        respelled("=", &["＝"]),
        respelled("max_rounds", &["max-rounds", "MaxRounds", "\"max rounds\""]),
        respelled(
            "2500",
            &["\"2500\"", "' 2500 '", "2500.0", "2.5e3", "2 500", "２５００", "0x9c4"],
        ),
        respelled(
            "1234.5",
            &["\"1234.5\"", "1234,5 # so", "1,234.5", "1.234,5", "1'234.5", "1_234.5"],
        ),
        respelled("true", &["True", "\"true\"", "yes", "ON", "1"]),
        respelled("video-on-demand", &["Video on Demand", "video_on_demand"]),
        respelled("\"1.10\"", &["1.10", "“1.10”", "„1.10“", "‘1.10’"]),
        respelled("[[point]]\ntc = 4\nqd = 32", &["point = [{ TC = '4',\n qd = 32 }]"]),
    ];
    for form in forms.concat() {
        assert_eq!(parse(&form).as_ref(), Ok(&expected), "{form}");
    }
}

#[test]
fn text_in_quotes_and_large_numbers_stay_as_they_are() {
    for typed in [
        "\"a\u{a0}“b” ＝ 1,5 # \\\" x = 5h\"",
        "'C:\\'",
        "\"\"\"\n# \u{a0}\nx = 5h\n\"\"\"\"\"",
        "'''it's\u{a0}'''''",
    ] {
        let text = format!("name = {typed}\n");
        let strict: File = toml::from_str(&text).unwrap();
        assert_eq!(parse(&format!("{text}scale\u{a0}= 0")), Ok(strict), "{typed}");
    }
    assert_eq!(parse("seed = '18446744073709551615'").unwrap().seed, u64::MAX);
    assert_eq!(parse("scale = '1.125'").unwrap().scale, 1.125);
    assert_eq!(parse("name = 2026-03-02").unwrap().name, "2026-03-02");
}

#[test]
fn what_could_be_misread_is_refused_with_its_line() {
    for (text, words) in [
        ("max_rounds = 2.500", "two ways"),
        ("max_rounds = 2,500", "two ways"),
        ("scale = '1,500'", "two ways"),
        ("max_rounds = 2.5", "expected a whole number, not \"2.5\""),
        ("max_rounds = -1", "of 0 or more"),
        ("max_rounds = 4294967296", "a smaller number"),
        ("seed = 1.8e19", "expected a whole number"),
        ("scale = 50%", "expected a number, not \"50%\""),
        ("scale = ''", "expected a number"),
        ("quick = 2", "expected true or false"),
        ("name = 12b#4", "with quotes around words"),
        ("Lab settings", "start a title or a remark with #"),
        ("point = [4]", "like { tc = ..., qd = ... }"),
        ("point = [{ tc = 4 }]", "`qd` is missing"),
        ("point = [{ tc = 4, TC = 8 }]", "`tc` is here twice"),
        ("[point]", "two pairs of brackets"),
    ] {
        let error = parse(&format!("# é\n\n{text}\n")).unwrap_err();
        assert!(error.line == 3 && error.message.contains(words), "{text}: {error:?}");
    }
}

#[test]
fn a_path_leads_to_its_line() {
    let file = Toml::new(&format!("{CLEAN}[[point]]\nQD = 1\n"));
    let lines = ["scale", "point.0", "point.1.qd", "point.1.tc", "seed"].map(|at| file.line_of(at));
    assert_eq!(lines, [2, 6, 10, 9, 1]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5000,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn tidying_keeps_the_lines_and_the_meaning_of_valid_toml(
        text in r#"([ab] ?= ?(["'\[\]{},#\\1. é“\n]|"""|'''|a = ){1,7}\n){1,2}"#,
    ) {
        let tidy = tidy::tidied(&text);
        prop_assert_eq!(tidy.matches('\n').count(), text.matches('\n').count());
        if let Ok(strict) = text.parse::<toml::Table>() {
            prop_assert_eq!(tidy.parse::<toml::Table>().ok(), Some(strict));
        }
    }
}

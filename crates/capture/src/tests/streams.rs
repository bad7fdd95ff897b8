//! Typed tables of streams, and the threshold.

use super::*;
use crate::{EXAMPLE_NAME, Mix};

fn shares(mix: &Mix) -> Vec<String> {
    mix.streams
        .iter()
        .map(|share| format!("{} {:.1}", share.stream, share.applied_percent))
        .collect()
}

#[test]
fn the_example_has_the_figures_of_the_specification() {
    let example = crate::load(&[EXAMPLE_NAME.into()], &Options::default()).unwrap();
    let mix = example.mix(Some(2.0)).unwrap();
    assert_eq!(mix.streams.iter().map(|share| share.weight).sum::<f64>(), 2_755_026.0);
    assert!((mix.covered_percent() - 100.0 * 2_755_026.0 / 3_512_860.0).abs() < 1e-9);
    assert_eq!(
        (mix.streams.len(), &shares(&mix)[..2]),
        (9, &["SEQ 4K W 27.5", "RND 16K W 15.4"].map(String::from)[..])
    );
    assert_eq!(example.mix(None).unwrap().streams.len(), 9);
    assert_eq!(example.mix(Some(3.0)).unwrap().streams.len(), 7);
    assert!(example.mix(Some(22.0)).unwrap_err().to_string().contains("the largest has 21.57%"));
}

#[test]
fn a_stream_at_exactly_the_default_threshold_is_applied() {
    let row = |n: u64| {
        format!(
            "0,{},{},R,{n}.0\n",
            n * 1000,
            [512, 512, 512, 1024, 1024].get(n as usize).unwrap_or(&4096)
        )
    };
    let input =
        load_all(&[(0..100).map(row).collect::<String>().as_bytes()], &Options::default()).unwrap();
    assert_eq!(shares(&input.mix(None).unwrap()), ["RND 4K R 96.9", "RND 0.5K R 3.1"]);
}

#[test]
fn tables_read_as_people_type_them() {
    for table in [
        "stream,percent\nSEQ 0.5K W,62.5\nRND 8K R,37.5\n",
        "SEQ 0.5K W 62.5%\nRND 8K R 37.5%\n",
        "Our mix\n\nAccess;Size;Direction;Share\nsequential;0,5 KiB;write;62,5 %\nRandom;8KB;Read;37,5 %\nTotal;;;100 %\n",
        "| Stream | IOs |\n|---|---|\n| rnd 8192 r | 3 |\n| seq 512 w | 5 |\n",
        "IOs\tStream\n3\tRND 8K R\n5\tSEQ 0.5K W\n2\tOther\n",
        "SEQ 0.5K W 62,5\nRND 8 KiB R 37,5\n",
        "SEQ 0.5K W 62.5% 1,250,000\nRND 8K R 37.5% 750,000\n",
        "SEQ 0.5K W: 5\nRND 8K R: 3\nOthers: 1\n",
        "Our mix\nStream   Share\nSEQ 0.5K W   50\nRND 8K R   30\nother   0.5\n",
        "1,seq_512_write,5\n2,rand-8k-read,3\n",
        "Stream,Read %,Share\nSEQ 0.5K W,0,5\nRND 8K R,100,3\n",
        "Access,Direction,Block size (KiB),IOs\nSEQ,W,0.5,5\nRND,R,8,3\n",
    ] {
        let mix =
            load_all(&[table.as_bytes()], &Options::default()).and_then(|input| input.mix(None));
        assert_eq!(shares(&mix.expect(table)), ["SEQ 0.5K W 62.5", "RND 8K R 37.5"], "{table}");
    }
}

#[test]
fn a_slip_in_a_table_is_never_passed_over() {
    for (rows, cause) in [
        ("RND 4 W,5", "line 4: \"RND 4 W\" is not a stream"),
        ("RND 4K W,many", "is not a number"),
        ("RND 4K W,-1", "no share"),
        ("rnd 8192 read,1", "listed twice"),
    ] {
        let message = refusal(
            format!("stream,ios\nRND 8K R,1\nSEQ 8K R,1\n{rows}\nSEQ 1K R,1\nSEQ 2K R,1\n"),
            &Options::default(),
        );
        assert!(message.contains(cause), "{message}");
    }
    assert!(
        refusal("RND 4K W,many\nRND 8K R,1\nSEQ 8K R,1\n", &Options::default())
            .contains("RND 4K W")
    );
}

fn shares_of(table: &str) -> Vec<String> {
    shares(&load_all(&[table.as_bytes()], &Options::default()).expect(table).streams())
}

#[test]
fn a_size_has_the_unit_of_its_heading() {
    for heading in [
        "Size (KiB)",
        "Size (KBytes)",
        "Size [kilobytes]",
        "KiB",
        "Size (K)",
        "BlockSizeKB",
        "Block size in KB",
        "kb_size",
        "IO (KiB)",
    ] {
        let table = format!("Access,Direction,{heading},Share\nSEQ,W,512,3\nRND,R,8,1\n");
        for table in [table.replace(',', " "), table] {
            assert_eq!(shares_of(&table), ["SEQ 512K W 75.0", "RND 8K R 25.0"], "{table}");
        }
    }
    for table in [
        "Stream (KiB),Share\nSEQ 512 W,3\nRND 8 R,1\n",
        "Access,Direction,Size (MBytes),Share\nSEQ,W,0.5,3\nRND,R,8K,1\n",
        "Access,Direction,Size (B),Share\nSEQ,W,524288,3\nRND,R,8192,1\n",
        "MB moved,Access,Direction,IO,Share\n100,SEQ,W,512K,3\n7,RND,R,8K,1\n",
        "Stream,MB/s,Share\nSEQ 524288 W,100,3\nRND 8192 R,7,1\n",
    ] {
        assert_eq!(shares_of(table), ["SEQ 512K W 75.0", "RND 8K R 25.0"], "{table}");
    }
}

#[test]
fn a_size_whose_unit_is_in_doubt_is_refused() {
    for (above, cause) in [
        ("Access,Size (pages),Direction,Share", "512 (pages)"),
        ("Access,Size (4 KiB),Direction,Share", "512 (4 kib)"),
        ("Access,Blocks,Direction,Share", "512 (blocks)"),
        ("Sizes in KiB\nAccess,Size,Direction,Share", "\"Sizes in KiB\" names a unit"),
        ("#access,size(KiB),rw,share", "names a unit"),
        ("access pattern,size(KiB),rw,share", "names a unit"),
    ] {
        let table = format!("{above}\nSEQ,512,W,3\nRND,1024,R,1\n");
        let table = if above.contains("pattern") { table.replace(',', " ") } else { table };
        let message = refusal(&table, &Options::default());
        assert!(message.contains(cause), "{table}: {message}");
    }
}

#[test]
fn a_header_counts_with_spaces_as_with_commas() {
    for table in [
        "access,size(KiB),rw,percent\nRND,512,W,60\nRND,8,R,40\n",
        "seq/rnd,Block size,r/w,IO count,cumulative\nRND,512 KiB,W,600,60%\nRND,8K,R,400,100%\n",
        "stream,ios,cumulative\nRND 512K W,600,60%\nRND 8K R,400,100%\n",
        "Our mix\nstream,share,latency\n---,---,---\nRND 512K W,60,1\nRND 8K R,40,9\n",
        "no,stream,latency (ms),share\n1,RND 512K W,1,60 %\n2,RND 8K R,9,40 %\n",
        "access,KiB,rw,ios,ms\nRND,512,W,6,1\nRND,8,R,4,9\nother,,,5,2\nTotal,,,15,3\n",
        "Top 2\nRND 512K W,60\nRND 8K R,40\n",
    ] {
        for separator in [",", " ", "   "] {
            let table = table.replace(',', separator);
            assert_eq!(shares_of(&table), ["RND 512K W 60.0", "RND 8K R 40.0"], "{table}");
        }
    }
    // Only wider gaps can tell where these headings end.
    let table = "IO stream,IOs,running sum percent\nRND 512K W,600,60%\nRND 8K R,400,100%\n";
    assert_eq!(shares_of(&table.replace(',', "  ")), ["RND 512K W 60.0", "RND 8K R 40.0"]);
    for table in [table.replace(',', " "), table.replace(',', " ").replace("sum ", "")] {
        let message = refusal(&table, &Options::default());
        assert!(message.contains("one heading for each column"), "{table}: {message}");
    }
}

#[test]
fn a_share_that_could_be_read_in_two_ways_is_refused() {
    for (table, cause) in [
        ("No,Stream,Part\n1,RND 4K W,60\n2,SEQ 8K R,\n3,SEQ 4K R,20\n", "line 3"),
        ("Stream,IOs,Share\nRND 4K W,6000,60\nSEQ 8K R,,20\nSEQ 4K R,2000,20\n", "line 3"),
        ("SEQ 4K W 757.697\nRND 8K R 950\n", "give --decimal"),
        ("SEQ 4K W 5\nRND 8 R 3\nRND 4K R 1\n", "line 2: \"RND 8 R\" is not a stream"),
        ("SEQ 4K W,62,5\nRND 8K R,37,5\n", "several numbers"),
        ("Access;Size (KiB);Direction;IOs\nSEQ;1,500;W;3\n", "not a stream"),
        ("stream,share\nSEQ 4K W,60%\nRND 8K R,0.4\n", "mixed with fractions"),
        ("Access,Direction,Size (sectors),IOs\nSEQ,W,512,3\nRND,R,1024,1\n", "not a stream"),
    ] {
        let message = refusal(table, &Options::default());
        assert!(message.contains(cause), "{table}: {message}");
    }
}

#[test]
fn a_table_may_have_4096_rows_and_a_mebibyte() {
    let table = |rows: u32| (1..=rows).map(|kib| format!("RND {kib}K W,1\n")).collect::<String>();
    let full = load_all(&[table(4096).as_bytes()], &Options::default()).unwrap();
    assert_eq!(full.streams().streams.len(), 4096);
    assert!(refusal(table(4097), &Options::default()).contains("4096 rows at most"));
    assert!(
        refusal(table(1) + &"# remark\n".repeat(120_000), &Options::default()).contains("1 MiB")
    );
}

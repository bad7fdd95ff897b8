//! Every format gives the same requests, however the file was saved.

use std::io::Write;

use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use super::samples::{blktrace, texts};
use super::*;
use crate::Format;

#[track_caller]
fn assert_known(capture: &Capture, has_responses: bool) {
    let (usage, tool) = (usage(capture), &capture.origin.tool);
    assert_eq!((usage.bytes_read, usage.bytes_written), (20_480, 8704), "{tool}");
    let streams = ["RND 0.5K W 1", "RND 4K R 1", "RND 4K W 1", "SEQ 4K W 1", "RND 16K R 1"];
    assert_eq!(counted(capture.by_stream()), streams, "{tool}");
    assert_eq!(usage.mean_response_ns(), has_responses.then_some(300_000.0), "{tool}");
    assert_eq!(
        capture.duration_ns,
        3 * SECOND_NS + if has_responses { 500_000 } else { 0 },
        "{tool}"
    );
    assert_eq!(capture.devices[1].extent_bytes, (8_589_934_592 + 32) * 512, "{tool}");
    assert_eq!(capture.origin.warnings(), [""; 0], "{tool}");
}

#[test]
fn text_formats_are_recognised_and_agree() {
    for (name, has_responses, text) in texts() {
        let capture = capture(&text);
        assert_eq!(capture.origin.tool, name.parse::<Format>().unwrap().title());
        assert_known(&capture, has_responses);
        if ["blkparse", "ftrace", "perf", "biosnoop"].contains(&name) {
            assert_eq!(counted(capture.by_process()), ["my db 5"], "{name}");
        }
    }
}

#[test]
fn blktrace_is_read_per_cpu_merged_and_in_either_byte_order() {
    for is_big in [false, true] {
        let [first, second] = blktrace(is_big);
        let joined = [second.clone(), first.clone()].concat();
        for files in [&[&first[..], &[], &second][..], &[&joined]] {
            let capture = capture_of(files, &Options::default());
            assert_known(&capture, true);
            assert_eq!(counted(capture.by_process()), ["my db 5"]);
            assert_eq!(counted(capture.by_device()), ["259,0 5"]);
        }
    }
}

#[test]
fn per_cpu_files_are_found_past_an_offline_cpu_and_when_packed() {
    let (folder, [first, second]) = (tempfile::tempdir().unwrap(), blktrace(false));
    let path = |name: &str| folder.path().join(name);
    std::fs::write(path("sda.blktrace.0"), first).unwrap();
    let packed = compress_to_vec(&second[..], CompressionLevel::Fastest);
    std::fs::write(path("sda.blktrace.2.zst"), packed).unwrap();
    let load = |name| crate::load(&[path(name)], &Options::default()).unwrap();
    assert_known(load("sda").capture().unwrap(), true);
    let warnings = load("sda.blktrace.0").capture().unwrap().origin.warnings();
    assert!(warnings.concat().contains("sda.blktrace.2.zst was not named"), "{warnings:?}");
}

#[test]
fn saving_a_file_another_way_changes_nothing() {
    for (name, has_responses, text) in texts() {
        let utf16 = format!("\u{feff}{}", text.replace('\n', "\r\n\r\n"));
        assert_known(
            &capture(utf16.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()),
            has_responses,
        );
        assert_known(&capture(format!("```text\n{text}```\n")), has_responses);
        if name == "tencent" {
            assert_known(&capture(text.replace(',', ".0,")), has_responses);
        }
        if ["msr", "systor", "alibaba", "tencent", "spc"].contains(&name) {
            assert_known(&capture(text.replace(',', ";").replace('.', ",")), has_responses);
            assert_known(&capture(text.replace(',', "\t").to_uppercase()), has_responses);
        }
    }
}

#[test]
fn a_device_number_is_one_device_in_any_spelling() {
    let capture = capture("0,0,512,R,0.5\n0.0,8,512,R,1.5\n0E+00,16,512,R,2.5\n");
    assert_eq!(counted(capture.by_device()), ["0 3"]);
}

#[test]
fn a_row_that_is_longer_than_its_table_is_read() {
    let capture =
        capture("0,0,512,R,0.5e0\n0,8,512,R,1e0\n0,16,512,R,2e0\n0,1,2,3\n0,1,2,3\n0,1,2,3\n");
    assert_eq!((usage(&capture).counts.ios, capture.origin.skipped.unwrap().count), (3, 3));
}

#[test]
fn packed_files_are_read_through_all_their_members() {
    let (_, _, text) = texts().swap_remove(0);
    let halves = text.as_bytes().split_at(100);
    let gzip = |part: &[u8]| {
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        packer.write_all(part).unwrap();
        packer.finish().unwrap()
    };
    let zstd = |part: &[u8]| compress_to_vec(part, CompressionLevel::Fastest);
    let skippable = b"\x50\x2a\x4d\x18\x02\0\0\0ab".to_vec();
    for packed in [
        [gzip(halves.0), gzip(halves.1)].concat(),
        [skippable, zstd(halves.0), zstd(halves.1)].concat(),
    ] {
        assert_known(&capture(&packed), true);
        assert!(refusal(&packed[..packed.len() - 12], &Options::default()).contains("cannot read"));
    }
}

#[test]
fn any_table_is_read_through_a_map() {
    let table = "Who,Kind,LBA,Blocks,When,Took\nbackup,1,8,8,1.5,0.25\nbackup,0,16,2,2001.5,0.75\n";
    let mut options = Options::default();
    assert!(refusal(table, &options).contains("--columns"));
    let map =
        "time=when:ms,op=Kind:0/1,offset=3:sectors,size=Blocks:sectors,response=6:ms,process=Who";
    options.columns = Some(map.parse().unwrap());
    let capture = capture_of(&[table.as_bytes()], &options);
    assert_eq!(counted(capture.by_stream()), ["RND 1K R 1", "RND 4K W 1"]);
    assert_eq!(
        (capture.duration_ns, usage(&capture).mean_response_ns()),
        (2_000_750_000, Some(500_000.0))
    );
    assert_eq!(counted(capture.by_process()), ["backup 2"]);
    let unitless = "time=1:s,op=2,offset=3,size=4:bytes".parse::<crate::Columns>();
    assert!(unitless.unwrap_err().contains("offset needs its unit"));
}

#[test]
fn a_heading_with_a_unit_is_not_that_of_a_known_layout() {
    for size in ["Size (KBytes)", "Size [kilobytes]", "KiB", "Size KB", "Size（KiB）"] {
        let table = format!("ASU,LBA,{size},Opcode,Timestamp\n0,8,512,R,0.5\n0,80,512,W,0.7\n");
        assert!(refusal(table, &Options::default()).contains("--columns"), "{size}");
    }
}

#[test]
fn an_ambiguous_table_names_the_flag_that_settles_it() {
    let relative_times = "10,8,8,0,1\n11,16,8,1,1\n";
    assert!(refusal(relative_times, &Options::default()).contains("--trace-format tencent"));
    let other_units = "disk,op,sector,sectors,us\n0,R,8,8,1600000000000000\n";
    assert!(refusal(other_units, &Options::default()).contains("ambiguous"));
    let options = Options { format: Some(Format::Tencent), ..Options::default() };
    assert_eq!(usage(&capture_of(&[relative_times.as_bytes()], &options)).bytes(), 8192);
}

#[test]
fn skipped_lines_are_counted_with_the_first_reason() {
    let (_, _, systor) = texts().swap_remove(7);
    let capture =
        capture(systor + "1600000005.0,0.1,,0,0,512\n1600000005.0,0.1,R,0,x,512\n1600000005.0,0.");
    let skipped = capture.origin.skipped.clone().unwrap();
    assert_eq!(
        (skipped.count, skipped.line, skipped.reason.as_str()),
        (3, 7, "the direction is blank")
    );
    assert_eq!(usage(&capture).counts.ios, 5);
}

#[test]
fn damaged_records_are_counted_and_passed() {
    let [mut first, second] = blktrace(false);
    first.splice(112..112, *b"rubbish");
    first.extend(&second[..20]);
    let capture = capture_of(&[&first, &second], &Options::default());
    assert_eq!((usage(&capture).counts.ios, capture.origin.skipped.unwrap().count), (5, 2));
}

#[test]
fn useless_files_are_refused_with_the_cause() {
    let (_, _, blkparse) = texts().swap_remove(0);
    for (file, cause) in [
        ("TIME(ms) DISK COMM PID LAT(ms)\n611 sda bash 4179 10\n".to_owned(), "no offset or size"),
        ("1.28166E+17,web,0,Read,0,512,10\n".to_owned(), "lost its last digits"),
        ("# tracer: nop\n".to_owned(), "no read or write"),
        (String::new(), "no rows"),
        ("x".repeat(2 << 20), "longer than 32 KiB"),
        (blkparse.clone() + &"x".repeat(2 << 20), "longer than 1 MiB"),
        (blkparse + &"rubbish\n".repeat(20_000), "9999 lines before it"),
    ] {
        let message = refusal(file, &Options::default());
        assert!(message.contains(cause), "{message}");
    }
    let [binary, _] = blktrace(false);
    let mixed = load_all(&[&binary, texts()[0].2.as_bytes()], &Options::default());
    assert!(mixed.unwrap_err().to_string().contains("read them apart"));
}

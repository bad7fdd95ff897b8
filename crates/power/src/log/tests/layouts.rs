use super::*;

#[test]
fn each_meters_log_is_known_and_read_however_it_was_saved() {
    let logs = [
        (QUARCH, "Quarch"),
        (KEYSIGHT, "Keysight"),
        (PTDAEMON, "PTDaemon"),
        (JOULESCOPE, "Joulescope"),
    ];
    for (text, format) in logs {
        let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let saved: [Vec<u8>; 6] = [
            text.into(),
            utf16,
            format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
            text.replace(',', ";").replace('.', ",").into(),
            text.replace(',', "\t").to_uppercase().into(),
            format!("Bench 4, second try\n\n{text}\n").into(),
        ];
        for (number, bytes) in saved.iter().enumerate() {
            let log =
                read_files(&[bytes], |_| {}).unwrap_or_else(|e| panic!("{format} {number}: {e}"));
            assert_eq!(
                (&log.samples[..], &*log.description.log_format),
                (&TWO_SAMPLES[..], format)
            );
        }
    }
}

#[test]
fn rails_are_summed_once() {
    for text in [
        "t (s),5V power (W),12V power (W),Total power (W)\n0,2,3,5\n0.5,1,1.5,2.5\n",
        "t (s),5V power (W),12V power (W),Total power (W)\n0,2,3,5\n0.5,1,1.5,\n",
        "t (s),5V power (W),12V power (mW)\n0,2,3000\n0.5,1,1500\n",
        "t (s),V1 (V),I1 (A),P1 (W),V2 (V),I2 (mA)\n0,5,0.4,2,12,250\n0.5,5,0.2,1,12,125\n",
        "Seconds,Volts,Amps,Watts,Peak power (W)\n0,230,0.04,5,9\n0.5,230,0.02,2.5,9\n",
        "\"Time ms\" \"12V voltage mV\" \"12V current mA\"\n0 10000 500\n500 10000 250\n",
    ] {
        assert_eq!(read(text).samples, TWO_SAMPLES, "{text}");
    }
    let twice =
        read_with(QUARCH, |o| o.power_columns = vec!["Tot uW".into(), "5V power mW".into()]);
    assert!(twice.unwrap_err().contains("count twice"));
}

#[test]
fn columns_that_may_not_add_up_are_the_users_choice() {
    let text = "time_s,CPU power (W),SSD power (W)\n0,90,5\n0.5,80,2.5\n";
    refused(text, "--power-column");
    refused("time_s,Power (W),12V power (W)\n0,5,3\n1,5,3\n", "not clear");
    refused("time_s,12V power (W),12V power (mW)\n0,5,5000\n1,5,5000\n", "not clear");
    let chosen = read_with(text, |options| options.power_columns = vec!["ssd power".into()]);
    assert_eq!(chosen.unwrap().samples, TWO_SAMPLES);
}

#[test]
fn units_come_from_the_heading_or_the_user_and_must_agree() {
    let bare = "time,power\n1000,5000\n1500,2500\n";
    refused(bare, "--power-unit");
    refused("time,power (W)\n0,5\n1,5\n", "--time-unit");
    for text in [bare, "1000,5000\n1500,2500\n"] {
        assert_eq!(read_with(text, |o| o.units = units("ms mW")).unwrap().samples, TWO_SAMPLES);
    }
    let clash = read_with(QUARCH, |options| options.units = units("W"));
    assert!(clash.unwrap_err().contains("is in uW, but --power-unit says W"));
}

#[test]
fn a_current_needs_a_voltage() {
    let text = "time (s),current (mA)\n0,1000\n0.5,500\n";
    refused(text, "--volts");
    assert_eq!(read_with(text, |options| options.volts = Some(5.0)).unwrap().samples, TWO_SAMPLES);
}

#[test]
fn a_row_without_every_rail_is_no_sample() {
    let log =
        read("t (s),5V (W),12V (W)\n0,2,3\n0.1,,3\n0.2,NaN,3\n0.3,9.91E37,3\n0.5,1,1.5\n0.6,1");
    assert_eq!(log.samples, TWO_SAMPLES);
    assert!(log.warnings[0].contains("line 7") && log.warnings[1].starts_with("3 row(s)"));
    refused("t (s),P (W)\n0,2\n1,2\n2,2x\n3,2\n", "line 4");
    refused("t (s),5V (W),12V (W)\n0,2,3\n1,2\n2,2,3\n3,2,3\n4,2,3\n", "line 3");
}

#[test]
fn ptdaemons_notices_and_failed_readings_are_no_samples() {
    let (first, second) = PTDAEMON.split_once('\n').unwrap();
    let failed = first.replace("5.000000", "-2.000000");
    let notice = "Time,03-04-2026 10:00:00.300,NOTICE,Range changed";
    assert_eq!(read(&[first, notice, &failed, second].join("\n")).samples, TWO_SAMPLES);
    assert_eq!(read(&format!("meter;{PTDAEMON}")).samples, TWO_SAMPLES);
}

#[test]
fn the_parts_of_a_log_are_read_in_order_of_time() {
    let parts = ["t (s),P (W)\n4,5\n5,6\n", "t (s),P (W)\n0,1\n1,2\n", "2,3\n3,4\n"];
    let expected: Vec<_> = (0..6).map(|n| (f64::from(n), f64::from(n + 1))).collect();
    assert_eq!(read_files(&parts.map(str::as_bytes), |_| {}).unwrap().samples, expected);
    assert_eq!(read(&[parts[1], parts[2], parts[0]].concat()).samples, expected);
    let repeated = read_files(&[parts[0].as_bytes(); 2], |_| {});
    assert!(repeated.unwrap_err().contains("goes back by 1 s"));
}

#[test]
fn a_live_meter_is_read_without_waiting_for_more() {
    use std::io::Write;
    for (start, clock) in [("t (s),P (W)\n0,5\n1,6\n", Clock::Relative), ("5\n6\n", Clock::Untimed)]
    {
        let (reader, mut writer) = std::io::pipe().unwrap();
        writer.write_all(start.as_bytes()).unwrap();
        let options = LogOptions { units: units("W"), ..LogOptions::default() };
        let mut log = Log::live(reader, "meter", &options).unwrap();
        let mut next_w = || log.next_sample().unwrap().map(|sample| sample.watts);
        assert_eq!([next_w(), next_w()], [Some(5.0), Some(6.0)]);
        writer.write_all(if clock == Clock::Untimed { b"7.5\n" } else { b"2,7.5\n" }).unwrap();
        assert_eq!(next_w(), Some(7.5));
        drop(writer);
        assert_eq!((next_w(), log.description().clock), (None, clock));
    }
}

#[test]
fn a_rail_under_two_names_is_not_counted_twice() {
    refused("t (s),Ch1 power (W),V1 (V),I1 (A)\n0,5,5,1\n1,5,5,1\n", "not clear");
    refused("t (s),3.3V power (W),3V3 (V),3V3 (A)\n0,3.3,3.3,1\n1,3.3,3.3,1\n", "not clear");
}

#[test]
fn some_of_the_rails_do_not_stand_in_for_their_total() {
    let log = read("t (s),12V power (W),Total power (W)\n0,3,5\n0.2,3,\n0.5,1.5,2.5\n");
    assert_eq!(log.samples, TWO_SAMPLES);
}

#[test]
fn rails_stand_in_only_after_a_row_has_shown_that_they_make_the_total() {
    let header = "t (s),Total power (W),12V power (W)\n";
    assert_eq!(
        read(&format!("{header}0,,4\n1,10,4\n2,10,4\n")).samples,
        [(0.0, 10.0), (1.0, 10.0)]
    );
    assert_eq!(read(&format!("{header}0,5,5\n0.5,,2.5\n")).samples, TWO_SAMPLES);
    refused(&format!("{header}0,,4\n1,,4\n"), "--power-column");
}

#[test]
fn a_header_may_be_a_comment() {
    assert_eq!(read(&format!("#{JOULESCOPE}")).samples, TWO_SAMPLES);
    assert_eq!(read("# power_mW time_ms\n5000 0\n2500 500\n").samples, TWO_SAMPLES);
    let remarked = read_with("# second try\n0 5\n0.5 2.5\n", |o| o.units = units("s W"));
    assert_eq!(remarked.unwrap().samples, TWO_SAMPLES);
}

#[test]
fn a_part_without_a_header_has_the_columns_that_the_user_names() {
    let parts = ["t (s),CPU (W),SSD (W)\n0,90,5\n", "0.5,80,2.5\n"].map(str::as_bytes);
    let log = read_files(&parts, |options| options.power_columns = vec!["ssd".into()]).unwrap();
    assert_eq!((&log.samples[..], log.warnings.len()), (&TWO_SAMPLES[..], 0));
}

#[test]
fn parts_that_cannot_be_put_in_order_are_named() {
    let second = Some(std::time::Duration::from_secs(1));
    let counted = read_files(&[b"Watts\n5\n5\n".as_slice(); 2], |o| o.sample_interval = second);
    assert!(counted.unwrap().warnings.concat().contains("in the order given"));

    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "t (s),P (W)\n0,5\n").unwrap();
    let (pipe, mut writer) = std::io::pipe().unwrap();
    std::io::Write::write_all(&mut writer, b"t (s),P (W)\n1,5\n").unwrap();
    drop(writer);
    let pipe_path = PathBuf::from(format!("/dev/fd/{}", std::os::fd::AsRawFd::as_raw_fd(&pipe)));
    for (other, words) in [(file.path().to_owned(), "named twice"), (pipe_path, "must be a file")] {
        let opened = Log::open(&[file.path().to_owned(), other], &LogOptions::default());
        let error = opened.and_then(drain).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn power_below_zero_draws_a_warning() {
    let log = read("t (s),P (W)\n0,-5\n1,5\n2,-9999\n");
    assert!(log.warnings.concat().starts_with("2 sample(s) are below 0 W"));
}

/// The watts of a live meter that prints `text`, passing over the lines that are refused.
fn live_watts(text: &'static str, symbols: &str) -> Vec<f64> {
    let options = LogOptions { units: units(symbols), ..LogOptions::default() };
    let mut log = Log::live(text.as_bytes(), "meter", &options).unwrap();
    let samples = std::iter::from_fn(|| log.next_sample().transpose());
    samples.flatten().map(|sample| sample.watts).collect()
}

#[test]
fn bare_readings_are_not_their_own_times() {
    assert_eq!(live_watts("5\n6\n4\n3\n", "ms W"), [5.0, 6.0, 4.0, 3.0]);
    let error = read_with("4\n5\n6\n", |options| options.units = units("s W")).unwrap_err();
    assert!(error.contains("--sample-interval"), "{error}");
}

#[test]
fn one_garbled_line_of_a_live_meter_costs_no_other() {
    assert_eq!(live_watts("0,1\n1,2\n2\n3,3\n4,4\n", "s W"), [1.0, 2.0, 3.0, 4.0]);
    assert_eq!(live_watts("0,1\n1,2\n2345,3\n3,4\n4,5\n", "s W"), [1.0, 2.0, 3.0, 4.0, 5.0]);
}

#[test]
fn a_unit_with_a_factor_is_refused_and_a_rails_number_is_not() {
    for headings in ["Time (100 ns),P (W)", "t (s),Power [0.1 W]", "t (s),Power (mW x 10)"] {
        refused(&format!("{headings}\n0,5\n1,5\n"), "may be a factor");
    }
    for headings in ["t (s),Power 2 (W)", "t (s),Power (12V W)", "t (s),Power (ch 1 W)"] {
        assert_eq!(read(&format!("{headings}\n0,5\n0.5,2.5\n")).samples, TWO_SAMPLES);
    }
}

#[test]
fn rows_that_take_turns_among_rails_are_refused() {
    refused("time_s,rail,power_w\n0,5V,2\n0,12V,6\n1,5V,2\n1,12V,6\n", "column \"rail\"");
    refused("time_s,channel,power_w\n0,1,2\n0.1,2,6\n1,1,2\n1.1,2,6\n", "column \"channel\"");
    assert_eq!(read("time_s,mark,power_w\n0,a,2\n1,a,2\n2,b,2\n3,b,2\n").samples.len(), 4);
}

#[test]
fn text_after_the_samples_is_a_warning_also_in_gzip() {
    let samples = "time_s,power_w\n0,2\n1,2\n2,2\n3,2\n4,2\n";
    let text = format!("{samples}The buffer is full\nStopped, by itself\n");
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packed, text.as_bytes()).unwrap();
    for bytes in [text.into_bytes(), packed.finish().unwrap()] {
        let read = read_files(&[&bytes], |_| {}).unwrap();
        assert!(
            read.samples.len() == 5 && read.warnings[0].contains("The buffer is full"),
            "{read:?}"
        );
    }
    refused(&format!("{samples}The buffer is full\n5,2\n6,2\n"), "line 7");
}

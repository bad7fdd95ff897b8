use super::*;

fn wsat_minutes(last: u32) -> Vec<String> {
    let minutes =
        (1..=last).map(|minute| format!("saturation {minute}: RND 4 KiB 0/100 4x32 60 s"));
    start().into_iter().chain(minutes).collect()
}

#[test]
fn wsat_tracks_minutes_1_32_63_and_no_others() {
    let drive = |label: Label, _: &Step| match label.round {
        32 | 63 | 94 | 125 | 156 => 1000.0,
        _ => 9000.0,
    };
    let mut expected = wsat_minutes(156);
    expected.extend(["steady true in 2..=6".into(), "end SteadyState".into()]);
    assert_lines(&script(Test::Wsat, &Settings::default(), drive), &expected);
}

#[test]
fn wsat_stops_at_four_times_the_capacity() {
    // A minute at 500,000 IOPS writes 122.88 GB, so the 33rd passes 4 TB.
    let mut expected = wsat_minutes(33);
    expected.extend(["steady false in 1..=2".into(), "end CapacityWritten".into()]);
    assert_lines(&script(Test::Wsat, &Settings::default(), |_, _| 500_000.0), &expected);
}

#[test]
fn wsat_stops_after_24_hours() {
    let mut expected = wsat_minutes(1440);
    expected.extend(["steady false in 43..=47".into(), "end TimeLimit".into()]);
    assert_lines(&script(Test::Wsat, &Settings::default(), never_steady), &expected);
}

#[test]
fn wsat_can_run_past_steady_state_and_keeps_its_first_window() {
    let found = script(Test::Wsat, &toml("wsat.run_to_limit = true"), steady);
    let last_minute = "saturation 1440: RND 4 KiB 0/100 4x32 60 s";
    assert_ends(&found, &[last_minute, "steady true in 1..=5", "end TimeLimit"]);
}

#[test]
fn hir_has_five_wait_states_each_with_its_return_to_baseline() {
    let writes = "RND 4 KiB 0/100 4x32";
    let mut expected = start();
    expected.extend((1..=125).map(|minute| format!("conditioning {minute}: {writes} 60 s")));
    expected.push("steady true in 1..=5".into());
    for (state, idle_s) in [(1, 5), (2, 10), (3, 15), (5, 25), (10, 50)] {
        for repeat in 1..=360 {
            expected.push(format!("burst_wait_{state} {repeat}: {writes} 5 s"));
            expected.push(format!("idle_wait_{state} {repeat}: {idle_s} s"));
        }
        expected.extend((1..=360).map(|n| format!("baseline_wait_{state} {n}: {writes} 5 s")));
    }
    expected.push("end SequenceDone".into());
    assert_lines(&script(Test::Hir, &Settings::default(), steady), &expected);
}

#[test]
fn conditioning_gives_up_at_round_25_which_is_minute_745() {
    let found = script(Test::Hir, &Settings::default(), never_steady);
    assert_eq!(found[746], "conditioning 745: RND 4 KiB 0/100 4x32 60 s");
    assert_eq!(found[747], "steady false in 21..=25");
}

#[test]
fn xsr_writes_for_8_6_and_8_hours() {
    let (sequential, random) = ("SEQ 1024 KiB 0/100 1x32", "RND 8 KiB 0/100 4x32");
    let mut expected = start();
    for (group, load, hours) in [(1, sequential, 8), (2, random, 6), (3, sequential, 8)] {
        expected
            .extend((1..=hours * 60).map(|n| format!("stimulus_group_{group} {n}: {load} 60 s")));
    }
    expected.push("end SequenceDone".into());
    assert_lines(&script(Test::Xsr, &Settings::default(), steady), &expected);
}

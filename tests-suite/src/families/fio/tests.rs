//! Job files against the steps that fio's manual, and separate arithmetic, lead one to expect.

use drivelab_engine::{Step, Stream};
use drivelab_run_record::Settings;
use drivelab_run_record::journal::{Note, Phase, Record};
use proptest::prelude::*;

use super::values::Base;
use super::*;
use crate::scripted::{Scripted, totals_at};

const GIB: u64 = 1 << 30;
const DRIVE: Geometry = Geometry { capacity_bytes: GIB, block_bytes: 512 };
const HEAD: &str = "[global]\nioengine=libaio\ndirect=1\n";

fn read(text: &str, is_redirected: bool) -> Result<JobFile, JobError> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("test.fio");
    std::fs::write(&path, text).unwrap();
    let variable = |name: &str| (name == "QD").then(|| "16".to_owned());
    JobFile::read(&path, &[], is_redirected, &variable)
}

/// Spaces in `jobs` stand for line ends.
fn schedule(jobs: &str) -> Result<Schedule, JobError> {
    read(&(HEAD.to_owned() + &jobs.replace(' ', "\n")), true)?
        .schedule(&[DRIVE], &Settings::default())
}

/// What runs together, in order.
fn stonewall_groups(jobs: &str) -> Vec<(Phase, Vec<Step>)> {
    let mut stonewall_groups = Vec::new();
    let sink = |record| {
        if let Record::Step(record) = record {
            let steps = record.parts().into_iter().map(|(step, _)| step.clone());
            stonewall_groups.push((record.label.phase, steps.collect()));
        }
    };
    let answer = |_, step: &Step| totals_at(step, DRIVE, 1000.0);
    schedule(jobs).unwrap().run(&mut Scripted::new(DRIVE, answer, sink)).unwrap();
    stonewall_groups
}

fn step(options: &str) -> Step {
    stonewall_groups(&format!("[a] {options}")).remove(0).1.remove(0)
}

fn streams(options: &str) -> Vec<Stream> {
    step(options).workload.streams
}

#[test]
fn numbers_are_read_as_fio_reads_them() {
    let bytes = ["4k", "4K", "4kB", "4KiB", "0x1000", "1g"].map(|text| Base(1024).number(text));
    assert_eq!(bytes, [4096, 4096, 4096, 4000, 4096, GIB].map(Ok));
    assert_eq!(["4k", "4KiB"].map(|text| Base(1000).number(text)), [Ok(4000), Ok(4096)]);
    assert!(["1.5m", "-1", "4x", "", "99999999999p"].iter().all(|t| Base(1024).number(t).is_err()));
    let seconds = ["90", "2m", "500ms", "1H"].map(|text| values::time(text).unwrap().as_secs_f64());
    assert_eq!(seconds, [90.0, 120.0, 0.5, 3600.0]);
}

#[test]
fn stonewalls_part_the_jobs_and_a_later_global_serves_later_jobs() {
    let jobs = "[a] numjobs=2 ramp_time=5 [b] ramp_time=5 [global] iodepth=${QD} \
                [c] stonewall numjobs=3 group_reporting [d] group_reporting [e] new_group";
    let shape = |(phase, steps): (Phase, Vec<Step>)| {
        (phase, steps.iter().map(|step| (step.threads, step.queue_depth)).collect::<Vec<_>>())
    };
    let expected = [
        (Phase::WarmUp, vec![(1, 1); 3]),
        (Phase::Study, vec![(1, 1); 3]),
        (Phase::Study, vec![(3, 16), (1, 16), (1, 16)]),
    ];
    assert_eq!(stonewall_groups(jobs).into_iter().map(shape).collect::<Vec<_>>(), expected);
    let schedule = schedule(jobs).unwrap();
    let entries = schedule.entries().iter().map(|e| (&*e.name, e.group, e.members.clone()));
    let expected = [("a", 0, 0..1), ("a", 0, 1..2), ("b", 0, 2..3), ("c", 1, 0..2), ("e", 2, 2..3)];
    assert_eq!(entries.collect::<Vec<_>>(), expected.map(|it| (it.0, it.1, Vec::from_iter(it.2))));
    let mut seeds: Vec<u64> =
        stonewall_groups(jobs).iter().flat_map(|w| &w.1).map(|step| step.seed).collect();
    seeds.sort_unstable();
    seeds.dedup();
    assert_eq!(seeds.len(), 9);
}

#[test]
fn size_offset_and_loops_give_the_window_and_the_bytes() {
    let found =
        |options| (step(options).workload.range.window_bytes.unwrap(), step(options).until.bytes);
    assert_eq!(found("size=100% offset=256m loops=2"), ((GIB / 4, GIB / 4 * 3), Some(GIB / 2 * 3)));
    assert_eq!(found("size=50% offset=75%"), ((GIB / 4 * 3, GIB / 4), Some(GIB / 4)));
    assert_eq!(found("size=1m numjobs=4 group_reporting"), ((0, 1 << 20), Some(4 << 20)));
    assert_eq!(found("size=1m runtime=9 time_based"), ((0, 1 << 20), None));
    assert_eq!(found("size=1m time_based"), ((0, 1 << 20), Some(1 << 20)));
}

#[test]
fn the_random_map_is_given_up_where_fio_gives_it_up() {
    let [mapped] = &streams("rw=randrw rwmixread=70")[..] else { panic!("one map for both") };
    assert!(mapped.once_each && (mapped.read_percent - 70.0).abs() < 1e-9);
    for option in ["norandommap", "blockalign=512", "random_distribution=zoned:50/10:50/90"] {
        assert!(streams(&format!("rw=randread {option}")).iter().all(|s| !s.once_each), "{option}");
    }
}

#[test]
fn rates_are_for_each_clone_and_direction_and_so_set_the_mix() {
    let step = step("rw=rw rwmixread=90 rate_iops=300,100 numjobs=2 group_reporting");
    assert_eq!((step.pace.unwrap().iops, step.workload.read_percent()), (800.0, 75.0));
    assert!(
        schedule("[a] rw=randrw rwmixread=90 rate_iops=100").unwrap().notes()[0].contains("50%")
    );
    assert_eq!(self::step("bs=8k rate=1m").pace.unwrap().iops, 128.0);
}

#[test]
fn a_rate_for_one_direction_leaves_the_other_unthrottled() {
    let jobs = "[a] rw=randrw rate_iops=,100 time_based runtime=9 numjobs=2";
    let load = |step: &Step| (step.workload.read_percent(), step.pace.map(|pace| pace.iops));
    let loads: Vec<_> = stonewall_groups(jobs)[0].1.iter().map(load).collect();
    assert_eq!(loads, [(100.0, None), (0.0, Some(100.0))].repeat(2));
    let members: Vec<_> =
        schedule(jobs).unwrap().entries().iter().map(|e| e.members.clone()).collect();
    assert_eq!(members, [[0, 1], [2, 3]]);
}

#[test]
fn jobs_that_run_together_share_the_longest_ramp() {
    let stonewall_groups = stonewall_groups("[a] ramp_time=1 [b] ramp_time=7 [c]");
    let times: Vec<_> = stonewall_groups[0].1.iter().map(|step| step.until.time_ns).collect();
    assert_eq!((stonewall_groups[0].0, times), (Phase::WarmUp, vec![Some(7_000_000_000); 3]));
}

#[test]
fn each_difference_from_fio_is_told_once_and_recorded() {
    for (jobs, words) in [
        ("[a] direct=0 [b] buffered=1", "fio would use the page cache"),
        ("[a] rw=randread bssplit=4k/50:8k/50 numjobs=3", "as with `norandommap`"),
        ("[a] rw=randrw rate_iops=100, time_based runtime=9", "in fio they share one queue"),
        ("[a] ramp_time=2 [b]", "job [b]: it runs unmeasured for 2 s"),
        ("[a] rw=rw size=2g numjobs=3", "halfway through the range"),
        ("[a] filesize=2g", "cut from 2147483648 bytes to the 1073741824"),
    ] {
        let (schedule, mut recorded) = (schedule(jobs).unwrap(), Vec::new());
        let sink = |record| {
            if let Record::Note(Note::Deviation(deviation)) = record {
                recorded.push(deviation.text);
            }
        };
        let answer = |_, step: &Step| totals_at(step, DRIVE, 1000.0);
        schedule.run(&mut Scripted::new(DRIVE, answer, sink)).unwrap();
        for texts in [schedule.notes(), &recorded] {
            assert_eq!(texts.iter().filter(|text| text.contains(words)).count(), 1, "{texts:?}");
        }
    }
}

#[test]
fn a_file_is_made_at_its_filesize_unless_that_is_forbidden() {
    let targets =
        |options: &str| read(&format!("[a]\nfilename=/no/such\n{options}"), false)?.targets();
    assert_eq!(targets("filesize=4m\nsize=1m").unwrap(), [Target::new_file("/no/such", 4 << 20)]);
    let refusal = targets("size=1m\nallow_file_create=0").unwrap_err().to_string();
    assert!(refusal.contains("`allow_file_create` is off"), "{refusal}");
}

#[test]
fn a_file_beyond_a_limit_is_refused() {
    for (text, words) in [
        ("; remark\n".repeat(120_000), "1 MiB"),
        ("[a]\n".repeat(4097), "over 4096 sections"),
        ("[a]\ninclude test.fio\n".to_owned(), "over 64 files"),
    ] {
        let message = read(&text, true).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn buffer_options_become_ratios() {
    let data = step("rw=write buffer_compress_percentage=75 dedupe_percentage=50").data;
    assert_eq!((data.compression_ratio, data.duplication_ratio), (4.0, 2.0));
}

#[test]
fn a_blocking_engine_has_no_queue_and_harmless_options_are_noted_once() {
    assert_eq!(step("ioengine=psync iodepth=32").queue_depth, 1);
    let schedule = schedule("gtod_reduce=1 fsync=0 verify=0 [a] [b]").unwrap();
    let [note] = schedule.notes() else { panic!("{:?}", schedule.notes()) };
    assert!(note.starts_with("`gtod_reduce` is not used"));
}

#[test]
fn what_would_change_the_load_is_refused_by_name() {
    for (jobs, words) in [
        ("[a] fsync=32", "line 5: `fsync=32` would change the load"),
        ("[a] verify_only", "`verify` alone"),
        ("[a] zero_buffers", "`zero_buffers` would change"),
        ("[a] ioengine=mmap", "`ioengine=mmap` would change"),
        ("[a] rw=write:4k", "`rw=write:4k` would change"),
        ("[a] random_distribution=zipf:1.2", "zipf"),
        ("[a] rw=rw rate_iops=100,", "add `time_based`"),
        ("[a] exitall [b]", "`exitall` would change"),
        ("[a] iodpeth=4", "did you mean `iodepth`?"),
        ("[a] bs=4KiB", "to fio, 4KiB is 4000"),
        ("[a] bssplit=4k/60:8k/60", "add up to 120%"),
        ("[a] iodepth=${DEPTH}", "${DEPTH} is not set"),
        ("[a] offset=2g", "beyond the target's"),
        ("[a] numjobs=300", "set `group_reporting`"),
    ] {
        let message = schedule(jobs).unwrap_err().to_string();
        assert!(message.contains(words), "{jobs}: {message}");
    }
}

#[test]
fn a_file_names_its_targets_and_sizes_those_that_are_new() {
    let text = "[global]\ndirectory=/no/such\nsize=1m\nnumjobs=3\n\
                [a]\nfilename=null\nrw=write\noffset_increment=2m\n[b]\n\
                [c]\nfilename=trtype=PCIe traddr=0000.04.00.0 ns=2\n";
    let expected = [
        Target::new_file("/no/such/null", 5 << 20),
        Target::scratch("/no/such", 3 << 20),
        "0000:04:00.0/2".parse().unwrap(),
    ];
    assert_eq!(read(text, false).unwrap().targets().unwrap(), expected);
}

#[test]
fn spelling_that_does_not_matter_gives_the_same_step() {
    let text = "\u{feff}; title\r\n[ Global ]\r\n DIRECT = 1 # why\r\nioengine=libaio\r\n\r\ndescription=\r\nRW=RandRead\r\nbs = 8K ;x\r\n";
    let schedule = read(text, true).unwrap().schedule(&[DRIVE], &Settings::default()).unwrap();
    assert_eq!(schedule.notes(), ["the file has only [global], which runs as one job"]);
    let mut found = None;
    let answer = |_, step: &Step| totals_at(found.insert(step.clone()), DRIVE, 1000.0);
    schedule.run(&mut Scripted::new(DRIVE, answer, drop)).unwrap();
    assert_eq!(found, Some(step("rw=randread bs=8k")));
}

proptest! {
    #[test]
    fn no_values_cause_a_panic(options in prop::collection::vec((
        "bs|bssplit|bsrange|ba|size|filesize|io_size|offset|offset_increment|loops|number_ios|rate|runtime|random_distribution",
        "(zoned:|zoned_abs:)?((0|1|100|512|4096|18446744073709551615)[kp%]?[/:,-]?){1,4}",
    ), 1..4)) {
        let lines: Vec<String> = options.iter().map(|(key, value)| format!("{key}={value}")).collect();
        let _ = schedule(&format!("[a] rw=randrw norandommap numjobs=2 {}", lines.join(" ")));
    }
}

//! The options of fio that drivelab does not act on: which are harmless, and which are refused.

use drivelab_engine::suggest::nearest;

use super::JobError;
use super::notes::Notes;
use super::syntax::Setting;

/// They leave the IOs as they are. Each list has the reason that its note gives.
const HARMLESS: &[(&str, &str)] = &[
    (
        "all written data is fresh",
        "scramble_buffers buffer_compress_chunk dedupe_mode dedupe_working_set_percentage \
         dedupe_global",
    ),
    (
        "drivelab places its own threads and memory (see --cores)",
        "thread threads cpus_allowed cpus_allowed_policy cpumask numa_cpu_nodes numa_mem_policy nice mem \
         iomem_align hugepage-size lockmem",
    ),
    (
        "drivelab batches by itself, and keeps the queue full (see --io-poll and --sq-poll)",
        "iodepth_batch iodepth_batch_complete_min \
         iodepth_batch_complete_max userspace_reap fixedbufs registerfiles hipri sqthread_poll \
         sqthread_poll_cpu nonvectored cmd_type",
    ),
    (
        "drivelab writes no fio logs (see --out, --io-log and --hdr-log)",
        "write_bw_log write_lat_log write_iops_log write_hist_log write_iolog per_job_logs \
         log_avg_msec log_hist_msec log_hist_coarseness log_max_value log_offset log_prio \
         log_entries log_compression log_store_compressed log_unix_epoch bwavgtime iopsavgtime \
         log_alternate_epoch log_alternate_epoch_clock_id log_compression_cpus",
    ),
    (
        "every IO is timed and reported in the same way",
        "gtod_reduce gtod_cpu clocksource disable_lat disable_clat disable_slat \
         disable_bw_measurement clat_percentiles slat_percentiles disk_util \
         significant_figures unit_base error_dump rate_cycle",
    ),
    (
        "IO is direct, and a new file is written through first",
        "invalidate fadvise_hint fallocate overwrite end_fsync fsync_on_close create_serialize \
         create_fsync create_on_open file_service_type openfiles unique_filename",
    ),
    ("drivelab removes only its own scratch file", "unlink"),
    (
        "drivelab's random map cannot fail, and all its draws repeat alike",
        "softrandommap allrandrepeat",
    ),
    ("a failed IO stops every job", "exitall_on_error"),
    ("a drive in use is always refused", "allow_mounted_write"),
    (
        "`verify` checks each block's stamp, after the last write, and the first wrong one ends the run",
        "verify_fatal verify_dump verify_state_save verify_interval verify_backlog \
         verify_backlog_batch verify_async verify_offset",
    ),
];

/// They change the load, unless they have the value that is given after `=`.
const LACKING: &[(&str, &str)] = &[
    ("`verify` alone stamps, reads back and checks every block", "verify_only=0 verify_pattern"),
    (
        "written data is random; buffer_compress_percentage makes it compressible",
        "zero_buffers=0 buffer_pattern",
    ),
    (
        "drivelab sends no flushes",
        "fsync=0 fdatasync=0 sync=0 write_barrier=0 sync_file_range atomic=0",
    ),
    (
        "set a rate with rate_iops",
        "thinktime=0 thinktime_spin=0 thinktime_blocks thinktime_iotime=0 rate_min=0 \
         rate_iops_min=0 flow=0 flow_id=0 flow_sleep=0 latency_target=0 latency_window=0 \
         latency_percentile latency_run=0 max_latency=0 iodepth_low io_submit_mode=inline",
    ),
    (
        "jobs start together, or after a stonewall, and each runs to its own end",
        "startdelay=0 wait_for exit_what",
    ),
    (
        "`drivelab run` has tests that run to steady state",
        "steadystate steadystate_duration steadystate_ramp_time",
    ),
    ("`drivelab run rwsw-replay` replays traces", "read_iolog replay_redirect replay_no_stall"),
    ("run the command before or after drivelab", "exec_prerun exec_postrun ioscheduler cgroup"),
    (
        "a job has one file, of a fixed size",
        "nrfiles=1 opendir filename_format file_append=0 create_only=0 pre_read=0 lockfile=none \
         unlink_each_loop=0",
    ),
    (
        "leave it out if the load may differ",
        "zonemode=none zonesize=0 zonerange=0 zoneskip=0 zonecapacity=0 max_open_zones=0 \
         rw_sequencer=sequential bs_unaligned=0 bs_is_seq_rand=0 \
         serialize_overlap=0 trim_percentage=0 prio=0 prioclass=0 cmdprio_percentage=0 \
         write_hint=none ignore_error offset_align=0 uid gid profile",
    ),
];

/// For suggestions.
const COMMON: &str = "filename directory ioengine direct buffered readwrite blocksize bssplit \
    bsrange blockalign rwmixread rwmixwrite iodepth numjobs size io_size number_ios offset \
    offset_increment loops runtime ramp_time time_based stonewall new_group group_reporting rate \
    rate_iops rate_process percentage_random random_distribution norandommap randrepeat randseed \
    refill_buffers buffer_compress_percentage dedupe_percentage percentile_list";

/// Notes a harmless option, and refuses any other unless it is switched off.
pub(super) fn pass_over(setting: &Setting, notes: &mut Notes) -> Result<(), JobError> {
    let Setting { key, value, .. } = setting;
    let lists = |list: &&(&str, &str)| list.1.split_whitespace().any(|name| name == key);
    if let Some((reason, _)) = HARMLESS.iter().find(lists) {
        notes.remark(format!("`{key}` is not used: {reason}"));
        return Ok(());
    }
    for (advice, list) in LACKING {
        for entry in list.split_whitespace() {
            let (name, off) = entry.split_once('=').map_or((entry, None), |(n, o)| (n, Some(o)));
            let is_off =
                |off: &str| value.eq_ignore_ascii_case(off) || (off, &**value) == ("0", "none");
            if name == key {
                return if off.is_some_and(is_off) {
                    Ok(())
                } else {
                    Err(setting.error(unsupported(advice)))
                };
            }
        }
    }
    Err(setting.error(match nearest(key, COMMON.split_whitespace()) {
        Some(name) => format!("is not an option that drivelab knows; did you mean `{name}`?"),
        None => "is not an option that drivelab knows, and may change the load; correct it or \
                 leave it out"
            .to_owned(),
    }))
}

/// The end of the message on an option, or a value, that drivelab cannot honour.
pub(super) fn unsupported(advice: &str) -> String {
    format!("would change the load in a way that drivelab lacks; {advice}")
}

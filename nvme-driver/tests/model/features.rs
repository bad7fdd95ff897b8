//! Write cache, power, host memory and health.

use drivelab_nvme::{Controller, Op, Options, admin};

use crate::support::{TestDrive, Watched, fails_with};

#[test]
fn the_cache_is_flushed_before_it_is_turned_off() {
    let model = Watched::new(|_| {});
    let controller = &mut model.enable().unwrap();
    assert_eq!(admin::write_cache(controller).unwrap(), Some(true));
    assert_eq!(admin::set_write_cache(controller, false).unwrap(), Some(false));
    assert_eq!((model.write_cache(), model.counters().flush_commands), (false, 1));
    assert_eq!(admin::set_write_cache(controller, true).unwrap(), Some(true));
    assert_eq!((model.write_cache(), model.counters().flush_commands), (true, 1));
}

#[test]
fn the_cache_can_be_set_while_every_queue_is_taken() {
    let mut drive = TestDrive::new(1, |config| config.submission_queues = 1);
    assert_eq!(admin::set_write_cache(&mut drive.controller, false).unwrap(), Some(false));
}

#[test]
fn a_drive_without_a_cache_or_apst_is_sent_neither_feature() {
    let model = Watched::new(|config| config.volatile_write_cache = false);
    let controller = &mut model.enable().unwrap();
    assert_eq!(admin::set_write_cache(controller, false).unwrap(), None);
    assert_eq!(admin::disable_apst(controller).unwrap(), None);
    assert!(model.sent(0x0a).is_empty());
}

#[test]
fn a_change_that_the_drive_ignores_is_an_error() {
    let model = Watched::new(|config| (config.faults.ignores_features, config.apst) = (true, true));
    let controller = &mut model.enable().unwrap();
    fails_with(admin::set_write_cache(controller, false), &["write cache", "did not"]);
    fails_with(admin::set_power_state(controller, 1), &["power state", "did not"]);
    fails_with(admin::disable_apst(controller), &["APST", "did not"]);
}

#[test]
fn apst_is_turned_off_and_restored_with_its_table() {
    let model = Watched::new(|config| config.apst = true);
    let controller = &mut model.enable().unwrap();
    let before = admin::disable_apst(controller).unwrap().unwrap();
    assert!(before.enabled() && !admin::apst(controller).unwrap().unwrap().enabled());
    admin::restore_apst(controller, &before).unwrap();
    assert_eq!(admin::apst(controller).unwrap(), Some(before));
}

#[test]
fn only_power_states_that_serve_io_can_be_chosen() {
    let model = Watched::new(|_| {});
    let controller = &mut model.enable().unwrap();
    let states = &controller.info().power_states;
    let watts: Vec<f64> = states.iter().map(|state| state.max_watts).collect();
    assert_eq!(watts, [25.0, 12.0, 0.005]);
    assert_eq!((states[2].entry_latency_us, states[2].exit_latency_us), (2000, 8000));
    admin::set_power_state(controller, 1).unwrap();
    assert_eq!(admin::power_state(controller).unwrap(), 1);
    for index in [2, 3, 255] {
        fails_with(admin::set_power_state(controller, index), &["[0, 1]"]);
    }
}

#[test]
fn host_memory_is_lent_up_to_128_mib_and_taken_back_before_the_shutdown() {
    for (preferred, lent) in [(64 << 20, 64 << 20), (1 << 30, 128 << 20)] {
        let model = Watched::new(|config| config.host_memory_bytes = 1 << 20..=preferred);
        let mut controller = model.enable().unwrap();
        assert_eq!(controller.host_memory_bytes(), lent);
        controller.shutdown().unwrap();
        assert_eq!(model.admin_commands().last().unwrap().dwords()[..2], [0x0d, 0]);
        assert!(model.mapped_bytes() < lent);
    }
}

#[test]
fn going_without_host_memory_is_noted() {
    for (wanted, min, lock_limit, reason) in [
        (false, 0, u64::MAX, "switched off"),
        (true, 256 << 20, u64::MAX, "268435456"),
        (true, 0, 8 << 20, "ulimit -l"),
    ] {
        let model = Watched::new(|config| {
            (config.host_memory_bytes, config.memory_lock_bytes) = (min..=512 << 20, lock_limit);
        });
        let mut options = Options::default();
        options.host_memory_buffer = wanted;
        let controller = Controller::enable_with(model.clone(), options).unwrap();
        assert_eq!(controller.host_memory_bytes(), 0);
        assert!(controller.notes()[0].contains(reason), "{:?}", controller.notes());
    }
}

#[test]
fn smart_counts_commands_and_rounds_data_units_up() {
    let mut drive = TestDrive::new(1, |config| config.ocp_log = true);
    drive.succeed(Op::Write, 0, 1001, 0);
    drive.succeed(Op::Read, 0, 1, 0);
    drive.model.set_health(351, 0b1010, 2);
    let smart = admin::smart(&mut drive.controller).unwrap();
    assert_eq!((smart.write_commands, smart.read_commands), (4, 1));
    assert_eq!((smart.bytes_written(), smart.bytes_read()), (1_024_000, 512_000));
    assert_eq!((smart.temperature_kelvin, smart.throttle_counts), (351, [2, 0]));
    assert_eq!(
        smart.warnings(),
        ["the temperature is outside its limits", "the medium is read-only"]
    );
    let ocp = admin::ocp_log(&mut drive.controller).unwrap().unwrap();
    assert_eq!((ocp.media_bytes_written, ocp.throttle_events), (3 * 1001 * 512, 2));

    drive.model.change(|config| config.ocp_log = false);
    assert_eq!(admin::ocp_log(&mut drive.controller).unwrap(), None);
    fails_with(admin::log_page(&mut drive.controller, 2, &mut [0; 4100]), &["4 KiB"]);
}

#[test]
fn smart_gives_the_total_power_in_either_scale_and_no_other() {
    let mut drive = TestDrive::new(1, |_| {});
    for (field, microwatts) in [
        (0, None),
        (2 << 16 | 1234, Some(12_340_000)),
        (1 << 16 | 0xffff, Some(6_553_500)),
        (3 << 16 | 1234, None),
        (0xc << 20 | 2 << 16 | 1234, None),
    ] {
        drive.model.set_power_field(field);
        assert_eq!(admin::smart(&mut drive.controller).unwrap().power_microwatts, microwatts);
    }
}

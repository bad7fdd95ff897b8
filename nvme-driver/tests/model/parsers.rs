//! Identify and log pages: fields at the specification's offsets, and no panic on any bytes.

use std::time::Duration;

use drivelab_nvme::{
    Admin, Command, ControllerInfo, Error, Namespace, OcpLog, Result, SanitizeState,
    SanitizeStatus, SmartLog, Status,
    admin::{self, Data, Erase, SanitizeAction},
};
use rand_pcg::{
    Pcg64Mcg,
    rand_core::{Rng, SeedableRng},
};

use crate::support::go_on;

fn page<const N: usize>(fields: &[(usize, &[u8])]) -> [u8; N] {
    let mut page = [0; N];
    fields.iter().for_each(|(offset, bytes)| page[*offset..][..bytes.len()].copy_from_slice(bytes));
    page
}

#[test]
fn smart_fields_are_at_their_offsets() {
    // Each byte holds its own offset, so a field's low byte tells where it was read.
    let log = SmartLog::parse(&std::array::from_fn(|offset| offset as u8));
    let counters = [
        log.data_units_read,
        log.data_units_written,
        log.read_commands,
        log.write_commands,
        log.busy_minutes,
        log.power_cycles,
        log.power_on_hours,
        log.unsafe_shutdowns,
        log.media_errors,
        log.error_log_entries,
    ];
    assert_eq!(counters.map(|count| count as u8), [32, 48, 64, 80, 96, 112, 128, 144, 160, 176]);
    assert_eq!(log.data_units_read >> 120, 47);
    assert_eq!((log.temperature_kelvin, log.available_spare_percent), (0x0201, 3));
    assert_eq!((log.spare_threshold_percent, log.percent_used), (4, 5));
    let times = [log.warning_temperature_minutes, log.critical_temperature_minutes];
    let dwords = [times, log.throttle_counts, log.throttle_seconds].concat();
    assert!(dwords.iter().map(|&dword| dword as u8).eq([192, 196, 216, 220, 224, 228]));
    assert_eq!(log.sensors_kelvin[7], Some(215 << 8 | 214));
}

#[test]
fn log_c0_counts_only_with_the_ocp_guid() {
    let guid = b"\xC5\xAF\x10\x28\xEA\xBF\xF2\xA4\x9C\x4F\x6F\x7C\xC9\x14\xD5\xAF";
    let log = OcpLog::parse(&page(&[(0, &[1, 1]), (96, &[7, 2]), (496, guid)])).unwrap();
    assert_eq!((log.media_bytes_written, log.throttle_events, log.throttle_level), (257, 7, 2));
    assert_eq!(OcpLog::parse(&page(&[(0, &[1, 1]), (496, &guid[..15])])), None);
}

#[test]
fn a_sanitize_is_judged_by_its_state_and_not_its_progress() {
    use SanitizeState::*;
    for (code, state) in
        [(0, Never), (1, Done), (2, Running), (3, Failed), (4, Done), (7, Unknown(7))]
    {
        let fields: [(usize, &[u8]); 3] =
            [(0, &[0, 0x40, code | 0xf8]), (8, &[0xff; 4]), (12, &[90])];
        let status = SanitizeStatus::parse(&page(&fields));
        assert_eq!((status.state, status.progress), (state, (state == Running).then_some(0.25)));
        assert_eq!(
            (status.overwrite_estimate, status.block_estimate),
            (None, Some(Duration::from_secs(90)))
        );
    }
}

#[test]
fn upper_format_bits_count_only_beyond_16_formats() {
    for (formats_z, block_bytes) in [(15, 512), (17, 4096)] {
        let fields: [(usize, &[u8]); 4] =
            [(0, &[8]), (25, &[formats_z, 0x21]), (134, &[9]), (198, &[12])];
        assert_eq!(Namespace::parse(1, &page(&fields)).unwrap().unwrap().block_bytes, block_bytes);
    }
}

#[test]
fn a_drives_text_is_trimmed_and_printable() {
    let info = ControllerInfo::parse(&page(&[(4, b"  S1\x1b[2J\xff  "), (24, b"Big Drive\0\0")]));
    assert_eq!((&*info.serial, &*info.model), ("S1?[2J?", "Big Drive"));
}

#[test]
fn every_status_has_words() {
    assert_eq!(Status::from_bits(0x4281).to_string(), "unrecovered read error (status 0x281)");
    assert_eq!(Status::from_bits(0x7c3).to_string(), "vendor-specific status (status 0x7c3)");
    for bits in 0..0x8000 {
        let status = Status::from_bits(bits);
        assert_eq!(status.is_success(), status.to_string().starts_with("success"));
    }
}

/// A drive that answers with noise. Most pages repeat, so that checks of consistency are passed
/// and the code behind them is reached.
struct Noise {
    seed: u64,
    random: Pcg64Mcg,
    commands: u64,
}

impl Admin for Noise {
    fn execute(&mut self, command: Command, data: Data<'_>, _: Duration) -> Result<u32> {
        self.commands += 1;
        let roll = self.random.next_u32() % 40;
        if roll == 0 {
            let status = Status::from_bits(self.random.next_u32() as u16 | 1);
            return Err(Error::Command { command: command.name(), status });
        }
        if let Data::FromDrive(bytes) = data {
            let salt = if roll < 4 { self.commands } else { 0 };
            let mut random = Pcg64Mcg::seed_from_u64(
                self.seed << 32 ^ salt << 8 ^ u64::from(command.dwords()[0]),
            );
            let zeroes_in_8 = random.next_u32() % 8;
            bytes.fill_with(|| match random.next_u32().to_le_bytes() {
                [kind, ..] if u32::from(kind) % 8 < zeroes_in_8 => 0,
                [_, kind, any, _] => [any, any, 0xff, 1, 9, 12, any % 16, 2][usize::from(kind) % 8],
            });
        }
        Ok(self.random.next_u32())
    }

    fn pause(&mut self, _: Duration) {}
}

#[test]
fn no_answer_causes_a_panic_or_an_endless_loop() {
    let (mut namespaces, mut purges) = (0, 0);
    for seed in 0..2000 {
        let drive = &mut Noise { seed, random: Pcg64Mcg::seed_from_u64(seed), commands: 0 };
        if let Ok(info) = admin::identify_controller(drive) {
            assert!(info.model.bytes().all(|byte| (b' '..=b'~').contains(&byte)), "seed {seed}");
            assert!((1..=32).contains(&info.power_states.len()), "seed {seed}");
        }
        if let Ok(namespace) = admin::identify_namespace(drive, 1) {
            let bytes = u128::from(namespace.blocks) * u128::from(namespace.block_bytes);
            assert_eq!(u128::from(namespace.capacity_bytes()), bytes, "seed {seed}");
            drop(namespace.check_usable());
            namespaces += 1;
        }
        drop(
            admin::smart(drive).map(|log| (log.warnings(), log.bytes_read(), log.bytes_written())),
        );
        drop((admin::ocp_log(drive), admin::disable_apst(drive), admin::set_power_state(drive, 1)));
        drop(admin::set_write_cache(drive, false));
        let format = admin::plan_format(drive, 1, Erase::UserData);
        for plan in
            [format, admin::plan_sanitize(drive, 1, SanitizeAction::Overwrite)].iter().flatten()
        {
            purges += u32::from(admin::purge(drive, plan, &mut go_on).is_ok());
        }
    }
    assert!(namespaces > 20 && purges > 0, "{namespaces} namespaces, {purges} purges");
}

//! What sets the specifications apart. All else is the same procedure.

use drivelab_engine::Span;
use drivelab_run_record::settings::Demand;
use drivelab_run_record::{Settings, Spec, Test};

pub(crate) const KIB: u32 = 1024;
const GIB: u64 = 1 << 30;
const FIRST_THREE_QUARTERS: Span = Span { start_percent: 0.0, end_percent: 75.0 };

/// The data of one specification.
pub(crate) struct Profile {
    /// What `run pts` runs.
    pub(crate) required_tests: &'static [Test],
    pub(crate) optional_tests: &'static [Test],
    pub(crate) write_cache: bool,
    /// Whether the specification prescribes that state.
    pub(crate) write_cache_prescribed: bool,
    /// IOPS, throughput and latency run for each span by each amount; the others for the first span.
    pub(crate) spans: &'static [Span],
    /// Whether another span is a deviation.
    pub(crate) span_prescribed: bool,
    pub(crate) amounts_bytes: &'static [u64],
    pub(crate) demand: Demand,
    pub(crate) throughput_demand: Demand,
    pub(crate) throughput_sizes_bytes: &'static [u32],
    /// The cells of the IOPS test that must be steady together, as (size, percent of reads).
    pub(crate) iops_tracked: &'static [(u32, f64)],
    pub(crate) wsat_minutes: u32,
    pub(crate) wsat_has_other_workloads: bool,
    /// Whether latency and WSAT end with a histogram of 4 KiB random writes.
    pub(crate) closing_histogram: bool,
}

const PTS_E: Profile = Profile {
    required_tests: &[
        Test::Iops,
        Test::Throughput,
        Test::Latency,
        Test::Wsat,
        Test::Hir,
        Test::Xsr,
        Test::Ecw,
        Test::Dirth,
    ],
    optional_tests: &[],
    write_cache: false,
    write_cache_prescribed: true,
    spans: &[Span::WHOLE],
    span_prescribed: true,
    amounts_bytes: &[],
    demand: Demand { tc: 4, qd: 32 },
    throughput_demand: Demand { tc: 1, qd: 32 },
    throughput_sizes_bytes: &[128 * KIB, 1024 * KIB],
    iops_tracked: &[(4 * KIB, 0.0)],
    wsat_minutes: 24 * 60,
    wsat_has_other_workloads: false,
    closing_histogram: false,
};

const PTS_C: Profile = Profile {
    required_tests: &[Test::Iops, Test::Throughput, Test::Latency],
    optional_tests: &[Test::Wsat],
    write_cache: true,
    write_cache_prescribed: false,
    spans: &[Span::WHOLE, FIRST_THREE_QUARTERS],
    amounts_bytes: &[8 * GIB, 16 * GIB],
    demand: Demand { tc: 2, qd: 16 },
    throughput_sizes_bytes: &[1024 * KIB],
    ..PTS_E
};

const PTS_2_ENTERPRISE: Profile = Profile {
    throughput_demand: PTS_E.demand,
    iops_tracked: &[(4 * KIB, 0.0), (64 * KIB, 65.0), (1024 * KIB, 100.0)],
    wsat_minutes: 6 * 60,
    wsat_has_other_workloads: true,
    closing_histogram: true,
    ..PTS_E
};

const PTS_2_CLIENT: Profile = Profile {
    write_cache: true,
    spans: &[FIRST_THREE_QUARTERS],
    demand: PTS_C.demand,
    throughput_demand: PTS_C.demand,
    ..PTS_2_ENTERPRISE
};

/// What RWSW shares with PTS. Its cache is the operator's to choose, but for two tests (3.7).
const RWSW: Profile = Profile {
    required_tests: &[],
    optional_tests: &[
        Test::RwswSelf,
        Test::RwswReplay,
        Test::RwswMultiWsat,
        Test::RwswStreamsWsat,
        Test::RwswDirth,
    ],
    write_cache: true,
    write_cache_prescribed: false,
    span_prescribed: false,
    ..PTS_E
};

impl Profile {
    pub(crate) fn of(spec: Spec) -> &'static Self {
        match spec {
            Spec::PtsE11 | Spec::Emerald | Spec::S4 => &PTS_E,
            Spec::PtsC10 => &PTS_C,
            Spec::Pts2Enterprise => &PTS_2_ENTERPRISE,
            Spec::Pts2Client => &PTS_2_CLIENT,
            Spec::Rwsw107 => &RWSW,
        }
    }
}

/// The single tests that `test` stands for.
pub(crate) fn members(test: Test, settings: &Settings) -> Vec<Test> {
    match test {
        Test::Pts => Profile::of(settings.spec).required_tests.to_vec(),
        single => vec![single],
    }
}

/// Whether the tests turn the volatile write cache on.
pub(crate) fn write_cache(settings: &Settings) -> bool {
    settings.write_cache.unwrap_or(Profile::of(settings.spec).write_cache)
}

//! Fitting a capture's addresses to a drive.

use drivelab_engine::Span;

use super::{settings, source};
use crate::Geometry;
use crate::families::rwsw::address::AddressMap;

const GIB: u64 = 1 << 30;

/// Where requests of (device, offset, bytes) go.
fn placed(requests: &[(u32, u64, u32)], geometry: Geometry, span: Span) -> Vec<(u64, u32)> {
    let row = |(n, (device, offset, bytes)): (usize, &(u32, u64, u32))| {
        format!("{device},W,{offset},{bytes},{}\n", 1_600_000_000_000_000 + n)
    };
    let source = source(&requests.iter().enumerate().map(row).collect::<String>(), &settings(""));
    let capture = source.input().capture().unwrap();
    let mut map = AddressMap::new(capture, geometry, span);
    capture.requests.as_ref().unwrap().read().map(|request| map.place(&request.unwrap())).collect()
}

#[test]
fn addresses_that_fit_stay_and_devices_follow_one_another() {
    let requests = [(7, 8 * 512, 512), (7, 3 << 20, 4096), (9, 512, 1024)];
    let small = Geometry { capacity_bytes: GIB, block_bytes: 512 };
    assert_eq!(
        placed(&requests, small, Span::WHOLE),
        [(4096, 512), (3 << 20, 4096), ((4 << 20) + 512, 1024)]
    );
    let upper_half = Span { start_percent: 50.0, end_percent: 100.0 };
    let found = placed(&requests, Geometry { block_bytes: 4096, ..small }, upper_half);
    assert_eq!(found, [4096, 3 << 20, 4 << 20].map(|offset| (GIB / 2 + offset, 4096)));
}

#[test]
fn a_larger_capture_shrinks_and_keeps_its_runs_and_alignment() {
    let (half, end) = (512 * GIB, 1024 * GIB);
    let requests = [
        (0, half + 512, 1536),
        (0, 256 * GIB, 4096),
        (0, half + 2048, 65_536),
        (0, end - 8192, 8192),
    ];
    let found = placed(&requests, Geometry { capacity_bytes: GIB, block_bytes: 512 }, Span::WHOLE);
    assert_eq!(
        found,
        [(GIB / 2 + 512, 1536), (GIB / 4, 4096), (GIB / 2 + 2048, 65_536), (GIB - 12_288, 8192)]
    );
}

//! The measuring loop takes no memory. This binary's allocator counts, for each thread.

#![allow(unsafe_code, reason = "a global allocator")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use drivelab_engine::*;

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: it passes every call on to the system's allocator. Growing goes through `alloc`.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promises are the ones that the system's allocator needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Setting a step up allocates. A step of fifty times the IOs must allocate no more.
#[cfg(test)]
fn assert_flat(drive: &Drive, mut options: Options, pace: Option<Pace>, short_ios: u64) {
    let folder = tempfile::tempdir().unwrap();
    options.io_log = Some(folder.path().join("ios"));
    options.thresholds_ns = vec![1, 1000];
    options.cores = vec![core_affinity::get_core_ids().unwrap()[0].id];
    let [short, long] = [short_ios, 50 * short_ios].map(|ios| {
        let mut step = Step::new(Stream::random(4096, 50.0), 3, 8, Until::bytes(ios * 4096));
        (step.interval_ns, step.pace) = (2_000_000, pace);
        step
    });
    let mut envelope = Envelope::default();
    envelope.cover(&short);
    let mut engine = Engine::start(drive, &envelope, options, drop).unwrap();
    let mut allocations_of = |step: &Step| {
        let before = ALLOCATIONS.get();
        let outcome = engine.run(step).unwrap();
        assert_eq!(Some(outcome.totals.all().bytes), step.until.bytes);
        ALLOCATIONS.get() - before
    };
    let (for_short, for_long) = (allocations_of(&short), allocations_of(&long));
    // The first wait for the recorder's channels, whenever it comes, makes their lists of waiters.
    assert!(for_short > 0 && for_long <= for_short + 3, "{for_short}, then {for_long}");
}

#[cfg(test)]
fn open(target: &Target) -> Drive {
    Drive::open(target, Intent::Write(Consent::Missing)).unwrap()
}

#[test]
fn not_on_the_null_target_paced_or_not() {
    let pace = Pace::new(1e6, Arrivals::Poisson);
    for pace in [None, Some(pace)] {
        assert_flat(&open(&"null".parse().unwrap()), Options::default(), pace, 3000);
    }
}

#[test]
fn not_on_io_uring_with_verification() {
    let mut options = Options::default();
    options.verify = true;
    let scratch = Target::scratch(env!("CARGO_TARGET_TMPDIR"), 4 << 20);
    assert_flat(&open(&scratch), options, None, 120);
}

/// The model answers on this thread, and only its instant medium does so without memory.
#[test]
fn not_on_the_nvme_driver_paced_or_not() {
    use drivelab_nvme::model::{Config, Model};
    for pace in [None, Some(Pace::new(1e6, Arrivals::Poisson))] {
        let drive = Drive::on_model(Model::new(Config::instant())).unwrap();
        assert_flat(&drive, Options::default(), pace, 3000);
    }
}

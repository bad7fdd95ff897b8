use super::*;

const GEOMETRY: Geometry = Geometry { capacity_bytes: 1 << 16, block_bytes: 512 };

fn io(direction: Direction, offset_bytes: u64) -> Io {
    Io { offset_bytes, bytes: 1024, direction, lun: 0 }
}

fn verifier_of(write_map: WriteMap) -> Verifier {
    Verifier::new(Arc::new(write_map), 4096)
}

fn verifier() -> Verifier {
    verifier_of(WriteMap::new(GEOMETRY, 1))
}

fn start_write(verifier: &mut Verifier, offset_bytes: u64) -> Vec<u8> {
    let mut data = vec![0x5A; 1024];
    verifier.submitting(io(Direction::Write, offset_bytes), &mut data, 0);
    data
}

fn finish_write(verifier: &mut Verifier, offset_bytes: u64) {
    verifier.completed(io(Direction::Write, offset_bytes), &[], 0).unwrap();
}

fn write(verifier: &mut Verifier, offset_bytes: u64) -> Vec<u8> {
    let data = start_write(verifier, offset_bytes);
    finish_write(verifier, offset_bytes);
    data
}

fn read(verifier: &mut Verifier, offset_bytes: u64, returned: &[u8]) -> Result<(), String> {
    verifier.submitting(io(Direction::Read, offset_bytes), &mut [0; 1024], 2048);
    verifier.completed(io(Direction::Read, offset_bytes), returned, 2048)
}

#[test]
fn a_flip_of_any_byte_is_found() {
    let mut verifier = verifier();
    let data = write(&mut verifier, 4096);
    assert_eq!(read(&mut verifier, 4096, &data), Ok(()));
    assert_eq!(verifier.counts.checked_blocks, 2);
    for index in 0..data.len() {
        let mut damaged = data.clone();
        damaged[index] ^= 0x10;
        let error = read(&mut verifier, 4096, &damaged).unwrap_err();
        assert!(error.contains(&format!("address {} ", 4096 + index / 512 * 512)), "{error}");
    }
}

#[test]
fn misplaced_stale_and_lost_data_are_told_apart() {
    let earlier_run = write(&mut verifier_of(WriteMap::new(GEOMETRY, 2)), 0);
    let mut verifier = verifier();
    let (old, elsewhere) = (write(&mut verifier, 0), write(&mut verifier, 8192));
    write(&mut verifier, 0);
    let mut fault = |data: &[u8]| read(&mut verifier, 0, data).unwrap_err();
    assert!(fault(&elsewhere).contains("data of byte address 8192"));
    assert!(fault(&old).contains("write 1 instead of write 2"));
    assert!(fault(&earlier_run).contains("earlier run"));
    assert!(fault(&[0; 1024]).contains("has lost"));
}

#[test]
fn overlapping_writes_may_land_in_either_order() {
    let mut verifier = verifier();
    let before = write(&mut verifier, 0);
    let overlapping = [start_write(&mut verifier, 0), start_write(&mut verifier, 0)];
    assert_eq!(read(&mut verifier, 0, &[1; 1024]), Ok(()));
    assert_eq!(verifier.counts.racing_blocks, 2);
    finish_write(&mut verifier, 0);
    finish_write(&mut verifier, 0);
    for data in overlapping {
        assert_eq!(read(&mut verifier, 0, &data), Ok(()));
    }
    assert!(read(&mut verifier, 0, &before).is_err());
}

#[test]
fn a_write_that_comes_and_goes_during_a_read_excuses_it() {
    let mut verifier = verifier();
    let before = write(&mut verifier, 0);
    verifier.submitting(io(Direction::Read, 0), &mut [0; 1024], 2048);
    write(&mut verifier, 0);
    assert_eq!(verifier.completed(io(Direction::Read, 0), &before, 2048), Ok(()));
    assert_eq!((verifier.counts.racing_blocks, verifier.counts.checked_blocks), (2, 0));
}

#[test]
fn a_read_that_moves_nothing_fails_though_its_buffer_held_the_right_data() {
    let mut verifier = verifier();
    let mut buffer = write(&mut verifier, 0);
    verifier.submitting(io(Direction::Read, 0), &mut buffer, 0);
    assert!(verifier.completed(io(Direction::Read, 0), &buffer, 0).is_err());
}

#[test]
fn trimmed_and_purged_blocks_may_hold_anything() {
    let mut verifier = verifier();
    write(&mut verifier, 0);
    write(&mut verifier, 1024);
    verifier.submitting(io(Direction::Trim, 0), &mut [], 0);
    verifier.completed(io(Direction::Trim, 0), &[], 0).unwrap();
    assert_eq!(read(&mut verifier, 0, &[0; 1024]), Ok(()));
    assert!(read(&mut verifier, 1024, &[0; 1024]).is_err());
    verifier.write_map.forget();
    assert_eq!(read(&mut verifier, 1024, &[0; 1024]), Ok(()));
    assert_eq!(verifier.counts.unwritten_blocks, 4);
}

#[test]
fn a_run_that_only_reads_needs_stamps_everywhere() {
    let mut verifier = verifier();
    let expected = verifier.write_map.begin_step(false);
    verifier.begin_step(expected);
    assert!(read(&mut verifier, 0, &[0; 1024]).unwrap_err().contains("carries no stamp"));
    assert_eq!(
        [true, false].map(|writes| verifier.write_map.begin_step(writes)),
        [Expected::Anything; 2]
    );
}

#[test]
fn a_large_drive_checks_every_block_and_the_sequence_of_some() {
    let mut verifier = verifier_of(WriteMap::with_entries_at_most(16, GEOMETRY, 1));
    let straddling = 4096 - 512;
    let old = write(&mut verifier, straddling);
    let mut new = write(&mut verifier, straddling);
    write(&mut verifier, 4096 + 1024);
    assert_eq!(read(&mut verifier, straddling, &new), Ok(()));
    assert!(read(&mut verifier, straddling, &old).unwrap_err().contains("4096 holds stale"));
    new[100] ^= 1;
    assert!(read(&mut verifier, straddling, &new).unwrap_err().contains("3584 does not match"));
}

#[test]
fn reading_back_finds_a_lost_write_to_a_block_that_the_ledger_does_not_follow() {
    let earlier_run = write(&mut verifier_of(WriteMap::new(GEOMETRY, 2)), 1024);
    let mut verifier = verifier_of(WriteMap::with_entries_at_most(16, GEOMETRY, 1));
    let data = write(&mut verifier, 1024);
    assert_eq!(read(&mut verifier, 1024, &[0; 1024]), Ok(()));
    verifier.begin_step(Expected::OwnStamp);
    assert_eq!(read(&mut verifier, 1024, &data), Ok(()));
    assert!(read(&mut verifier, 1024, &[0; 1024]).unwrap_err().contains("has lost"));
    assert!(read(&mut verifier, 1024, &earlier_run).unwrap_err().contains("earlier run"));
}

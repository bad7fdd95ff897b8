//! A meter's output, made fit to be read while it runs.

use std::io::{self, BufRead, BufReader, Cursor, Read};

/// The layout of a table shows in its header and two rows.
const PRIMING_ROWS: usize = 2;
const PRIMING_BYTES_MAX: u64 = 60 << 10;

/// Waits for the first rows of `source`, so that one read gives enough to tell its layout.
pub(super) fn primed(source: impl Read + Send + 'static) -> io::Result<impl Read + Send + 'static> {
    let mut source = BufReader::new(source);
    let (mut start, mut rows) = (Vec::new(), 0);
    let mut limited = source.by_ref().take(PRIMING_BYTES_MAX);
    while rows < PRIMING_ROWS {
        let line_start = start.len();
        if limited.read_until(b'\n', &mut start)? == 0 {
            break;
        }
        let count = |is: fn(&u8) -> bool| start[line_start..].iter().filter(|b| is(b)).count();
        rows += usize::from(2 * count(u8::is_ascii_digit) > count(u8::is_ascii_alphabetic));
    }
    Ok(Cursor::new(start).chain(source))
}

//! The interval log that HdrHistogram's own tools read (log format 1.3).

use std::fs::File;
use std::io::{self, Write};
use std::time::SystemTime;

use crate::poller::Sheet;
use crate::{Direction, Distribution};

pub(crate) struct HdrLog {
    file: File,
    /// Writing stops at the first error, so that the log has no holes.
    status: io::Result<()>,
}

impl HdrLog {
    pub fn new(mut file: File) -> io::Result<Self> {
        let since_epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
        write!(
            file,
            "#[Histogram log format version 1.3]\n\
             #[Latencies in ns, Interval_Max in ms. Untagged lines hold all IOs.]\n\
             #[StartTime: {since_epoch:.3} (seconds since epoch)]\n\
             #[BaseTime: {since_epoch:.3} (seconds since epoch)]\n\
             \"StartTimestamp\",\"Interval_Length\",\"Interval_Max\",\
             \"Interval_Compressed_Histogram\"\n"
        )?;
        Ok(Self { file, status: Ok(()) })
    }

    pub(super) fn write(&mut self, start_ns: u64, elapsed_ns: u64, sheet: &Sheet) {
        let mut all = Distribution::default();
        sheet.by_direction.iter().for_each(|latencies| all.merge(latencies));
        let tags = Direction::ALL.map(|direction| format!("Tag={direction},"));
        let series = [("", &all), ("Tag=intended,", &sheet.from_intended_start)];
        let series =
            series.into_iter().chain(tags.iter().map(String::as_str).zip(&sheet.by_direction));
        let line = |(tag, latencies): (&str, &Distribution)| {
            let (start_s, length_s) = (start_ns as f64 / 1e9, elapsed_ns as f64 / 1e9);
            let (max_ms, packed) = (latencies.tally().max_ns as f64 / 1e6, latencies.pack()?);
            Some(format!("{tag}{start_s:.6},{length_s:.6},{max_ms:.6},{}\n", packed.hdr_base64()))
        };
        if self.status.is_ok() {
            self.status =
                self.file.write_all(series.filter_map(line).collect::<String>().as_bytes());
        }
    }

    pub(super) fn finish(self) -> io::Result<()> {
        self.status
    }
}

//! Known requests, written in each format.

use std::fmt::Write;

/// Issue time and response time in microseconds, whether it writes, sector and sectors.
pub type Known = (u64, u64, bool, u64, u64);

/// Reads: 4 KiB and 16 KiB. Writes: 4 KiB twice in sequence, and 0.5 KiB. Mean response 300 µs.
pub const KNOWN: [Known; 5] = [
    (1_000_000, 100, false, 8, 8),
    (1_000_050, 200, true, 4096, 8),
    (1_500_000, 300, true, 4104, 8),
    (2_250_000, 400, false, 8_589_934_592, 32),
    (4_000_000, 500, true, 64, 1),
];

pub const QUEUE: u32 = 1;
pub const ISSUE: u32 = 7;
pub const COMPLETE: u32 = 8;
pub const WRITE: u32 = 1 << 17;
pub const NOTIFY: u32 = 1 << 26;

fn seconds(us: u64) -> String {
    format!("{}.{:06}", us / 1_000_000, us % 1_000_000)
}

fn lines(header: &str, line: impl Fn(Known, &str) -> String) -> String {
    KNOWN.iter().fold(header.to_owned(), |mut text, &known| {
        writeln!(text, "{}", line(known, if known.2 { "W" } else { "R" })).unwrap();
        text
    })
}

/// One `blk_io_trace` of device 259,0.
pub fn record(
    time_ns: u64,
    action: u32,
    pid: u32,
    sector: u64,
    bytes: u32,
    payload: &[u8],
    is_big: bool,
) -> Vec<u8> {
    let fields: [(u64, usize); 11] = [
        (0x6561_7407, 4),
        (1, 4),
        (time_ns, 8),
        (sector, 8),
        (bytes.into(), 4),
        (action.into(), 4),
        (pid.into(), 4),
        (259 << 20, 4),
        (0, 4),
        (0, 2),
        (payload.len() as u64, 2),
    ];
    let field = |(value, size): (u64, usize)| match is_big {
        true => value.to_be_bytes()[8 - size..].to_vec(),
        false => value.to_le_bytes()[..size].to_vec(),
    };
    fields.into_iter().flat_map(field).chain(payload.iter().copied()).collect()
}

/// Two CPUs' files: one queues and issues, the other completes.
pub fn blktrace(is_big: bool) -> [Vec<u8>; 2] {
    let mut cpus = [record(0, NOTIFY, 40, 0, 0, b"my db\0\0\0", is_big), Vec::new()];
    cpus[0].extend(record(0, NOTIFY, 9, 0, 0, b"kworker\0", is_big));
    for (us, response_us, is_write, sector, sectors) in KNOWN {
        let direction = if is_write { WRITE } else { 1 << 16 };
        for (cpu, us, action, pid) in
            [(0, us - 5, QUEUE, 40), (0, us, ISSUE, 9), (1, us + response_us, COMPLETE, 0)]
        {
            cpus[cpu].extend(record(
                us * 1000,
                action | direction,
                pid,
                sector,
                sectors as u32 * 512,
                b"",
                is_big,
            ));
        }
    }
    cpus
}

fn word(direction: &str) -> &'static str {
    if direction == "W" { "write" } else { "read" }
}

/// A text format's name, whether it has response times, and the known requests in it.
type Sample = (&'static str, bool, String);

pub fn texts() -> Vec<Sample> {
    [tool_outputs(), tables()].concat()
}

fn tool_outputs() -> Vec<Sample> {
    let tracepoints = |header, task: &'static str, system: &'static str, extra: &'static str| {
        lines(header, move |(us, response, _, sector, n), d| {
            let [queued, issued, done] = [us - 5, us, us + response].map(seconds);
            format!(
                "{task} {queued}: {system}block_bio_queue: 259,0 {d}S {sector} + {n} [my db]\n\
                 {task} {issued}: {system}block_rq_issue: 259,0 {d}S 0 () {sector} + {n} {extra}[kworker]\n\
                 {task} {done}: {system}block_rq_complete: 259,0 {d}S () {sector} + {n} {extra}[0]"
            )
        })
    };
    let earlier_us = |us| KNOWN.iter().map(|known| known.0).rfind(|&other| other < us).unwrap_or(0);
    vec![
        (
            "blkparse",
            true,
            lines("# a comment\n", |(us, response, _, sector, n), d| {
                let [queued, issued, done] = [us - 5, us, us + response].map(seconds);
                format!(
                    "259,0 1 1 {queued}000 40  Q  {d}S {sector} + {n} [my db]\n\
                 259,0 1 2 {issued}000  9  D  {d}S {sector} + {n} [kworker]\n\
                 259,0 0 1 {done}000  0  C  {d}S {sector} + {n} [0]"
                )
            }),
        ),
        ("ftrace", true, tracepoints("# tracer: nop\n", "  my db-40 [001] d..1.", "", "")),
        ("perf", true, tracepoints("", "  my db: 2 40 [001]", "block:", "be,0,4 ")),
        (
            "biosnoop",
            true,
            lines(
                "TIME(s) COMM PID DISK T SECTOR BYTES QUE(ms) LAT(ms)\n",
                |(us, response, _, sector, n), d| {
                    format!(
                        "{} my db 40 sda {d} {sector} {} 0.01 0.{response}",
                        seconds(us + response),
                        n * 512
                    )
                },
            ),
        ),
        (
            "fio",
            false,
            lines("fio version 3 iolog\n1 my file add\n", |(us, _, _, sector, n), d| {
                format!("{us} my file {} {} {}", word(d), sector * 512, n * 512)
            }),
        ),
        (
            "fio",
            false,
            lines("fio version 2 iolog\n/dev/x open\n", |(us, _, _, sector, n), d| {
                format!(
                    "/dev/x wait {} 0\n/dev/x {} {} {}",
                    us - earlier_us(us),
                    word(d),
                    sector * 512,
                    n * 512
                )
            }),
        ),
    ]
}

fn tables() -> Vec<Sample> {
    let epoch_us = 1_600_000_000_000_000;
    vec![
        (
            "msr",
            true,
            lines("", |(us, response, _, sector, n), d| {
                let time = 128_166_372_000_000_001 + us * 10;
                format!("{time},web,0,{},{},{},{}", word(d), sector * 512, n * 512, response * 10)
            }),
        ),
        (
            "systor",
            true,
            lines(
                "Timestamp,Response,IOType,LUN,Offset,Size\n",
                |(us, response, _, sector, n), d| {
                    format!(
                        "{}001,{},{d},2,{},{}",
                        seconds(epoch_us + us),
                        seconds(response),
                        sector * 512,
                        n * 512
                    )
                },
            ),
        ),
        (
            "alibaba",
            false,
            lines("", |(us, _, _, sector, n), d| {
                format!("7,{d},{},{},{}", sector * 512, n * 512, epoch_us + us)
            }),
        ),
        (
            "tencent",
            false,
            lines("", |(us, _, is_write, sector, n), _| {
                format!("{},{sector},{n},{},1001", (epoch_us + us) / 1_000_000, u8::from(is_write))
            }),
        ),
        (
            "spc",
            false,
            lines("", |(us, _, _, sector, n), d| {
                format!(
                    "0,{sector},{},{},{}{}",
                    n * 512,
                    d.to_lowercase(),
                    seconds(us),
                    if n == 32 { ",extra,7" } else { "" }
                )
            }),
        ),
    ]
}

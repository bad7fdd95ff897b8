//! The layouts of the public trace collections.

use drivelab_input::{Decimal, Table};

use super::columns::Map;
use super::{Columns, Format};

/// Tencent's layout is five bare numbers, so its times must also be dates, of 2001 to 2033.
const DATES_S: std::ops::Range<f64> = 1e9..2e9;

pub(super) struct Layout {
    pub format: Format,
    /// The headings that its publisher uses, in order.
    headings: &'static [&'static str],
    /// A letter for each column: a `n`umber, a `d`irection in words, a `b`it or anything (`.`).
    shape: &'static str,
    columns: &'static str,
}

pub(super) const LAYOUTS: [Layout; 5] = [
    Layout {
        format: Format::Msr,
        headings: &[
            "Timestamp",
            "Hostname",
            "DiskNumber",
            "Type",
            "Offset",
            "Size",
            "ResponseTime",
        ],
        shape: "n.ndnnn",
        columns: "time=1:100ns,device=2,device=3,op=4,offset=5:bytes,size=6:bytes,response=7:100ns",
    },
    Layout {
        format: Format::Systor,
        headings: &["Timestamp", "Response", "IOType", "LUN", "Offset", "Size"],
        shape: "nndnnn",
        columns: "time=1:s,response=2:s,op=3,device=4,offset=5:bytes,size=6:bytes",
    },
    Layout {
        format: Format::Alibaba,
        headings: &["device_id", "opcode", "offset", "length", "timestamp"],
        shape: "ndnnn",
        columns: "device=1,op=2,offset=3:bytes,size=4:bytes,time=5:us",
    },
    Layout {
        format: Format::Tencent,
        headings: &["Timestamp", "Offset", "Size", "IOType", "VolumeID"],
        shape: "nnnbn",
        columns: "time=1:s,offset=2:sectors,size=3:sectors,op=4:0/1,device=5",
    },
    Layout {
        format: Format::Spc,
        headings: &["ASU", "LBA", "Size", "Opcode", "Timestamp"],
        shape: "nnndn",
        columns: "device=1,offset=2:sectors,size=3:bytes,op=4,time=5:s",
    },
];

impl Layout {
    fn map(&self, find: impl Fn(usize) -> Option<usize>) -> Option<Map<usize>> {
        let Columns(map) = self.columns.parse().ok()?;
        map.resolve(|number| number.parse::<usize>().ok().and_then(|it| find(it - 1)).ok_or(()))
            .ok()
    }

    /// The columns in their published order.
    pub fn by_position(&self) -> Option<Map<usize>> {
        self.map(Some)
    }

    /// The columns in any order, if `table` has this layout's headings. A heading with a unit of its
    /// own is another heading.
    pub fn by_headings(&self, table: &Table) -> Option<Map<usize>> {
        let is_bare = |&column: &usize| !table.names()[column].contains(['(', '[', '（', '［']);
        self.map(|position| table.column(self.headings[position]).ok().filter(is_bare))
    }

    /// Whether the current row has this layout's kinds of cell.
    pub fn fits(&self, table: &Table) -> bool {
        let fits = |(column, kind): (usize, char)| match (kind, table.text(column)) {
            ('n', text) => number(text).is_some(),
            ('d', text) => ["r", "w", "read", "write"].contains(&text.to_lowercase().as_str()),
            ('b', text) => matches!(number(text), Some(0.0 | 1.0)),
            _ => true,
        };
        let has_more =
            (self.shape.len()..table.width()).any(|column| !table.text(column).is_empty());
        self.shape.chars().enumerate().all(fits) && (!has_more || self.format == Format::Spc)
    }

    /// Whether a row that [`fits`](Self::fits) can be nothing else.
    pub fn is_certain(&self, table: &Table) -> bool {
        let time = |column| number(table.text(column)).unwrap_or(0.0);
        match self.format {
            Format::Tencent => DATES_S.contains(&time(0)),
            Format::Alibaba => DATES_S.contains(&(time(4) / 1e6)),
            Format::Systor => DATES_S.contains(&time(0)),
            // Windows counts 100 ns from 1601.
            Format::Msr => time(0) > 1e17,
            // SPC times are seconds from the start.
            _ => time(4) < 1e7,
        }
    }
}

fn number(text: &str) -> Option<f64> {
    Decimal::Point.parse(text).or_else(|| Decimal::Comma.parse(text))
}

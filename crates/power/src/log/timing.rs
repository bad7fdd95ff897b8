//! Where a row's time comes from.

use drivelab_input::{Decimal, InputError, Problem, Table};
use jiff::tz::{Offset, TimeZone};

use super::date::is_date;
use super::dialect::Dialect;
use super::recipe::{Columns, Recipe};
use super::stamp::Stamps;
use super::unit::{DAY_NS, Quantity, Unit};
use super::{Clock, DateOrder};

/// Times from 2001 to 2100 count from 1970; no meter has been switched on for 31 years.
const UNIX_TIMES_NS: std::ops::Range<f64> = 1e18..4.1e18;
/// The same years, as a spreadsheet counts days.
const DAY_NUMBERS: std::ops::Range<f64> = 36_892.0..73_051.0;
/// Leaves room to subtract any two times.
const TIME_NS_MAX: f64 = 4.5e18;

#[derive(Debug)]
pub(super) enum Timing {
    Number {
        column: usize,
        unit: Unit,
    },
    Stamp {
        column: usize,
        date_column: Option<usize>,
        stamps: Stamps,
    },
    /// Rows lie `interval_ns` apart, and a column may number them.
    Counted {
        column: Option<usize>,
        interval_ns: f64,
        start: Option<(i64, Clock)>,
        rows: u64,
    },
    /// A live meter prints no times.
    Arrival,
}

impl Timing {
    /// The table stands on its first row. `order` is the one that its dates show.
    pub fn choose(
        columns: &Columns<'_>,
        recipe: &Recipe,
        dialect: &Dialect,
        order: Option<DateOrder>,
        is_live: bool,
    ) -> Result<Self, InputError> {
        let Columns { table, headings, options } = *columns;
        let usual = (*dialect == Dialect::PtDaemon).then_some(DateOrder::MonthFirst);
        let stamps = |offset: Option<Offset>| {
            let zone = options.zone.as_ref().map(|zone| zone.0.clone());
            Stamps::new(
                options.date_order.or(order).or(usual),
                offset.map(TimeZone::fixed).or(zone),
            )
        };
        let stated_ns = options.sample_interval.map(|interval| interval.as_nanos() as f64);
        if let (Dialect::Keysight { interval_s, date }, None) = (dialect, &options.time_column) {
            let interval_ns = stated_ns.or(interval_s.map(|s| s * 1e9)).filter(|&ns| ns > 0.0);
            let lacking = "the preamble has no \"Sample interval\"; give --sample-interval";
            let interval_ns = interval_ns.ok_or_else(|| columns.refuse(lacking.into()))?;
            let start = date.as_ref().map(|date| stamps(None).parse("", date)).transpose();
            let start = start.map_err(|why| columns.refuse(why))?;
            return Ok(Self::Counted {
                column: table.column("sample").ok(),
                interval_ns,
                start,
                rows: 0,
            });
        }
        if let Some(interval_ns) = stated_ns {
            return Ok(Self::Counted { column: None, interval_ns, start: None, rows: 0 });
        }
        let is_stamp = |&column: &usize| {
            table.text(column).contains(':') && table.text(column).contains(char::is_numeric)
        };
        let named = options.time_column.as_ref().map(|name| table.column(name)).transpose()?;
        let times = columns.all(Quantity::Time).into_iter().filter(|&c| !is_date(table.text(c)));
        // "Time (s)" wins over "Interval (s)".
        let headed = times.min_by_key(|c| !headings[*c].rail.is_empty() && !is_stamp(c));
        // Emerald 7.5.2.11 takes the first column for the time.
        let has_time_unit = options.units.iter().any(|unit| unit.quantity == Quantity::Time);
        let first = (0..table.width().min(2)).find(is_stamp).or(has_time_unit.then_some(0));
        match named.or(headed.or(first).filter(|&column| !recipe.reads(column))) {
            Some(column) if is_stamp(&column) => {
                let has_date =
                    table.text(column).split(':').next().is_some_and(|hour| hour.len() > 5);
                let date_column = (0..table.width()).find(|&c| !has_date && is_date(table.text(c)));
                Ok(Self::Stamp { column, date_column, stamps: stamps(headings[column].offset) })
            }
            Some(column)
                if !has_time_unit
                    && headings[column].unit.is_none()
                    && is_day_number(table.text(column)) =>
            {
                Err(columns.refuse(format!(
                    "column {} does not say its unit of time; give --time-unit, which for a \
                     spreadsheet's day numbers is days, or save them as dates with seconds",
                    table.label(column)
                )))
            }
            Some(column) => {
                Ok(Self::Number { column, unit: columns.unit(column, Quantity::Time)? })
            }
            None if is_live => Ok(Self::Arrival),
            None => Err(columns.refuse(format!(
                "no heading names a time of day or an elapsed time; give --sample-interval, or \
                 --time-column as one of: {}",
                table.list(0..table.width())
            ))),
        }
    }

    /// The column that must hold something in every sample.
    pub fn column(&self) -> Option<usize> {
        match *self {
            Self::Number { column, .. } | Self::Stamp { column, .. } => Some(column),
            Self::Counted { column, .. } => column,
            Self::Arrival => None,
        }
    }

    /// Whether only the user knows the order of several files: rows are counted from the start of
    /// each, and times of day start again at midnight.
    pub fn starts_anew(&self, clock: Clock) -> bool {
        clock == Clock::Relative
            && matches!(self, Self::Stamp { .. } | Self::Counted { column: None, .. })
    }

    /// Goes on from the file before, whose last sample was at `last_ns`.
    pub fn follow(&mut self, last_ns: i64) {
        match self {
            Self::Stamp { stamps, .. } => stamps.last_ns = Some(last_ns),
            Self::Counted { column: None, interval_ns, start, .. } => {
                *start = Some((last_ns + *interval_ns as i64, Clock::Relative));
            }
            _ => {}
        }
    }

    #[inline]
    pub fn read(&mut self, table: &mut Table) -> Result<(i64, Clock), InputError> {
        let (ns, start) = match self {
            Self::Number { column, unit } => {
                let ns = table.number(*column)? * unit.size;
                // A spreadsheet counts its days from 1900, not from 1970.
                let is_unix = unit.size < DAY_NS && UNIX_TIMES_NS.contains(&ns);
                (ns, is_unix.then_some((0, Clock::Absolute)))
            }
            Self::Stamp { column, date_column, stamps } => {
                let date = date_column.map_or("", |column| table.text(column));
                let read = stamps.parse(date, table.text(*column));
                return read.map_err(|why| table.error(Problem::Content(why)));
            }
            Self::Counted { column, interval_ns, start, rows } => {
                let row = column.map_or(Ok(*rows as f64), |column| table.number(column))?;
                *rows += 1;
                (row * *interval_ns, *start)
            }
            Self::Arrival => (0.0, None),
        };
        let (start_ns, clock) = start.unwrap_or((0, Clock::Relative));
        if (start_ns as f64 + ns).abs() >= TIME_NS_MAX {
            let why = "this time is centuries away; check the unit of time".to_owned();
            return Err(table.error(Problem::Content(why)));
        }
        Ok((start_ns + (ns + 0.5f64.copysign(ns)) as i64, clock))
    }

    pub fn describe(&self, table: &Table) -> String {
        match self {
            Self::Number { column, unit } => format!("column {} in {unit}", table.label(*column)),
            Self::Stamp { column, date_column: Some(date), .. } => {
                format!("columns {} and {}", table.label(*date), table.label(*column))
            }
            Self::Stamp { column, .. } => format!("column {}", table.label(*column)),
            Self::Counted { interval_ns, .. } => format!("a row every {} s", interval_ns / 1e9),
            Self::Arrival => "when each line arrives".to_owned(),
        }
    }
}

fn is_day_number(cell: &str) -> bool {
    Decimal::Point.parse(&cell.replace(',', ".")).is_some_and(|days| DAY_NUMBERS.contains(&days))
}

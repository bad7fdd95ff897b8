//! Dates as meters and spreadsheets spell them.

use jiff::civil::Date;

use super::DateOrder;

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum BadDate {
    NoDate,
    Ambiguous,
}

/// The date in `text`, which is in lower case, and the order of its numbers if it shows one.
pub(super) fn parse(
    text: &str,
    order: Option<DateOrder>,
) -> Result<(Date, Option<DateOrder>), BadDate> {
    use DateOrder::{DayFirst, MonthFirst, YearFirst};
    let runs = |is: fn(&char) -> bool| text.split(move |c| !is(&c)).filter(|run| !run.is_empty());
    let mut named_month = None;
    for word in runs(char::is_ascii_alphabetic) {
        match MONTHS.iter().zip(1..).find(|(month, _)| word.starts_with(**month)) {
            Some((_, month)) => named_month = Some(month),
            None if WEEKDAYS.iter().any(|day| word.starts_with(day)) => {}
            None if ["t", "st", "nd", "rd", "th", "at"].contains(&word) => {}
            None => return Err(BadDate::NoDate),
        }
    }
    let numbers: Vec<&str> = runs(char::is_ascii_digit).take(4).collect();
    let value = |digits: &str| digits.parse::<i16>().map_err(|_| BadDate::NoDate);
    let year = |digits: &str| Ok(value(digits)? + if digits.len() <= 2 { 2000 } else { 0 });
    let is_year = |digits: &str| digits.len() == 4;
    let (year, month, day, shown) = match (named_month, &numbers[..]) {
        (Some(month), &[y, d]) if is_year(y) => (year(y)?, month, value(d)?, None),
        (Some(month), &[d, y]) => (year(y)?, month, value(d)?, None),
        (None, &[y, m, d]) if is_year(y) || order == Some(YearFirst) => {
            (year(y)?, value(m)?, value(d)?, None)
        }
        (None, &[first, second, y]) => {
            let (first, second) = (value(first)?, value(second)?);
            let shown = match order {
                Some(_) => None,
                // 25-03-04 begins with its year as often as not.
                None if !is_year(y) && text.contains('-') => return Err(BadDate::Ambiguous),
                None if first > 12 => Some(DayFirst),
                None if second > 12 => Some(MonthFirst),
                // Nobody writes the month first with dots.
                None if text.contains('.') => Some(DayFirst),
                None if first == second => None,
                None => return Err(BadDate::Ambiguous),
            };
            let is_day_first = order.or(shown) == Some(DayFirst);
            let (month, day) = if is_day_first { (second, first) } else { (first, second) };
            (year(y)?, month, day, shown)
        }
        _ => return Err(BadDate::NoDate),
    };
    let small = |number: i16| i8::try_from(number).map_err(|_| BadDate::NoDate);
    let date = Date::new(year, small(month)?, small(day)?).map_err(|_| BadDate::NoDate)?;
    if (1970..2200).contains(&year) { Ok((date, shown)) } else { Err(BadDate::NoDate) }
}

/// Whether `text` is a date with no time.
pub(super) fn is_date(text: &str) -> bool {
    !text.contains(':') && parse(&text.to_lowercase(), None) != Err(BadDate::NoDate)
}

/// The order that some date in `lines` shows, as 13/01/2025 does for 12/01/2025 before it.
pub(super) fn evident_order(lines: &[String]) -> Option<DateOrder> {
    let mut words = lines.iter().flat_map(|line| line.split([',', ';', '\t', ' ', '|', '"', 'T']));
    words.find_map(|word| parse(word, None).ok()?.1.filter(|_| !word.contains([':', '.'])))
}

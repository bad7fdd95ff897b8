//! Which cells of a row make its watts, so that every rail counts once.

use drivelab_input::{InputError, Problem, Table};

use super::LogOptions;
use super::heading::Heading;
use super::unit::{Quantity, Unit};

/// What SCPI instruments write for "over range" and "no number" is above this.
const READING_MAX: f64 = 1e37;
/// How far rails may be from their total, for rounding.
const TOTAL_TOLERANCE: f64 = 0.02;
const NO_VALUE: [&str; 9] = ["", "nan", "-nan", "n/a", "na", "#n/a", "null", "-", "--"];

/// A column, and the factor that makes its values watts, volts or amperes.
#[derive(Clone, Copy, Debug)]
struct Scaled {
    column: usize,
    unit: Unit,
}

#[derive(Clone, Copy, Debug)]
enum Rail {
    Power(Scaled),
    Product { voltage: Scaled, current: Scaled },
    Supplied { volts: f64, current: Scaled },
}

#[derive(Debug)]
pub(super) struct Recipe {
    rails: Vec<Rail>,
    /// The rails whose total `rails` is, for rows in which that is empty.
    spare: Vec<Rail>,
    /// Whether a row has shown that those add up to the total.
    is_spare_whole: bool,
}

/// A table's columns, and what the user has said of them.
pub(super) struct Columns<'a> {
    pub table: &'a Table,
    pub headings: &'a [Heading],
    pub options: &'a LogOptions,
}

impl Recipe {
    pub fn choose(columns: &Columns<'_>) -> Result<Self, InputError> {
        let only = |rails| Ok(Self { rails, spare: Vec::new(), is_spare_whole: false });
        let named = columns.named_rails()?;
        if !named.is_empty() {
            return only(named);
        }
        let powers = columns.all(Quantity::Power);
        let heading = |column: usize| &columns.headings[column];
        let totals: Vec<usize> =
            powers.iter().copied().filter(|&c| heading(c).is_total()).collect();
        let power =
            |column| Ok::<_, InputError>(Rail::Power(columns.scaled(column, Quantity::Power)?));
        match (&totals[..], &powers[..]) {
            (&[total], _) => {
                let spare = columns.rails().unwrap_or_default();
                Ok(Self { rails: vec![power(total)?], spare, is_spare_whole: false })
            }
            ([], &[single]) if heading(single).rail.is_empty() => only(vec![power(single)?]),
            ([], _) => only(columns.rails()?),
            _ => Err(columns.unclear(&powers)),
        }
    }

    /// `None` if a cell that is needed is empty: a part of the rails is not the drive's power.
    #[inline]
    pub fn watts(&mut self, table: &mut Table) -> Result<Option<f64>, InputError> {
        match sum(&self.rails, table)? {
            None if self.is_spare_whole => sum(&self.spare, table),
            Some(total_w) if !self.spare.is_empty() && !self.is_spare_whole => {
                self.try_spare(total_w, table);
                Ok(Some(total_w))
            }
            watts => Ok(watts),
        }
    }

    /// A log may have the total and only some of its rails.
    #[cold]
    fn try_spare(&mut self, total_w: f64, table: &mut Table) {
        match sum(&self.spare, table) {
            Ok(Some(rails_w)) if (rails_w - total_w).abs() <= TOTAL_TOLERANCE * total_w.abs() => {
                self.is_spare_whole = total_w != 0.0;
            }
            Ok(None) => {}
            _ => self.spare.clear(),
        }
    }

    pub fn reads(&self, column: usize) -> bool {
        self.rails.iter().any(|rail| match *rail {
            Rail::Power(only) | Rail::Supplied { current: only, .. } => only.column == column,
            Rail::Product { voltage, current } => {
                [voltage.column, current.column].contains(&column)
            }
        })
    }

    /// Such as `"12V power uW" in uW + "5V power uW" in uW`.
    pub fn describe(&self, table: &Table) -> String {
        let one =
            |scaled: &Scaled| format!("column {} in {}", table.label(scaled.column), scaled.unit);
        let rails = self.rails.iter().map(|rail| match rail {
            Rail::Power(power) => one(power),
            Rail::Product { voltage, current } => format!("{} × {}", one(voltage), one(current)),
            Rail::Supplied { volts, current } => format!("{volts} V × {}", one(current)),
        });
        rails.collect::<Vec<_>>().join(" + ")
    }
}

#[inline]
fn sum(rails: &[Rail], table: &mut Table) -> Result<Option<f64>, InputError> {
    let mut total_w = 0.0;
    for rail in rails {
        let watts = match *rail {
            Rail::Power(power) => value(power, table)?,
            Rail::Product { voltage, current } => {
                value(voltage, table)?.zip(value(current, table)?).map(|(volts, amps)| volts * amps)
            }
            Rail::Supplied { volts, current } => value(current, table)?.map(|amps| volts * amps),
        };
        let Some(watts) = watts else { return Ok(None) };
        total_w += watts;
    }
    Ok(Some(total_w))
}

#[inline]
fn value(scaled: Scaled, table: &mut Table) -> Result<Option<f64>, InputError> {
    if table.text(scaled.column).is_empty() {
        return Ok(None);
    }
    match table.number(scaled.column) {
        Ok(number) => Ok((number.abs() < READING_MAX).then_some(number * scaled.unit.size)),
        Err(_) if NO_VALUE.contains(&table.text(scaled.column).to_lowercase().as_str()) => Ok(None),
        Err(error) => Err(error),
    }
}

impl Columns<'_> {
    pub fn all(&self, quantity: Quantity) -> Vec<usize> {
        (0..self.headings.len()).filter(|&column| self.headings[column].is(quantity)).collect()
    }

    /// The column's unit, from its heading or else from the user.
    pub fn unit(&self, column: usize, quantity: Quantity) -> Result<Unit, InputError> {
        let stated = self.options.units.iter().copied().find(|unit| unit.quantity == quantity);
        let (label, name) = (self.table.label(column), quantity.name());
        match (self.headings[column].unit, stated) {
            (Some(unit), _) if unit.quantity != quantity => Err(self.refuse(format!(
                "column {label} is in {unit}, which is no unit of {name}; name another column"
            ))),
            (Some(unit), _) if self.headings[column].is_scaled => Err(self.refuse(format!(
                "column {label} has a number beside its unit, which may be a factor; give its \
                 values in plain {unit}, and take the number out of the heading"
            ))),
            (Some(unit), Some(stated)) if unit != stated => Err(self.refuse(format!(
                "column {label} is in {unit}, but --{name}-unit says {stated}; leave that out, or \
                 correct the heading"
            ))),
            (Some(unit), _) | (None, Some(unit)) => Ok(unit),
            (None, None) => Err(self.refuse(format!(
                "column {label} does not say its unit of {name}, and units are never guessed; \
                 give it like --{name}-unit {}",
                Unit::base(quantity)
            ))),
        }
    }

    pub fn refuse(&self, message: String) -> InputError {
        InputError::new(self.table.name(), None, Problem::Content(message))
    }

    fn scaled(&self, column: usize, quantity: Quantity) -> Result<Scaled, InputError> {
        Ok(Scaled { column, unit: self.unit(column, quantity)? })
    }

    fn named_rails(&self) -> Result<Vec<Rail>, InputError> {
        let find = |names: &[String]| -> Result<Vec<usize>, InputError> {
            names.iter().map(|name| self.table.column(name)).collect()
        };
        let options = self.options;
        let (powers, currents) = (find(&options.power_columns)?, find(&options.current_columns)?);
        let voltages = find(&options.voltage_columns)?;
        let summed = [&powers[..], &currents].concat();
        let counts_twice = |(index, column): (usize, &usize)| {
            summed[..index].contains(column)
                || (summed.len() > 1 && self.headings[*column].is_total())
        };
        if let Some((_, &column)) = summed.iter().enumerate().find(|&each| counts_twice(each)) {
            return Err(self.refuse(format!(
                "with column {}, some power would count twice; name either the total or each rail",
                self.table.label(column)
            )));
        }
        if !voltages.is_empty() && voltages.len() != currents.len() {
            return Err(self.refuse("give one --voltage-column for each --current-column".into()));
        }
        let powers =
            powers.iter().map(|&power| Ok(Rail::Power(self.scaled(power, Quantity::Power)?)));
        let product = |(index, &current)| self.product(current, voltages.get(index).copied());
        powers.chain(currents.iter().enumerate().map(product)).collect()
    }

    /// Every rail, by its power if the log has that, else by its voltage and current.
    fn rails(&self) -> Result<Vec<Rail>, InputError> {
        let rail = |column: usize| self.headings[column].rail.as_str();
        let parts = |quantity| {
            self.all(quantity).into_iter().filter(|&column| !self.headings[column].is_total())
        };
        let powers: Vec<usize> = parts(Quantity::Power).collect();
        // Currents with no name, beside powers with one, are not further rails.
        let is_further = |&current: &usize| {
            powers.iter().all(|&power| rail(power) != rail(current) && !rail(current).is_empty())
        };
        let currents: Vec<usize> = parts(Quantity::Current).filter(is_further).collect();
        let all = [&powers[..], &currents].concat();
        if all.is_empty() {
            return Err(self.refuse(format!(
                "no heading names a power, or a current and its voltage; give --power-column, or \
                 --current-column, as one of: {}",
                self.table.list(0..self.table.width())
            )));
        }
        // "12V" and "3V3" are rails of one drive; "CPU" and "SSD" are not.
        let is_distinct_rail = |(index, &column): (usize, &usize)| {
            rail(column).contains(|c: char| c.is_ascii_digit())
                && all[..index].iter().all(|&other| !is_same_rail(rail(other), rail(column)))
        };
        // "I1" may be the current of "Ch1", and "3V3" of "3.3V".
        let digits = |column: usize| rail(column).replace(|c: char| !c.is_ascii_digit(), "");
        let may_repeat = |&current: &usize| powers.iter().any(|&p| digits(p) == digits(current));
        if currents.iter().any(may_repeat)
            || (all.len() > 1 && !all.iter().enumerate().all(is_distinct_rail))
        {
            return Err(self.unclear(&all));
        }
        let powers =
            powers.iter().map(|&power| Ok(Rail::Power(self.scaled(power, Quantity::Power)?)));
        powers.chain(currents.iter().map(|&current| self.product(current, None))).collect()
    }

    fn product(&self, current: usize, voltage: Option<usize>) -> Result<Rail, InputError> {
        let is_own = |&voltage: &usize| self.headings[voltage].rail == self.headings[current].rail;
        let own: Vec<usize> = self.all(Quantity::Voltage).into_iter().filter(is_own).collect();
        let voltage = voltage.or(own.first().copied().filter(|_| own.len() == 1));
        let current = self.scaled(current, Quantity::Current)?;
        let is_only_current = self.all(Quantity::Current).iter().all(|&c| c == current.column)
            || self.options.current_columns.len() == 1;
        match (voltage, self.options.volts.filter(|_| is_only_current)) {
            (Some(voltage), _) => {
                Ok(Rail::Product { voltage: self.scaled(voltage, Quantity::Voltage)?, current })
            }
            (None, Some(volts)) => Ok(Rail::Supplied { volts, current }),
            (None, None) => Err(self.refuse(format!(
                "the current in column {} has no voltage column of its own; give --current-column \
                 with --voltage-column, or for a single rail its supply with --volts",
                self.table.label(current.column)
            ))),
        }
    }

    fn unclear(&self, columns: &[usize]) -> InputError {
        self.refuse(format!(
            "it is not clear which of these columns add up to the drive's power: {}; give \
             --power-column or --current-column, once for each rail",
            self.table.list(columns.iter().copied())
        ))
    }
}

/// Whether one name is the other with words added, as `12v` and `12v filtered`.
fn is_same_rail(one: &str, other: &str) -> bool {
    let within = |a: &str, b: &str| format!(" {b} ").contains(&format!(" {a} "));
    within(one, other) || within(other, one)
}

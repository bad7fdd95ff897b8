//! Gives each step of a journal its power, as the records go by.

use std::collections::VecDeque;

use drivelab_engine::{Backend, Step, Totals};
use drivelab_power::{Chunk, Joiner, Reading, Sample};

use super::slices::{Slice, SlicedStep, Slicer};
use super::tally::Tally;
use super::track::Track;
use super::{PowerSummary, Source};
use crate::journal::{Deviation, Header, Journal, JournalError, Label, Phase, Record};
use crate::settings::OwnPower;
use crate::{Test, taxonomy};

/// The IO of a stretch of time, and its power.
#[derive(Clone, Copy, Debug, Default)]
pub struct Powered {
    pub totals: Totals,
    pub power: Reading,
}

/// A step, whole and in slices. Without a source, its power is unknown.
pub struct MeteredStep {
    pub label: Label,
    /// `None` for idle time.
    pub load: Option<Step>,
    /// Whether it ran to its planned end.
    pub is_whole: bool,
    /// When it began by the host's clock, in nanoseconds since 1970.
    pub start_ns: i64,
    pub whole: Powered,
    pub slices: Vec<Powered>,
}

pub struct Meter {
    source: Option<Source>,
    feed: Feed,
    is_required: bool,
    /// The Emerald class that the sponsor claims, and the most watts that it allows.
    declared: Option<(&'static str, f64)>,
    /// The highest mean of a measurement interval.
    sustained_w: f64,
    slicer: Slicer,
    joiner: Joiner,
    tally: Tally,
}

enum Feed {
    Nothing,
    Energy,
    /// The health readings that no step has used yet, on the steps' own clock.
    Drive(VecDeque<Chunk>),
    Track(Track),
}

impl Powered {
    pub fn add(&mut self, later: &Self) {
        self.totals.append(&later.totals);
        self.power.add(&later.power);
    }

    /// `amount` for each watt, if power was drawn.
    pub fn per_watt(&self, amount: f64) -> Option<f64> {
        self.power.mean_w().filter(|&watts| watts > 0.0).map(|watts| amount / watts)
    }
}

impl Meter {
    pub fn open(journal: &Journal) -> Result<Self, JournalError> {
        Ok(Self::new(journal.header(), Track::open(journal.folder())?))
    }

    pub fn new(header: &Header, track: Option<(Source, Track)>) -> Self {
        let is_required = header.test == Test::Emerald;
        let (source, feed) = match (track, header.settings.power.source) {
            (Some((source, track)), _) => (Some(source), Feed::Track(track)),
            (None, OwnPower::None) => (None, Feed::Nothing),
            _ if header.drive.backend == Backend::Sim => (Some(Source::simulated()), Feed::Energy),
            (None, own) if own == OwnPower::Drive || is_required => {
                (None, Feed::Drive(VecDeque::new()))
            }
            _ => (None, Feed::Nothing),
        };
        let (slicer, joiner, tally) = (Slicer::new(header), Joiner::default(), Tally::default());
        let declared = taxonomy::declared_watts_max(&header.settings);
        Self { source, feed, is_required, declared, sustained_w: 0.0, slicer, joiner, tally }
    }

    /// Takes in the next record, and gives the step that it ends, if power is known or needed.
    pub fn read(&mut self, record: &Record) -> Result<Option<MeteredStep>, JournalError> {
        if let (Record::Health(reading), Feed::Drive(unused)) = (record, &mut self.feed)
            && let Some(watts) = reading.health.power_w
        {
            self.source.get_or_insert_with(Source::drive);
            let time_ns = 0i64.saturating_add_unsigned(reading.elapsed_ns);
            unused.extend(reading.label.map(|_| Chunk::from(Sample { time_ns, watts })));
        }
        if self.source.is_none() && !self.is_required {
            return Ok(None);
        }
        let Some(step) = self.slicer.read(record) else { return Ok(None) };
        let mut whole = Powered { totals: step.record.measurement.totals, ..Powered::default() };
        let mut slices = Vec::with_capacity(step.slices.len());
        for slice in &step.slices {
            let power = self.power_of(&step, slice)?;
            whole.power.add(&power);
            slices.push(Powered { totals: slice.totals, power });
        }
        let (label, load, is_whole) =
            (step.record.label, step.record.step.clone(), step.record.is_whole());
        self.tally.add(label, &whole.power);
        if label.phase == Phase::Measurement && is_whole {
            self.sustained_w = self.sustained_w.max(whole.power.mean_w().unwrap_or(0.0));
        }
        Ok(Some(MeteredStep { label, load, is_whole, start_ns: step.start_ns, whole, slices }))
    }

    fn power_of(&mut self, step: &SlicedStep<'_>, slice: &Slice) -> Result<Reading, JournalError> {
        let span_ns = slice.totals.elapsed_ns;
        match (&mut self.feed, slice.energy_joules) {
            (Feed::Track(track), _) => {
                self.joiner.read(slice.window(step.start_ns), || track.next_chunk())
            }
            (Feed::Drive(unused), _) if step.record.step.is_some() => {
                let start_ns = 0i64.saturating_add_unsigned(step.record.measurement.start_ns);
                self.joiner.read(slice.window(start_ns), || Ok(unused.pop_front()))
            }
            (Feed::Energy, Some(joules)) => Ok(Reading::of_energy(span_ns, joules)),
            _ => Ok(Reading::unknown(span_ns)),
        }
    }

    /// The source, once there is one.
    pub fn source(&self) -> Option<&Source> {
        self.source.as_ref()
    }

    /// The source and the whole run's figures so far, if there is a source.
    pub fn summary(&self) -> Option<PowerSummary> {
        self.source.clone().map(|source| self.tally.summary(source))
    }

    /// Where the power data so far departs from what a specification asks.
    pub fn deviations(&self) -> Vec<Deviation> {
        let missing = "There is no power data, so the results are the performance half alone. Add \
                       a meter's log with `drivelab power merge`.";
        let outgrown = self.declared.filter(|&(_, most_w)| self.sustained_w > most_w);
        let outgrown = outgrown.map(|(class, most_w)| {
            let text = format!(
                "The drive drew {:.1} W over a measurement interval, and its declared class, \
                 {class}, allows {most_w} W.",
                self.sustained_w
            );
            Deviation::new("taxonomy", text)
        });
        match &self.source {
            Some(source) => {
                [source.deviations.clone(), self.tally.deviations(), Vec::from_iter(outgrown)]
                    .concat()
            }
            None => Vec::from_iter(self.is_required.then(|| Deviation::new("no_power", missing))),
        }
    }
}

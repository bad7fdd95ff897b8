//! Analysis of scripted journals, against arithmetic done apart from it.

mod health;
mod unfinished;

pub(crate) use drivelab_engine::{Backend, Distribution, Identity, Step, Totals};
pub(crate) use drivelab_pages::{Block, Cell, Figure, Notice, Plot, Section, Table, XyPlot};
pub(crate) use drivelab_run_record::Test;
pub(crate) use drivelab_run_record::journal::{
    EndRecord, Ending, Header, Label, Record, StepRecord,
};
pub(crate) use jiff::Timestamp;

pub(crate) use crate::Geometry;
pub(crate) use crate::analysis::findings::Analysis;
pub(crate) use crate::families::{pts, settings_from_toml};
pub(crate) use crate::report::analyse_records;
pub(crate) use crate::scripted::{Scripted, totals_at};

pub(crate) const DRIVE: Geometry = Geometry { capacity_bytes: 1_000_000_000_000, block_bytes: 512 };

/// A journal in memory, which a test may change before it is analysed.
#[derive(Clone)]
pub(crate) struct Run {
    pub(crate) header: Header,
    pub(crate) records: Vec<Record>,
}

impl Run {
    pub(crate) fn empty(test: Test, settings: &str, geometry: Geometry) -> Self {
        let mut drive = Identity::default();
        drive.backend = Backend::Vfio;
        (drive.capacity_bytes, drive.block_bytes) = (geometry.capacity_bytes, geometry.block_bytes);
        let settings = settings_from_toml(settings).unwrap();
        let header = Header::new(test, &settings, &"null".parse().unwrap(), &drive);
        Self { header, records: Vec::new() }
    }

    pub(crate) fn scripted(test: Test, settings: &str, iops: impl Fn(Label, &Step) -> f64) -> Self {
        Self::scripted_on(DRIVE, test, settings, iops)
    }

    pub(crate) fn scripted_on(
        geometry: Geometry,
        test: Test,
        settings: &str,
        iops: impl Fn(Label, &Step) -> f64,
    ) -> Self {
        let mut run = Self::empty(test, settings, geometry);
        let answer = |label, step: &Step| totals_at(step, geometry, iops(label, step));
        let mut bench = Scripted::new(geometry, answer, |record| run.records.push(record));
        pts::run(&mut bench, test, &run.header.settings).unwrap();
        run.end(Ending::Complete);
        run
    }

    pub(crate) fn end(&mut self, ending: Ending) {
        self.records.push(Record::End(EndRecord { at: Timestamp::UNIX_EPOCH, ending }));
    }

    pub(crate) fn steps(&mut self) -> impl Iterator<Item = &mut StepRecord> {
        self.records.iter_mut().filter_map(|record| match record {
            Record::Step(step) => Some(&mut **step),
            _ => None,
        })
    }

    pub(crate) fn analyse(&self) -> Analysis {
        analyse_records(
            &self.header,
            None,
            self.records.iter().cloned().map(Ok),
            drivelab_run_record::power::Meter::new(&self.header, None),
            Timestamp::UNIX_EPOCH,
        )
        .unwrap()
    }
}

/// Gives a step these reads and writes, as (latency in ns, IOs).
pub(crate) fn set_latencies(step: &mut StepRecord, reads: &[(u64, u64)], writes: &[(u64, u64)]) {
    let [reads, writes] = [reads, writes].map(|groups| {
        let mut distribution = Distribution::default();
        groups.iter().for_each(|&(ns, ios)| distribution.record(ns, ios, ios * 4096));
        distribution
    });
    let Totals { read, write, .. } = &mut step.measurement.totals;
    (*read, *write) = (*reads.tally(), *writes.tally());
    (step.measurement.latency.read, step.measurement.latency.write) = (reads.pack(), writes.pack());
}

#[track_caller]
pub(crate) fn section<'a>(analysis: &'a Analysis, title: &str) -> &'a Section {
    analysis.report.sections.iter().find(|section| section.title == title).expect(title)
}

#[track_caller]
pub(crate) fn table<'a>(section: &'a Section, title_start: &str) -> &'a Table {
    section.tables().find(|table| table.title.starts_with(title_start)).expect(title_start)
}

/// The cell under `column` in the first row that starts with the cells of `row`, parted by `|`.
#[track_caller]
pub(crate) fn cell<'a>(table: &'a Table, row: &str, column: &str) -> &'a Cell {
    let starts = |cells: &&Vec<Cell>| {
        row.split('|').zip(*cells).all(|(text, cell)| text == cell.to_string())
    };
    let column = table.columns.iter().position(|heading| heading == column).expect(column);
    &table.rows.iter().find(starts).expect(row)[column]
}

#[track_caller]
pub(crate) fn figure<'a>(section: &'a Section, title: &str) -> &'a Figure {
    section.figures().find(|figure| figure.title == title).expect(title)
}

#[track_caller]
pub(crate) fn xy<'a>(section: &'a Section, title: &str) -> &'a XyPlot {
    match &figure(section, title).plot {
        Plot::Xy(plot) => plot,
        other => panic!("{title} is {other:?}"),
    }
}

pub(crate) fn notices(section: &Section) -> Vec<&Notice> {
    let notices = section.blocks().filter_map(|block| match block {
        Block::Notice(notice) => Some(notice),
        _ => None,
    });
    notices.collect()
}

/// Within 0.1%: the precision of a histogram, and more than a scripted step's rounding.
#[track_caller]
pub(crate) fn assert_near(found: impl Into<Option<f64>>, expected: f64) {
    let found = found.into().expect("a number");
    assert!((found - expected).abs() <= expected.abs() * 1e-3, "{found} is not {expected}");
}

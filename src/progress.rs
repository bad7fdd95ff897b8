//! Shows how a run is going, on standard error: one live line at a terminal, else plain lines.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use drivelab_engine::units::{format_capacity, format_duration_ns};
use drivelab_engine::{Backend, Housekeeping, Identity, Step, Totals};
use drivelab_run_record::journal::{Deviation, Label, Note, Phase, Record};
use drivelab_run_record::labels::workload_name;
use drivelab_run_record::{Settings, Test};
use drivelab_suite::Geometry;
use drivelab_suite::live::Event;
use drivelab_suite::plan::{Timeline, due_bytes};
use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

use crate::output;

const TICK: Duration = Duration::from_millis(200);
/// Without a terminal: the least time between lines, and the most.
const PLAIN_PERIOD_MIN: Duration = Duration::from_secs(2);
const PLAIN_PERIOD_MAX: Duration = Duration::from_secs(60);

/// Follows a run's events. Only its own thread prints, so a stalled terminal stalls no run.
#[derive(Clone)]
pub struct Progress {
    state: Arc<Mutex<State>>,
    /// `None` when standard error is no terminal.
    bar: Option<ProgressBar>,
    /// What begins each line, to tell this run from others.
    prefix: String,
}

/// The thread that prints. Dropping it prints what is left and clears the live line.
pub struct Display(Option<(Sender<()>, JoinHandle<()>)>);

struct State {
    geometry: Geometry,
    simulated: bool,
    interval_ns: u64,
    began: Instant,
    /// Lines that wait to be printed.
    news: Vec<String>,
    /// What is going on outside any test step.
    chore: Option<String>,
    label: Option<Label>,
    step: Option<Step>,
    /// What the steps with this label have done, and the one that is running.
    label_totals: Totals,
    step_totals: Totals,
    /// The drive's time in this process, which on a simulated drive is not the host's.
    drive_seconds: f64,
    /// The last rate that was measured, and the step that it is of.
    latest: Option<(Totals, Option<Step>)>,
}

impl Progress {
    pub fn new(drive: &Identity, settings: &Settings) -> Self {
        let state = State {
            geometry: drive.into(),
            simulated: drive.backend == Backend::Sim,
            interval_ns: settings.interval().as_nanos() as u64,
            began: Instant::now(),
            news: Vec::new(),
            chore: None,
            label: None,
            step: None,
            label_totals: Totals::default(),
            step_totals: Totals::default(),
            drive_seconds: 0.0,
            latest: None,
        };
        let is_dumb = std::env::var_os("TERM").is_none_or(|name| name == "dumb");
        let bar = (io::stderr().is_terminal() && !is_dumb).then(|| {
            let style = ProgressStyle::with_template("{spinner} {wide_msg}");
            ProgressBar::new_spinner()
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()))
        });
        Self { state: Arc::new(Mutex::new(state)), bar, prefix: String::new() }
    }

    /// The same, as one of several `lines` and under `name`.
    pub fn among(self, lines: &MultiProgress, name: &str) -> Self {
        Self { bar: self.bar.map(|bar| lines.add(bar)), prefix: format!("[{name}] "), ..self }
    }

    pub fn observe(&self, event: Event<'_>) {
        match event {
            Event::Notice(text) => self.print(text),
            _ => self.state().observe(event),
        }
    }

    /// Prints until the result is dropped. If no thread can be had, the run goes on unseen.
    pub fn show(self, timeline: Timeline, housekeeping: Housekeeping) -> Display {
        let (keep_going, stopped) = mpsc::channel();
        let thread = thread::Builder::new().name("progress".into()).spawn(move || {
            housekeeping.enter();
            let mut printed = (Instant::now(), None);
            while stopped.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                self.print_news();
                self.print_status(&timeline, &mut printed);
            }
            self.print_news();
            self.bar.iter().for_each(ProgressBar::finish_and_clear);
        });
        Display(thread.ok().map(|thread| (keep_going, thread)))
    }

    fn print_news(&self) {
        let news = std::mem::take(&mut self.state().news);
        news.iter().for_each(|line| self.print(line));
    }

    /// `printed` is when the last plain line was printed, and for which round.
    fn print_status(&self, timeline: &Timeline, printed: &mut (Instant, Option<Label>)) {
        let (line, stage) = {
            let state = self.state();
            (
                state.status(timeline).map(|line| self.prefix.clone() + &line),
                state.label.map(stage_of),
            )
        };
        let period = if stage == printed.1 { PLAIN_PERIOD_MAX } else { PLAIN_PERIOD_MIN };
        match (line, &self.bar) {
            (Some(line), Some(bar)) => {
                bar.set_message(output::safe(&line));
                bar.tick();
            }
            (Some(line), None) if printed.0.elapsed() >= period => {
                output::note(line);
                *printed = (Instant::now(), stage);
            }
            _ => {}
        }
    }

    /// Prints a line that stays.
    pub fn print(&self, text: &str) {
        let text = self.prefix.clone() + text;
        match &self.bar {
            Some(bar) => bar.suspend(|| output::note(text)),
            None => output::note(text),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        if let Some((keep_going, thread)) = self.0.take() {
            drop(keep_going);
            let _ = thread.join();
        }
    }
}

/// The label without what changes too often to be worth a line.
fn stage_of(mut label: Label) -> Label {
    match label.phase {
        Phase::Loop | Phase::Sweep | Phase::Study => {}
        Phase::Idle if label.test == Test::Hir => (label.phase, label.round) = (Phase::Burst, 0),
        _ => label.round = 0,
    }
    label
}

impl State {
    fn observe(&mut self, event: Event<'_>) {
        match event {
            Event::Began(label, step) => {
                if label != self.label {
                    self.label_totals = Totals::default();
                }
                (self.label, self.step, self.step_totals) =
                    (label, step.cloned(), Totals::default());
                self.chore = label.is_none().then(|| "writing the new file through".to_owned());
            }
            Event::Interval(interval) => {
                self.step_totals.append(&interval.totals);
                // The last interval of a step may be no more than its drain.
                if interval.totals.elapsed_ns >= self.interval_ns / 2 {
                    self.latest = Some((interval.totals, self.step.clone()));
                }
            }
            Event::Purging(share) => {
                let done = share.map(|share| format!(", {:.0}%", share * 100.0));
                self.chore = Some(format!("purging{}", done.unwrap_or_default()));
                (self.label, self.step, self.latest) = (None, None, None);
            }
            Event::Record(Record::Step(step)) => {
                let totals = step.measurement.totals;
                self.label_totals.append(&totals);
                self.drive_seconds += totals.seconds();
                self.step_totals = Totals::default();
                self.latest = Some((totals, self.step.clone()));
            }
            Event::Record(record) => self.news.extend(news_of(record, self.simulated)),
            _ => {}
        }
    }

    fn status(&self, timeline: &Timeline) -> Option<String> {
        let mut parts = vec![self.chore.clone().or(self.label.map(place_of))?];
        let due_bytes = self.step.as_ref().and_then(|step| due_bytes(step, self.geometry));
        let done = self.step_totals.all();
        let latest = self.latest.as_ref().filter(|(totals, _)| !totals.all().is_empty());
        // Until this step has a rate of its own, the line shows the one before with its load.
        let latest = latest.filter(|(_, step)| due_bytes.is_none() || *step == self.step);
        let shown = latest.map_or(&self.step, |(_, step)| step);
        if let Some(step) = shown {
            parts.push(match due_bytes {
                Some(due) => format!("{} of {}", format_capacity(done.bytes), format_capacity(due)),
                None => format!(
                    "{} {}x{}",
                    workload_name(&step.workload),
                    step.threads,
                    step.queue_depth
                ),
            });
        }
        if let Some((totals, mean_ns)) = latest.and_then(|(t, _)| Some((t, t.all().mean_ns()?))) {
            parts.push(format!("{:.0} IOPS, {}", totals.iops(), format_duration_ns(mean_ns)));
        }
        if let Some((label_s, later_s)) = self.label.and_then(|label| timeline.at(label)) {
            let spent_s = self.label_totals.seconds() + self.step_totals.seconds();
            let mut rest_s = (label_s - spent_s).max(0.0);
            if let (Some(due), Some(step), 1..) = (due_bytes, &self.step, done.bytes) {
                let limit_s = step.until.time_ns.map_or(f64::INFINITY, |ns| ns as f64 / 1e9);
                let whole_s = self.step_totals.seconds() * due as f64 / done.bytes as f64;
                rest_s = (whole_s.min(limit_s) - self.step_totals.seconds()).max(0.0);
            }
            let left_ns = ((rest_s + later_s) * self.host_seconds_per_second()).ceil() * 1e9;
            let is_exact = self.label.is_some_and(|label| label.test == Test::Io);
            let bound = if is_exact { "" } else { "at least " };
            parts.push(format!("{bound}{} left", format_duration_ns(left_ns.max(1e9))));
        }
        Some(parts.join(" | "))
    }

    fn host_seconds_per_second(&self) -> f64 {
        let drive_seconds = self.drive_seconds + self.step_totals.seconds();
        if self.simulated && drive_seconds > 0.0 {
            self.began.elapsed().as_secs_f64() / drive_seconds
        } else {
            1.0
        }
    }
}

fn place_of(label: Label) -> String {
    let place = format!("{} {}", label.test, label.phase_name());
    match label.phase {
        _ if label.round == 0 => place,
        Phase::Study => format!("step {}", label.round),
        Phase::ReadBack => format!("reading back step {}", label.round),
        Phase::WarmUp if label.test == Test::Io => format!("ramp of step {}", label.round),
        Phase::Replay | Phase::Event => format!("{place}, step {}", label.round),
        Phase::Tuning => format!("{place}, point {}", label.round),
        Phase::Loop | Phase::Sweep | Phase::RoundPrewrite | Phase::ConditioningRun => {
            format!("{place}, round {}", label.round)
        }
        Phase::Burst | Phase::Idle | Phase::Baseline => format!("{place}, repeat {}", label.round),
        _ => format!("{place}, minute {}", label.round),
    }
}

fn news_of(record: &Record, simulated: bool) -> Option<String> {
    match record {
        Record::Note(Note::Cycle(cycle)) if cycle.test != Test::Io => {
            let name = [cycle.test.name(), &cycle.variant].join(" ");
            Some(format!(
                "{}: starting{}",
                name.trim_end(),
                if simulated { " (simulated)" } else { "" }
            ))
        }
        Record::Note(Note::Deviation(deviation)) if deviation.kind == Deviation::INTERRUPTED => {
            Some(deviation.text.clone())
        }
        Record::Purge(purge) => Some(format!("  purge: {}", purge.method)),
        Record::WriteCache(cache) => Some(format!("  write cache: {}", cache.state)),
        Record::Note(Note::Steady(verdict)) => {
            let round = *verdict.rounds().end();
            Some(format!("  {}, round {round}: {}", verdict.phase, verdict.reason.text()))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use drivelab_engine::{Interval, Stream, Until};

    use super::*;

    #[test]
    fn a_rate_stands_beside_the_load_that_gave_it() {
        let progress = Progress::new(&Identity::default(), &Settings::default());
        let begin = |io_bytes| {
            let step = Step::new(Stream::random(io_bytes, 100.0), 1, 1, Until::time(TICK));
            progress.observe(Event::Began(None, Some(&step)));
        };
        let measure = |ios| {
            let mut interval = Interval::default();
            (interval.totals.elapsed_ns, interval.totals.read.ios) = (1_000_000_000, ios);
            progress.observe(Event::Interval(&interval));
        };
        let line = || progress.state().status(&Timeline::default()).unwrap();
        begin(4096);
        measure(9000);
        begin(1 << 20);
        assert!(line().contains("RND 4 KiB 100/0 1x1 | 9000 IOPS"), "{}", line());
        measure(70);
        assert!(line().contains("RND 1024 KiB 100/0 1x1 | 70 IOPS"), "{}", line());
    }
}

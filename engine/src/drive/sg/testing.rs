//! What the tests of both protocols share: a model drive behind the transport, in virtual time.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

#[cfg(test)]
use proptest::prelude::*;
#[cfg(test)]
use proptest::test_runner::{Config, RngSeed};

use super::channel::{CHECK_CONDITION, Channel, Reply, Request, Transport};
use super::{Attachment, recognise};
use crate::drive::control::{Control, PurgeObserver};
use crate::drive::{DriveError, Identity, PurgeChoice, PurgePlan, PurgeProgress, purge};

/// Bytes from hexadecimal digits, which may be spaced.
pub(super) fn hex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(byte).collect()
}

pub(super) fn good(data: Vec<u8>) -> Reply {
    Reply { data, ..Reply::default() }
}

pub(super) fn fixed_sense(key: u8, code: u8, qualifier: u8) -> Vec<u8> {
    vec![0x70, 0, key, 0, 0, 0, 0, 10, 0, 0, 0, 0, code, qualifier, 0, 0, 0, 0]
}

pub(super) fn check_condition(sense: Vec<u8>) -> Reply {
    Reply { status: CHECK_CONDITION, sense, ..Reply::default() }
}

pub(super) fn timed_out() -> Reply {
    Reply { host_status: 3, ..Reply::default() }
}

pub(super) trait Model: Send + 'static {
    /// Carries out a command, and moves the time on if it takes long.
    fn answer(&mut self, request: &Request, now: &mut Duration) -> Reply;
}

/// Stands between us and the model, as an adapter does. It gets a call that reaches the model.
type Meddler = Box<dyn FnMut(&Request, &mut dyn FnMut() -> Reply) -> io::Result<Reply> + Send>;

pub(super) struct World<M> {
    pub(super) model: M,
    pub(super) now: Duration,
    pub(super) kernel_believes_cache_on: Option<bool>,
    /// Each command's name and each notice to the operator, in order.
    pub(super) history: Vec<String>,
    pub(super) fractions: Vec<f64>,
    /// The operator interrupts during the first command of this name.
    pub(super) interrupt_at: Option<&'static str>,
    interrupt: Arc<AtomicBool>,
    meddler: Meddler,
}

struct Wire<M>(Arc<Mutex<World<M>>>);

impl<M: Model> Transport for Wire<M> {
    fn execute(&mut self, request: &Request) -> io::Result<Reply> {
        let world = &mut *self.0.lock().unwrap();
        world.history.push(request.name.to_owned());
        if world.interrupt_at == Some(request.name) {
            world.interrupt.store(true, Ordering::Relaxed);
        }
        (world.meddler)(request, &mut || world.model.answer(request, &mut world.now))
    }

    fn now(&self) -> Duration {
        self.0.lock().unwrap().now
    }

    fn pause(&mut self, duration: Duration) {
        self.0.lock().unwrap().now += duration;
    }

    fn announce_write_cache(&mut self, enabled: bool) -> io::Result<()> {
        self.0.lock().unwrap().kernel_believes_cache_on = Some(enabled);
        Ok(())
    }
}

/// A model drive of 4 TB, recognised as a real one would be.
pub(super) struct TestDrive<M> {
    world: Arc<Mutex<World<M>>>,
    pub(super) control: Box<dyn Control>,
    pub(super) identity: Identity,
}

impl<M: Model> TestDrive<M> {
    pub(super) fn new(model: M) -> Self {
        Self::behind(model, false, |_, drive| Ok(drive())).unwrap()
    }

    pub(super) fn behind(
        model: M,
        usb: bool,
        meddler: impl FnMut(&Request, &mut dyn FnMut() -> Reply) -> io::Result<Reply> + Send + 'static,
    ) -> Option<Self> {
        let world = Arc::new(Mutex::new(World {
            model,
            now: Duration::ZERO,
            kernel_believes_cache_on: None,
            history: Vec::new(),
            fractions: Vec::new(),
            interrupt_at: None,
            interrupt: Arc::default(),
            meddler: Box::new(meddler),
        }));
        let node = "/dev/sdx".to_owned();
        let mut identity = Identity {
            target: node.clone(),
            capacity_bytes: 4_000_000_000_000,
            ..Identity::default()
        };
        let attachment = Attachment { node, usb, sata_speed: None };
        let control =
            recognise(Channel::new(Wire(world.clone())), attachment, &mut identity).ok()?;
        Some(Self { world, control, identity })
    }

    pub(super) fn world(&self) -> MutexGuard<'_, World<M>> {
        self.world.lock().unwrap()
    }

    pub(super) fn plan(&mut self, choice: &str) -> Result<PurgePlan, DriveError> {
        let choice: PurgeChoice = choice.parse().unwrap();
        purge::plan(&choice, &self.identity, Some("Discard"), || self.control.purge_offers())
    }

    pub(super) fn carry_out(&mut self, plan: &PurgePlan) -> Result<(), DriveError> {
        let interrupt = self.world().interrupt.clone();
        let mut progress = |progress| match progress {
            PurgeProgress::Fraction(fraction) => {
                self.world.lock().unwrap().fractions.push(fraction)
            }
            PurgeProgress::Notice(text) => self.world.lock().unwrap().history.push(text),
        };
        let mut observer =
            PurgeObserver { timeout: plan.timeout, progress: &mut progress, interrupt: &interrupt };
        self.control.purge(plan.method, &mut observer)
    }

    /// Plans and carries out `--purge choice`, and gives its description.
    pub(super) fn purge(&mut self, choice: &str) -> Result<String, DriveError> {
        let plan = self.plan(choice)?;
        self.carry_out(&plan).map(|()| plan.description)
    }
}

/// Asserts that `result` is an error whose message has each of `parts`.
#[track_caller]
pub(super) fn assert_fails<T: std::fmt::Debug>(result: Result<T, DriveError>, parts: &[&str]) {
    let message = result.unwrap_err().to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "{parts:?} are not all in: {message}");
}

/// Harm to one reply: bytes overwritten in its data and sense data, and both cut short.
#[derive(Clone, Debug)]
pub(super) struct Damage {
    pub(super) edits: Vec<(usize, u8)>,
    pub(super) keep_bytes: usize,
    pub(super) sense: Option<Vec<u8>>,
}

/// Makes every call on a drive whose replies are damaged. None may panic or hang, and text from the
/// drive must be fit to print.
pub(super) fn survive(model: impl Model, damages: Vec<Option<Damage>>) {
    let mut damages = damages.into_iter();
    let meddler = move |_: &Request, drive: &mut dyn FnMut() -> Reply| {
        let mut reply = drive();
        let Some(damage) = damages.next().flatten() else { return Ok(reply) };
        for bytes in [&mut reply.data, &mut reply.sense] {
            for &(offset, value) in &damage.edits {
                let length = bytes.len().max(1);
                if let Some(byte) = bytes.get_mut(offset % length) {
                    *byte = value;
                }
            }
            bytes.truncate(damage.keep_bytes);
        }
        // A valid checksum lets the damage reach the parsers of ATA data.
        if let Ok([summed @ .., checksum]) = <&mut [u8; 512]>::try_from(&mut reply.data[..]) {
            *checksum = summed.iter().fold(0u8, |sum, &byte| sum.wrapping_sub(byte));
        }
        Ok(damage.sense.map_or(reply, check_condition))
    };
    let Some(mut test_drive) = TestDrive::behind(model, false, meddler) else { return };
    let Identity { model, serial, firmware, .. } = test_drive.identity.clone();
    let texts = [model, serial.unwrap_or_default(), firmware.unwrap_or_default()];
    assert!(!texts.concat().contains(char::is_control), "{texts:?}");
    let outcomes = [
        test_drive.control.health().map(drop),
        test_drive.control.write_cache().map(drop),
        test_drive.control.set_write_cache(false),
        test_drive.purge("sanitize").map(drop),
        test_drive.purge("secure-erase").map(drop),
        test_drive.purge("format").map(drop),
    ];
    for error in outcomes.into_iter().filter_map(Result::err) {
        assert!(!error.to_string().contains(char::is_control), "{error}");
    }
}

/// The same cases on every run.
#[cfg(test)]
pub(super) fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(0x5a7a),
        failure_persistence: None,
        ..Config::default()
    }
}

/// For each command in turn, the damage to its reply, if any.
#[cfg(test)]
pub(super) fn damages() -> impl Strategy<Value = Vec<Option<Damage>>> {
    use proptest::collection::vec;
    use proptest::option::weighted;
    // Lengths and codes are near the start, and their extremes matter most.
    let offset = prop_oneof![0..24usize, 0..4096usize];
    let byte = prop_oneof![Just(0), Just(0xff), any::<u8>()];
    let sense = (0x70..0x74u8, vec(prop_oneof![0..16u8, any::<u8>()], 0..40))
        .prop_map(|(format, rest)| [vec![format], rest].concat());
    let damage = (
        vec((offset, byte), 0..12),
        prop_oneof![0..64usize, Just(usize::MAX)],
        weighted(0.2, sense),
    )
        .prop_map(|(edits, keep_bytes, sense)| Damage { edits, keep_bytes, sense });
    vec(weighted(0.3, damage), 60)
}

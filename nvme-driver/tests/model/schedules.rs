//! Seeded misbehaviour: each schedule ends in the right data or a clear error, with no rule broken.
//! `DRIVELAB_SCHEDULES=100000` is the long mode.

use std::{collections::BTreeMap, sync::Arc};

use drivelab_nvme::{
    Controller, DmaBuffer, Error, Namespace, Op, QueuePair, Result, Status,
    admin::{self, Erase, SanitizeAction},
    model::{Config, Model},
};
use rand_pcg::{
    Pcg64Mcg,
    rand_core::{Rng, SeedableRng},
};

use crate::support::{IO_TIMEOUT, go_on, pattern};

const USUAL_SCHEDULES: u64 = 3000;
const ROUNDS: u32 = 6;
const TAG_BYTES: usize = 40 << 10;

/// One tag's own part of the drive and of the buffer, and what the drive should hold there.
struct TagState {
    index: usize,
    /// `None` once a failed write has left it unknown.
    expected: Option<Vec<u8>>,
    /// The IO outstanding, with its bytes within that part.
    outstanding: Option<(Op, std::ops::Range<usize>)>,
}

struct Session {
    random: Pcg64Mcg,
    namespace: Namespace,
    buffer: Arc<DmaBuffer>,
    writes: u32,
    failed_ios: u64,
}

impl Session {
    fn submit(
        &mut self,
        queue: &mut QueuePair<Model>,
        tag: u32,
        state: &mut TagState,
    ) -> Result<()> {
        let block_bytes = self.namespace.block_bytes as usize;
        let mut below = |limit: usize| self.random.next_u64() as usize % limit;
        let op = [Op::Write, Op::Write, Op::Read, Op::Read, Op::Read, Op::Deallocate, Op::Flush]
            [below(7)];
        let first = below(TAG_BYTES / block_bytes);
        let blocks = 1 + below(TAG_BYTES / block_bytes - first);
        let bytes = first * block_bytes..(first + blocks) * block_bytes;
        let offset = state.index * TAG_BYTES + bytes.start;
        if op == Op::Write {
            self.writes += 1;
            self.buffer.write_at(offset, &pattern(self.writes, bytes.len()))?;
        }
        state.outstanding = Some((op, bytes));
        queue.submit(tag, op, (offset / block_bytes) as u64, blocks as u32, offset)
    }

    fn complete(&mut self, state: &mut TagState, status: Status) {
        let (op, bytes) = state.outstanding.take().expect("an IO completed twice");
        let mut seen = vec![0; bytes.len()];
        let offset = state.index * TAG_BYTES + bytes.start;
        self.buffer.read_at(offset, &mut seen).unwrap();
        // The buffer is ours again. The model notices if it has not finished with it.
        self.buffer.write_at(offset, &vec![0xee; bytes.len()]).unwrap();
        if !status.is_success() {
            self.failed_ios += 1;
            state.expected.take_if(|_| matches!(op, Op::Write | Op::Deallocate));
            return;
        }
        match (op, &mut state.expected) {
            (Op::Read, Some(expected)) => {
                assert!(seen == expected[bytes], "a read gave wrong data")
            }
            (Op::Write, Some(expected)) => expected[bytes].copy_from_slice(&seen),
            (Op::Deallocate, Some(expected)) => expected[bytes].fill(0),
            _ => {}
        }
    }
}

/// What a test of a drive does, from the purge to the shutdown. Returns the number of failed IOs.
fn exercise(controller: &mut Controller<Model>, seed: u64) -> Result<u64> {
    let namespace = controller.namespace(1)?;
    let plan = match admin::plan_sanitize(controller, 1, SanitizeAction::Block) {
        Err(Error::Unsupported { .. }) => admin::plan_format(controller, 1, Erase::UserData)?,
        plan => plan?,
    };
    admin::purge(controller, &plan, &mut go_on)?;
    admin::set_write_cache(controller, false)?;
    admin::disable_apst(controller)?;

    let (pairs, depth) =
        (controller.queue_pairs_granted().min(3), controller.queue_commands_max().min(5));
    let buffer = controller.allocate(pairs * depth * TAG_BYTES)?;
    let mut queues = Vec::new();
    for pair in 0..pairs {
        let state =
            |index| TagState { index, expected: Some(vec![0; TAG_BYTES]), outstanding: None };
        let states: Vec<TagState> = (pair * depth..(pair + 1) * depth).map(state).collect();
        queues.push((controller.create_queue_pair(&namespace, depth, 16 << 10, &buffer)?, states));
    }
    let random = Pcg64Mcg::seed_from_u64(seed);
    let mut session = Session { random, namespace, buffer, writes: 0, failed_ios: 0 };
    for _ in 0..ROUNDS {
        for (queue, states) in &mut queues {
            for (tag, state) in (0..).zip(states.iter_mut()) {
                if state.outstanding.is_none() {
                    session.submit(queue, tag, state)?;
                }
            }
            queue.commit();
            let mut complete = |tag, status| session.complete(&mut states[tag as usize], status);
            if queue.reap(&mut complete)? == 0 {
                queue.drain(IO_TIMEOUT, complete)?;
            }
        }
    }
    admin::smart(controller)?;
    admin::ocp_log(controller)?;
    for (queue, states) in &mut queues {
        queue
            .drain(IO_TIMEOUT, |tag, status| session.complete(&mut states[tag as usize], status))?;
        assert!(states.iter().all(|state| state.outstanding.is_none()), "an IO never completed");
    }
    controller.shutdown()?;
    Ok(session.failed_ios)
}

/// Runs one schedule, and names how it ended.
fn run(seed: u64, model: &Model) -> String {
    let outcome = Controller::enable(model.clone()).and_then(|mut controller| {
        let outcome = exercise(&mut controller, seed);
        // Owners differ in how they leave after a fault, and each way must be safe.
        match seed % 3 {
            0 if outcome.is_err() => drop(controller.stop()),
            1 if outcome.is_err() => drop(controller.restart()),
            _ => {}
        }
        outcome
    });
    assert_eq!(model.violations(), [""; 0]);
    assert!(
        matches!(outcome, Ok(0)) || model.failure_is_excused(),
        "no fault explains {outcome:?}"
    );
    match outcome {
        Ok(0) => "correct".to_owned(),
        Ok(_) => "failed IO".to_owned(),
        Err(error) => {
            assert!(error.to_string().contains("; "), "{error} does not say what to do");
            format!("{error:?}").chars().take_while(char::is_ascii_alphabetic).collect()
        }
    }
}

#[test]
fn every_schedule_ends_in_the_right_data_or_a_clear_error() {
    let mut tally: BTreeMap<String, u64> = BTreeMap::new();
    let schedules =
        std::env::var("DRIVELAB_SCHEDULES").map_or(USUAL_SCHEDULES, |count| count.parse().unwrap());
    for seed in 0..schedules {
        let model = Model::new(Config::from_seed(seed));
        let ending = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| run(seed, &model)))
            .unwrap_or_else(|_| panic!("seed {seed}: {:#?}", Config::from_seed(seed)));
        for name in model.faults_struck().into_iter().chain([&*ending]) {
            *tally.entry(name.to_owned()).or_default() += 1;
        }
    }
    println!("{tally:#?}");
    let faults = "all-ones reads,error status,failed sanitize,fatal status,few queues,hung disable,\
        ignored feature,impossible limits,late completion,lost completion,never ready,\
        never shuts down,nonsense in Identify,reordered completion,repeated completion,\
        slow to be ready,unknown id";
    let endings = "failed IO,Command,Fatal,Nonsense,Removed,Timeout,UnknownCompletion";
    for name in faults.split(',').chain(endings.split(',')) {
        assert!(tally.get(name).is_some_and(|&count| count >= 5), "{name} is too rare");
    }
    assert!(tally["correct"] > schedules / 4);
}

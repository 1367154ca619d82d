//! `demo --tour`: the live view over a workload that goes through the pager's phases, round after round.

use super::stage::{Exit, Stage};
use super::worker::Worker;
use crate::command::Outcome;
use crate::statistics::Counters;
use crate::units::PAGE;
use crate::workloads::data::Data;
use alloc::vec::Vec;
use core::time::Duration;
use runtime::time;

/// How long the outcome of a phase stays to be read.
const PAUSE: Duration = Duration::from_secs(4);
/// A card that is not asleep after this many pauses is not going to be.
const PAUSES_FOR_SLEEP: u32 = 15;
/// A board may be left on for weeks, and writing wears its card. So after the first rounds that
/// write, the card gets a rest, which doubles each time.
const ROUNDS_WITHOUT_REST: u32 = 3;
const FIRST_REST: Duration = Duration::from_secs(60 * 60);

/// Ends only at a key, or a failure.
pub fn run(machine: &Counters) -> Outcome {
    let usable = super::plan::usable_bytes(machine);
    let eighths = |count: u64| (usable / 8 * count).next_multiple_of(PAGE);
    let mut stage = Stage::open(Exit::AnyKey);
    let (mut writing_rounds, mut rest_ends) = (0u32, Duration::ZERO);
    loop {
        let (mut workers, writes_before) = (Vec::new(), swap_writes()?);
        let phases = [("all fits in RAM", Data::Records, 4), ("the ring grows", Data::Numbers, 7)];
        for (title, data, size) in phases {
            add_task(&mut stage, &mut workers, Worker::start(data, eighths(size))?, title)?;
            stage.run_pass(&mut workers, title)?;
            stage.hold(PAUSE, title)?;
        }
        if time::uptime() >= rest_ends && super::plan::has_ample_swap(machine) {
            let title = "the card is written";
            add_task(&mut stage, &mut workers, Worker::start(Data::Noise, eighths(7))?, title)?;
            stage.hold(PAUSE, title)?;
            await_sleep(&mut stage)?;
        }
        drop(workers);
        if swap_writes()? > writes_before {
            // The first two phases too may write, if the options keep the ring small.
            stage.hold(rest_ends.saturating_sub(time::uptime()), "the card rests")?;
            writing_rounds += 1;
            if let Some(rests) = writing_rounds.checked_sub(ROUNDS_WITHOUT_REST) {
                rest_ends = time::uptime() + FIRST_REST * 2u32.saturating_pow(rests);
            }
        }
    }
}

fn swap_writes() -> Outcome<u64> {
    Ok(Counters::read()?.get("swap_writes"))
}

/// Lets a new task fill its memory.
fn add_task(stage: &mut Stage, workers: &mut Vec<Worker>, mut new: Worker, title: &str) -> Outcome {
    stage.run_pass(core::slice::from_mut(&mut new), title)?;
    workers.push(new);
    Ok(())
}

fn await_sleep(stage: &mut Stage) -> Outcome {
    for _ in 0..PAUSES_FOR_SLEEP {
        if Counters::read()?.get("disk_asleep") != 0 {
            return stage.hold(2 * PAUSE, "the card sleeps");
        }
        stage.hold(PAUSE, "the card is idle")?;
    }
    Ok(())
}

//! `demo`: several tasks at once hold more than twice the RAM, read it all back, and wait while
//! the demo reports where their pages are.

mod plan;
mod report;
mod worker;

use crate::Command;
use crate::command::{Arguments, Failure, INTERRUPTED, Outcome};
use crate::statistics::Counters;
use crate::units::{Bytes, MIB, SIZE, share};
use crate::view::Screen;
use alloc::{format, vec::Vec};
use core::time::Duration;
use runtime::file::{self, Descriptor};
use runtime::{Output, time};
use worker::{STEPS, Worker};

/// Shows what the system does.
pub const DEMO: Command = Command {
    name: "demo",
    usage: "[SIZE]",
    about: "Run several tasks in more than twice the RAM, and report.\n\
        SIZE is what they hold together. On a terminal the run is shown live, and q stops it.",
    run,
};

const REDRAW_PERIOD: Duration = Duration::from_millis(400);
/// From here on the demo takes long enough to deserve a warning.
const LARGE_BYTES: u64 = 256 * MIB;

fn run(mut arguments: Arguments, output: &mut Output) -> Outcome {
    let size = arguments.optional(SIZE)?;
    arguments.finish()?;
    let before = Counters::read()?;
    let plan = plan::for_machine(&before, size);
    let (total, ram) = (Bytes(plan.iter().map(|part| part.1).sum()), before.pages("frames_total"));
    writeln!(
        output,
        "{} tasks will fill {total} in {ram} of RAM, and then check every byte.",
        plan.len()
    )?;
    if size.is_none() && total.0 > LARGE_BYTES {
        writeln!(output, "That takes a while. The boot option vm.mem=32M makes it short.")?;
    }
    output.flush()?;

    let workers = plan.into_iter().map(|(data, len_bytes)| Worker::start(data, len_bytes));
    let mut workers = workers.collect::<Outcome<Vec<_>>>()?;
    let mut screen = Screen::open();
    for activity in ["filling", "checking"] {
        run_phase(&mut workers, screen.as_mut(), &format!("demo: {activity} {total}"))?;
    }
    drop(screen);
    report::write(output, &workers, &before)
}

/// Lets every worker go through its memory once.
fn run_phase(workers: &mut [Worker], mut screen: Option<&mut Screen>, title: &str) -> Outcome {
    workers.iter_mut().try_for_each(Worker::begin_phase)?;
    let mut next_redraw = time::uptime();
    while workers.iter().any(|worker| worker.steps_done < STEPS) {
        let mut sources: Vec<Descriptor> = workers.iter().map(Worker::progress).collect();
        if let Some(screen) = &mut screen {
            sources.push(Descriptor::INPUT);
            if time::uptime() >= next_redraw {
                let done = workers.iter().map(|worker| worker.len_bytes * worker.steps_done).sum();
                let all = workers.iter().map(|worker| worker.len_bytes * STEPS).sum();
                screen.refresh(&format!("{title}, {}%   q stops", share(done, all, 100)))?;
                next_redraw = time::uptime() + REDRAW_PERIOD;
            }
        }
        let ready = file::wait_readable(&sources, REDRAW_PERIOD)?;
        for (worker, _) in workers.iter_mut().zip(&ready).filter(|(_, ready)| **ready) {
            worker.read_progress()?;
        }
        if let Some(screen) = &mut screen
            && ready[workers.len()]
            && screen.read_quit()?
        {
            return Err(Failure::Quiet(INTERRUPTED));
        }
    }
    Ok(())
}

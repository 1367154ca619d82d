//! `demo`: several tasks at once hold more than twice the RAM, read it all back, and wait while
//! the demo reports where their pages are.

mod plan;
mod report;
mod stage;
mod tour;
mod worker;

use crate::Command;
use crate::command::{Arguments, Failure, Outcome};
use crate::statistics::Counters;
use crate::units::{Bytes, MIB, SIZE};
use alloc::{format, vec::Vec};
use core::time::Duration;
use runtime::file::{self, Descriptor};
use runtime::{Output, terminal::Terminal, time};
use stage::{Exit, Stage};
use worker::Worker;

/// Shows what the system does.
pub const DEMO: Command = Command {
    name: "demo",
    usage: "[--tour] [--if-screen] [SIZE]",
    about: "Run several tasks in more than twice the RAM, and report.\n\
        SIZE is what they hold together. On a terminal the run is shown live, and q stops it.\n\
        With --tour the view then stays, over tasks that show each tier in turn, until any key.\n\
        With --if-screen it does nothing on a machine without a screen.",
    run,
};

/// How long the report stays before the tour.
const READING_TIME: Duration = Duration::from_secs(10);
/// Bytes that come within this time were not typed one by one.
const BURST_TIME: Duration = Duration::from_millis(50);
/// From here on the demo takes long enough to deserve a warning.
const LARGE_BYTES: u64 = 256 * MIB;

fn run(mut arguments: Arguments, output: &mut Output) -> Outcome {
    let is_tour = arguments.flag("--tour");
    let needs_screen = arguments.flag("--if-screen");
    let size = arguments.optional(SIZE)?;
    arguments.finish()?;
    if needs_screen && Counters::read()?.get("screen_rows") == 0 {
        return Ok(());
    }
    let Some(terminal) = crate::view::terminal().filter(|_| is_tour) else {
        return fill_and_check(size, Exit::QuitKey, output);
    };
    terminal.deliver_keys()?;
    let outcome = fill_and_check(size, Exit::AnyKey, output).and_then(|()| {
        let seconds = READING_TIME.as_secs();
        writeln!(output, "\nThe tour begins in {seconds} s. Any key gives the shell.")?;
        output.flush()?;
        match file::wait_readable(&[Descriptor::INPUT], READING_TIME)?[0] {
            true => Ok(()),
            false => tour::run(&Counters::read()?),
        }
    });
    drop_lone_key(&terminal).and(terminal.restore()).map_err(Failure::from).and(outcome)
}

/// One key only asked for the shell. More at once is a script's command, which the shell must get whole.
fn drop_lone_key(terminal: &Terminal) -> runtime::Result<()> {
    time::sleep(BURST_TIME)?;
    if terminal.waiting_bytes()? == 1 {
        Descriptor::INPUT.read_byte()?;
    }
    Ok(())
}

fn fill_and_check(size: Option<u64>, exit: Exit, output: &mut Output) -> Outcome {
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
    let mut stage = Stage::open(exit);
    for activity in ["filling", "checking"] {
        stage.run_pass(&mut workers, &format!("demo: {activity} {total}"))?;
    }
    drop(stage);
    report::write(output, &workers, &before)
}

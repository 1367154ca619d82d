//! `vmtop`: the pager, live. `picture` draws a moment as lines and `screen` puts them on a terminal.

mod picture;
mod screen;

use crate::Command;
use crate::command::{About, Arguments, Outcome};
use crate::statistics::{Counters, Task};
use crate::units::SECONDS;
use alloc::{string::String, vec::Vec};
use core::time::Duration;
use picture::{Ink, Size};
use runtime::file::{self, Descriptor};
use runtime::{Output, terminal::Terminal, time};

pub(crate) use screen::{CLEAR, Screen};

/// Shows the pager at work.
pub const VMTOP: Command = Command {
    name: "vmtop",
    usage: "[--once] [SECONDS]",
    about: "Watch the three tiers, live.\n\
        It redraws every SECONDS (1), and q quits. With --once, or without a terminal, it prints\n\
        one plain picture, with the rates since boot.",
    run,
};

/// Everything that one picture shows.
pub(crate) struct Moment {
    pub counters: Counters,
    /// `/proc/ring`: a letter for each part of the ring, from the bottom to the top.
    ring: String,
    tasks: Vec<Task>,
}

impl Moment {
    pub fn now() -> Outcome<Self> {
        let ring = file::read_to_string("/proc/ring").about("/proc/ring")?;
        let mut tasks = Task::all()?;
        tasks.sort_unstable_by_key(|task| (core::cmp::Reverse(task.used()), task.pid));
        Ok(Self { counters: Counters::read()?, ring, tasks })
    }
}

fn run(mut arguments: Arguments, output: &mut Output) -> Outcome {
    const SHORTEST_PERIOD: Duration = Duration::from_millis(100);
    let once = arguments.flag("--once");
    let period =
        arguments.optional(SECONDS)?.unwrap_or(Duration::from_secs(1)).max(SHORTEST_PERIOD);
    arguments.finish()?;

    let Some(mut screen) = (!once).then(Screen::open).flatten() else {
        let lines =
            picture::draw(&Moment::now()?, &Counters::default(), "", Ink::Plain, Size::FULL);
        return lines.iter().try_for_each(|line| Ok(writeln!(output, "{}", line.trim_end())?));
    };
    loop {
        screen.refresh("q quits")?;
        let next = time::uptime().saturating_add(period);
        let size = screen.size();
        while let Some(left) = next.checked_sub(time::uptime()).filter(|_| screen.size() == size) {
            if file::wait_readable(&[Descriptor::INPUT], left)?[0] && screen.read_quit()? {
                return Ok(());
            }
        }
    }
}

/// The terminal, if both input and output are one.
pub(crate) fn terminal() -> Option<Terminal> {
    Terminal::behind(Descriptor::OUTPUT).and(Terminal::behind(Descriptor::INPUT))
}

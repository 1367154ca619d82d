//! Commands about tasks, memory and the machine.

use super::for_each;
use crate::Command;
use crate::command::{About, Arguments, Failure, Kind, Outcome};
use crate::statistics::{Counters, Task, columns};
use crate::units::{PAGE, SECONDS};
use runtime::process::{self, Pid};
use runtime::{Output, signal::Signal, time};

const SIGNAL: Kind<Signal> =
    Kind { parse: Signal::from_name, expected: "a signal such as 9 or TERM" };
pub const PID: Kind<Pid> =
    Kind { parse: |word| word.parse().ok().map(Pid), expected: "a task number" };

/// Lists the tasks.
pub const PS: Command = Command {
    name: "ps",
    usage: "",
    about: "List tasks and their pages.",
    run: |arguments, output| {
        arguments.finish()?;
        writeln!(output, "{}", Task::HEADING)?;
        Task::all()?.iter().try_for_each(|task| Ok(writeln!(output, "{}", task.row())?))
    },
};

/// Shows the use of RAM, the ring and swap.
pub const FREE: Command =
    Command { name: "free", usage: "", about: "Show RAM, ring and swap.", run: free };

pub const KILL: Command = Command {
    name: "kill",
    usage: "[-SIGNAL] PID...",
    about: "Signal tasks.\nSIGNAL is TERM unless given. After it, -PID names a whole job.",
    run: kill,
};

pub const SLEEP: Command = Command {
    name: "sleep",
    usage: "SECONDS",
    about: "Wait a while.",
    run: |mut arguments, _| {
        let duration = arguments.optional(SECONDS)?;
        arguments.finish()?;
        Ok(time::sleep(duration.ok_or(Failure::Usage("say for how long".into()))?)?)
    },
};

pub const CLEAR: Command = Command {
    name: "clear",
    usage: "",
    about: "Clear the screen.",
    run: |_, output| Ok(output.write(crate::view::CLEAR.as_bytes())?),
};

/// Turns the machine off.
pub const POWEROFF: Command = Command {
    name: "poweroff",
    usage: "",
    about: "Sync and turn off.",
    run: |arguments, _| arguments.finish().and_then(|()| Ok(process::power_off()?)),
};

pub const REBOOT: Command = Command {
    name: "reboot",
    usage: "",
    about: "Sync and start again.",
    run: |arguments, _| arguments.finish().and_then(|()| Ok(process::reboot()?)),
};

fn free(mut arguments: Arguments, output: &mut Output) -> Outcome {
    arguments.flag("-h");
    arguments.finish()?;
    let now = Counters::read()?;
    let usage = |total: u64, used: u64| columns(&[total, used, total.saturating_sub(used)]);
    let (frames, free_frames) = (now.get("frames_total"), now.get("frames_free"));
    writeln!(output, "        total    used    free")?;
    writeln!(
        output,
        "RAM  {}   programs {}, files {}, ring {}",
        usage(frames * PAGE, frames.saturating_sub(free_frames) * PAGE),
        now.pages("frames_anon"),
        now.pages("frames_file"),
        now.pages("frames_ring"),
    )?;
    let ring = usage(now.get("ring_limit_bytes"), now.get("frames_ring") * PAGE);
    let held = now.bytes("ring_original_bytes");
    writeln!(output, "Ring {ring}   holds {held}, ratio {}", now.ring_ratio())?;
    let swap = usage(now.get("swap_total_bytes"), now.get("swap_live_bytes"));
    Ok(writeln!(output, "Swap {swap}   holds {}", now.pages("pages_disk"))?)
}

fn kill(Arguments(mut words): Arguments, _: &mut Output) -> Outcome {
    let mut signal = Signal::TERMINATE;
    if let Some(name) = words.first().and_then(|word| word.strip_prefix('-')) {
        signal = SIGNAL.read(name)?;
        words.remove(0);
    }
    if words.is_empty() {
        return Err(Failure::Usage("say which task; ps lists them".into()));
    }
    for_each("kill", &words, |word| PID.read(word)?.kill(signal).about(word))
}

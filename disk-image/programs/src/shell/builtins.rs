//! The commands that need no program: those of [`commands`], and those about the shell itself.

use super::{NOT_FOUND, Shell};
use crate::command::{About, Arguments, FAILED, Failure, Outcome};
use crate::units::COUNT;
use crate::{Command, commands, demo, view, workloads};
use alloc::format;
use runtime::{Output, file};

const HELP: Command = Command { name: "help", usage: "", about: "Show this.", run: help };

const CD: Command = Command {
    name: "cd",
    usage: "[FOLDER]",
    about: "Change folder.",
    run: |Arguments(words), _| match words[..] {
        [] => Ok(file::change_folder("/")?),
        [folder] => file::change_folder(folder).about(folder),
        _ => Err(Failure::Usage("give one folder".into())),
    },
};

/// The commands that change the shell, with what `help` says about them.
const OWN: [(&str, &str); 3] =
    [("wait", "Wait for jobs."), ("set", "Turn -e, -u or -x on."), ("exit", "Leave the shell.")];
const TRUTHS: [(&str, u8); 2] = [("true", 0), ("false", FAILED)];

fn plain() -> impl Iterator<Item = &'static Command> {
    commands::ALL.into_iter().chain([&CD, &HELP])
}

pub fn names() -> impl Iterator<Item = &'static str> {
    let others = OWN.map(|(name, _)| name).into_iter().chain(TRUTHS.map(|(name, _)| name));
    plain().map(|command| command.name).chain(others)
}

pub fn exists(name: &str) -> bool {
    names().any(|known| known == name)
}

impl Shell {
    /// Runs the built-in command `words[0]` and gives its status.
    pub(super) fn run_builtin(&mut self, words: &[&str]) -> u8 {
        if let Some(command) = plain().find(|command| command.name == words[0]) {
            return command.main(words);
        }
        if let Some(&(_, status)) = TRUTHS.iter().find(|(name, _)| *name == words[0]) {
            return status;
        }
        let arguments = Arguments(words[1..].to_vec());
        match words[0] {
            "wait" => {
                self.wait(arguments).unwrap_or_else(|failure| failure.report("wait", "[PID]"))
            }
            "set" => self
                .set(arguments)
                .unwrap_or_else(|failure| failure.report("set", "[-eux] [-o pipefail]")),
            _ => self.exit(arguments).unwrap_or_else(|failure| failure.report("exit", "[STATUS]")),
        }
    }

    fn wait(&mut self, mut arguments: Arguments) -> Outcome<u8> {
        let pid = arguments.optional(commands::PID)?;
        arguments.finish()?;
        let ending = self.background.wait(pid)?;
        Ok(if pid.is_none() { 0 } else { ending.map_or(NOT_FOUND, |ending| ending.status()) })
    }

    fn set(&mut self, Arguments(words): Arguments) -> Outcome<u8> {
        let unknown = |word| Failure::Usage(format!("unknown option '{word}'"));
        self.modes = self.modes.after(&words).map_err(unknown)?;
        Ok(0)
    }

    fn exit(&mut self, mut arguments: Arguments) -> Outcome<u8> {
        let status = arguments.optional(COUNT)?;
        arguments.finish()?;
        self.leaving = true;
        Ok(status.map_or(self.status, |status| status as u8))
    }
}

fn help(_: Arguments, output: &mut Output) -> Outcome {
    const COLUMN_WIDTH: usize = 39;
    // Only their words are wanted here, not their code.
    const BUNDLED: [(&str, &str); 7] = [
        demo::DEMO.heading(),
        view::VMTOP.heading(),
        workloads::THRASHER.heading(),
        workloads::COMPARE.heading(),
        workloads::SORT.heading(),
        workloads::FILLMEM.heading(),
        workloads::CODECBENCH.heading(),
    ];
    let summary = |about: &'static str| about.lines().next().unwrap_or("");
    writeln!(output, "Programs")?;
    for (name, about) in BUNDLED {
        writeln!(output, "  {name:<10} {}", summary(about))?;
    }
    write!(output, "Built in")?;
    let mut room = 0;
    for (index, (name, about)) in plain().map(Command::heading).chain(OWN).enumerate() {
        let entry = format!("{name:<8} {}", summary(about));
        if index % 2 == 0 {
            write!(output, "\n  {entry}")?;
            room = COLUMN_WIDTH.saturating_sub(entry.len());
        } else {
            write!(output, "{:room$}{entry}", "")?;
        }
    }
    writeln!(
        output,
        "\nLines take  ; & | && || < > >> 2> '' \"\" * $?  and time. Try COMMAND --help."
    )?;
    Ok(writeln!(output, "Counters are in /proc/vmstat, and settings are files under /proc/sys.")?)
}

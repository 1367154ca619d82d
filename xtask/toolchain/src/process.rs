//! Runs other programs so that a failure names the program and its cause.

use std::env;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

/// Prints a line of progress on stderr, in cargo's layout.
pub fn announce(verb: &str, detail: impl Display) {
    let mut stderr = io::stderr();
    // `eprintln!` would panic if stderr has been closed, perhaps halfway through writing a card.
    let _ = if stderr.is_terminal() && env::var_os("NO_COLOR").is_none() {
        writeln!(stderr, "\x1b[1;36m{verb:>12}\x1b[0m {detail}")
    } else {
        writeln!(stderr, "{verb:>12} {detail}")
    };
}

/// Ways to run a [`Command`] to its end. Neither lets it read stdin, which may be a guest's.
pub trait CommandExt {
    /// Runs it with all of its output on stderr.
    fn run(&mut self) -> Result<()>;
    /// Runs it and returns its stdout.
    fn read(&mut self) -> Result<String>;
}

impl CommandExt for Command {
    fn run(&mut self) -> Result<()> {
        self.stdout(io::stderr()).read().map(drop)
    }

    fn read(&mut self) -> Result<String> {
        let line = command_line(self);
        let output = self.stdin(Stdio::null()).stderr(Stdio::inherit()).output();
        let output = output.with_context(|| format!("cannot start `{line}`"))?;
        let status = output.status;
        ensure!(status.success(), "`{line}` failed ({status})");
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }
}

fn command_line(command: &Command) -> String {
    let words = [command.get_program()].into_iter().chain(command.get_args());
    let words: Vec<_> = words.map(|word| word.to_string_lossy()).collect();
    words.join(" ")
}

pub(crate) fn path_folders() -> Vec<PathBuf> {
    env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect()
}

pub(crate) fn find_on_path(program: &str) -> Option<PathBuf> {
    // Debian leaves the disk tools off an ordinary user's PATH.
    let folders = path_folders().into_iter().chain(["/usr/sbin".into(), "/sbin".into()]);
    let mut candidates = folders.map(|bin| bin.join(program));
    candidates.find(|path| path.is_file())
}

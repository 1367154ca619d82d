//! `sh`: a small shell. Lines come from the editor, a file or `-c`, are gathered by `script`, parsed
//! by `syntax`, and run by `jobs`.
//!
//! As the first task its end turns the machine off, so nothing that a child does may end it: it
//! outlives signals, collects orphans, and takes the terminal back in its usual modes.

mod builtins;
mod completion;
mod editor;
mod environment;
mod jobs;
mod keys;
mod modes;
mod names;
mod redirect;
mod script;
mod syntax;

use crate::command::{INTERRUPTED, MISUSED};
use alloc::{format, string::String, string::ToString, vec::Vec};
use editor::Editor;
use runtime::file::{self, Descriptor};
use runtime::process::{Ending, Pid};
use runtime::signal::{self, Action, Signal};
use runtime::terminal::Terminal;
use runtime::{Errno, memory, report};

const USAGE: &str = "usage: sh [--login] [-eux] [-c LINE | SCRIPT] [ARGUMENT...]";
const STARTUP_SCRIPT: &str = "/etc/rc";
const OWNERS_SHELLS: [&str; 2] = ["/bin/bash", "/usr/bin/bash"];
const LONGEST_LINE_BYTES: usize = 16 * 1024;
/// After so many in a row the terminal is taken to be gone.
const MOST_FAILED_READS: u32 = 1000;
const CANNOT_RUN: u8 = 126;
const NOT_FOUND: u8 = 127;

/// What the shell at a terminal does with each signal that would otherwise end or stop it.
const SURVIVED: [(Signal, Action); 8] = [
    (Signal::INTERRUPT, Action::Catch),
    (Signal::HANG_UP, Action::Catch),
    (Signal::QUIT, Action::Catch),
    (Signal::PIPE, Action::Catch),
    (Signal::TERMINATE, Action::Catch),
    (Signal::TERMINAL_STOP, Action::Ignore),
    (Signal::TERMINAL_INPUT, Action::Ignore),
    (Signal::TERMINAL_OUTPUT, Action::Ignore),
];

#[derive(Default)]
struct Shell {
    /// Set while a person is typing the lines.
    terminal: Option<Terminal>,
    /// `$0`, `$1` and so on.
    parameters: Vec<String>,
    /// `$?`.
    status: u8,
    /// How the last program ended.
    ending: Option<Ending>,
    /// Its child is a shell with job control.
    is_handing_over: bool,
    background: jobs::Background,
    modes: modes::Modes,
    unfinished: Option<script::Unfinished>,
    /// Set by `exit`.
    leaving: bool,
}

/// Runs the shell and gives its exit status.
pub fn main(arguments: &[&str]) -> u8 {
    let (mut shell, mut has_line) = (Shell::default(), false);
    let is_login = arguments[0].starts_with('-') || arguments.get(1) == Some(&"--login");
    let mut words = arguments[1..].strip_prefix(&["--login"]).unwrap_or(&arguments[1..]);
    while let [option, rest @ ..] = words
        && option.starts_with('-')
    {
        // A `#!` line gives all its options as one word.
        let letters = option[1..].replace(" -", "").replace('c', "");
        if shell.modes.set(&letters, true).is_none() {
            report!("{USAGE}");
            return if *option == "--help" { 0 } else { MISUSED };
        }
        (has_line, words) = (has_line || option.contains('c'), rest);
    }
    let named = words.get(usize::from(has_line)..).filter(|named| !named.is_empty());
    shell.parameters = named.unwrap_or(&arguments[..1]).iter().map(ToString::to_string).collect();
    match (words, has_line) {
        ([], false) => shell.serve(is_login),
        ([script, ..], false) => shell.run_script(script),
        ([lines, ..], true) => {
            lines.lines().for_each(|line| shell.run_line(line, "sh"));
            shell.end_input();
        }
        ([], true) => shell.fail(MISUSED, format_args!("-c needs a line\n{USAGE}")),
    }
    shell.status
}

impl Shell {
    /// Takes lines from standard input until it ends.
    fn serve(&mut self, is_login: bool) {
        self.terminal = Terminal::behind(Descriptor::INPUT);
        if self.terminal.is_some() {
            for (signal, action) in SURVIVED {
                let _ = signal.set_action(action);
            }
            let _ = Pid::current().join_group(Pid::current());
            self.take_terminal();
        }
        if Pid::current() == Pid::FIRST {
            // The shell works without the lock too, as long as the card does.
            let _ = memory::lock_program();
            if file::metadata(STARTUP_SCRIPT).is_ok() {
                self.run_script(STARTUP_SCRIPT);
                self.outlive_failure();
                self.modes = Default::default();
            }
        }
        if is_login && !self.leaving && self.hand_over() {
            return;
        }
        match self.terminal {
            Some(_) => self.converse(),
            None => self.run_lines(Descriptor::INPUT, "sh"),
        }
    }

    /// Runs the owner's shell, and says whether that ended as the owner wished. If it cannot run, or
    /// is killed, this one takes the lines instead.
    fn hand_over(&mut self) -> bool {
        let Some(shell) = OWNERS_SHELLS.into_iter().find(|path| environment::is_file(path)) else {
            return false;
        };
        if self.run_despite_interrupts(&format!("{shell} -c :")) != Some(Ending::Exited(0)) {
            return false;
        }
        self.is_handing_over = true;
        let ending = self.run_despite_interrupts(shell);
        self.is_handing_over = false;
        matches!(ending, Some(Ending::Exited(_))) || self.terminal.is_none()
    }

    /// A Ctrl-C that was meant for the start-up script must not end the program as it starts.
    fn run_despite_interrupts(&mut self, line: &str) -> Option<Ending> {
        loop {
            self.ending = None;
            self.run_line(line, "sh");
            let has_run = self.ending.is_some_and(|ending| ending.status() != INTERRUPTED);
            if !signal::take_interrupt() || has_run {
                return self.ending;
            }
        }
    }

    fn converse(&mut self) {
        let (mut editor, mut failures) = (Editor::default(), 0);
        report!("Type help for the commands.");
        while !self.leaving {
            if signal::take_interrupt() {
                // The terminal has echoed ^C, and the prompt belongs on a new line.
                report!("");
            }
            self.report_ended_jobs();
            self.take_terminal();
            let Some(terminal) = &self.terminal else { return };
            let prompt = match self.unfinished {
                Some(_) => "> ".into(),
                None => format!("concertina:{}$ ", file::working_folder().unwrap_or_default()),
            };
            let line = editor.read_line(terminal, &prompt);
            failures =
                if matches!(line, Ok(_) | Err(Errno::INTERRUPTED)) { 0 } else { failures + 1 };
            match line {
                Ok(Some(line)) => {
                    self.run_line(&line, "sh");
                    self.outlive_failure();
                }
                Ok(None) if self.unfinished.is_some() => self.end_input(),
                Err(Errno::INTERRUPTED) => (self.status, self.unfinished) = (INTERRUPTED, None),
                // A background task may have taken the terminal.
                Err(_) if failures < MOST_FAILED_READS => {}
                Ok(None) | Err(_) => return,
            }
        }
    }

    /// `-e` and `-u` end a script or a line, and never the machine.
    fn outlive_failure(&mut self) {
        self.leaving &= !core::mem::take(&mut self.modes.has_tripped);
    }

    fn take_terminal(&self) {
        if let Some(terminal) = &self.terminal {
            let _ = terminal.give_to(Pid::current());
            let _ = terminal.restore();
        }
    }

    fn is_stopping(&self) -> bool {
        self.leaving || signal::check_interrupt().is_err()
    }

    fn fail(&mut self, status: u8, message: core::fmt::Arguments) {
        report!("sh: {message}");
        self.status = status;
    }
}

//! `sh`: a small shell. Lines come from the editor, a file or `-c`, are parsed by `syntax`, and are
//! run by `jobs`.
//!
//! As the first task its end turns the machine off, so nothing that a child does may end it: it
//! outlives signals, collects orphans, and takes the terminal back in its usual modes.

mod builtins;
mod editor;
mod jobs;
mod keys;
mod names;
mod redirect;
mod syntax;

use crate::command::{INTERRUPTED, MISUSED};
use alloc::{format, string::String, string::ToString, vec::Vec};
use editor::Editor;
use runtime::file::{self, Descriptor, File};
use runtime::process::Pid;
use runtime::signal::{self, Action, Signal};
use runtime::terminal::Terminal;
use runtime::{Errno, memory, report};

const USAGE: &str = "usage: sh [-c LINE | SCRIPT] [ARGUMENT...]";
const STARTUP_SCRIPT: &str = "/etc/rc";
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
    background: jobs::Background,
    /// Set by `exit`.
    leaving: bool,
}

/// Runs the shell and gives its exit status.
pub fn main(arguments: &[&str]) -> u8 {
    let parameters = match arguments {
        [_] | [_, "-c", _] => &arguments[..1],
        [_, "-c", _, named @ ..] => named,
        _ => &arguments[1..],
    };
    let parameters = parameters.iter().map(ToString::to_string).collect();
    let mut shell = Shell { parameters, ..Shell::default() };
    match arguments[1..] {
        [] => shell.serve(),
        ["-c", lines, ..] => lines.lines().for_each(|line| shell.run_line(line, "sh")),
        [option, ..] if option.starts_with('-') => {
            report!("{USAGE}");
            return if option == "--help" { 0 } else { MISUSED };
        }
        [script, ..] => shell.run_script(script),
    }
    shell.status
}

impl Shell {
    /// Takes lines from standard input until it ends.
    fn serve(&mut self) {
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
            }
        }
        match self.terminal {
            Some(_) => self.converse(),
            None => self.run_lines(Descriptor::INPUT, "sh"),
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
            let prompt = format!("concertina:{}$ ", file::working_folder().unwrap_or_default());
            let line = editor.read_line(terminal, &prompt);
            failures =
                if matches!(line, Ok(_) | Err(Errno::INTERRUPTED)) { 0 } else { failures + 1 };
            match line {
                Ok(Some(line)) => self.run_line(&line, "sh"),
                Err(Errno::INTERRUPTED) => self.status = INTERRUPTED,
                // A background task may have taken the terminal.
                Err(_) if failures < MOST_FAILED_READS => {}
                Ok(None) | Err(_) => return,
            }
        }
    }

    fn take_terminal(&self) {
        if let Some(terminal) = &self.terminal {
            let _ = terminal.give_to(Pid::current());
            let _ = terminal.restore();
        }
    }

    fn run_script(&mut self, path: &str) {
        match File::open(path) {
            Ok(script) => self.run_lines(*script, path),
            Err(error) => self.fail(NOT_FOUND, format_args!("{path}: {error}")),
        }
    }

    /// Runs lines until the input ends, or `exit` or Ctrl-C says to stop.
    fn run_lines(&mut self, input: Descriptor, name: &str) {
        for number in 1.. {
            let place = format!("{name}: line {number}");
            match read_line(input) {
                Ok(Some(line)) => self.run_line(&line, &place),
                Ok(None) | Err(Errno::INTERRUPTED) => return,
                Err(error) => return self.fail(MISUSED, format_args!("{place}: {error}")),
            }
            if self.is_stopping() {
                return;
            }
        }
    }

    fn run_line(&mut self, line: &str, place: &str) {
        match syntax::parse(line) {
            Ok(jobs) => jobs.iter().for_each(|job| self.run_job(job)),
            Err(error) => {
                report!("{place}: {error}");
                self.status = MISUSED;
                // The lines that follow in a script may depend on this one.
                self.leaving |= self.terminal.is_none();
            }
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

/// Reads no further than the line's end, as a command may read what follows. A file that was
/// edited on Windows is read alike.
fn read_line(input: Descriptor) -> runtime::Result<Option<String>> {
    let mut bytes = Vec::new();
    loop {
        match input.read_byte()? {
            None if bytes.is_empty() => return Ok(None),
            None | Some(b'\n') => break,
            Some(_) if bytes.len() == LONGEST_LINE_BYTES => return Err(Errno::TOO_LONG),
            Some(byte) => bytes.push(byte),
        }
    }
    let line = String::from_utf8_lossy(&bytes);
    Ok(Some(line.trim_start_matches('\u{feff}').trim_end_matches('\r').into()))
}

//! Joins our terminal to the machine's serial line, as a terminal program would.
//!
//! Every key goes to the guest, Ctrl-C too, except Ctrl-], which cuts the power. The terminal is
//! restored however this process ends.

use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use machine::{Guard, Machine};
use signal_hook::iterator::Signals;
use toolchain::announce;

use super::stats_line::StatsLine;
use super::streams::Stream;
use super::supervisor::Cause;
use super::{Ending, Options};

const QUIT_KEY: u8 = 0x1D;
/// How often a quiet line is interrupted to look for a reason to end.
const TICK: Duration = Duration::from_millis(100);

/// A shell that saw us killed may have set the terminal up its own way, which is left alone. Then
/// come plain colours, wrapping, a visible cursor and the main screen, in case `vmtop` was running. The
/// other screen is entered first, because leaving it twice would move the cursor.
const RESTORE: &str = r#"exec 3>&1
[ "$(stty -g <&3)" = "$2" ] && stty "$1" <&3
printf '\033[0m\033[?7h\033[?25h\033[?1049h\033[?1049l'"#;

pub fn relay(machine: &mut Machine, signals: &mut Signals, options: &Options) -> Result<Ending> {
    announce("Booting", "type `poweroff` to leave, or press Ctrl-] to cut the power");
    let raw_mode = raw_mode()?;
    let mut stdout = Stream::new(io::stdout())?;
    let keys = keys(Stream::new(io::stdin())?);
    let mut keyboard = Some((keys.typed, machine.line().sender()));

    let deadline = Instant::now() + options.timeout();
    let mut stats_line = options.stats.as_ref().map(|_| StatsLine::default());
    let cut_with = loop {
        let Some(mut output) = machine.line().receive(TICK)? else { break None };
        // A UART forgets what reaches it before it is set up, so keys wait for the first output.
        if let Some((typed, line)) = keyboard.take_if(|_| !output.is_empty()) {
            thread::spawn(move || typed.iter().for_each(|bytes| line.send(bytes)));
        }
        if let Some(line) = &mut stats_line {
            output = if output.is_empty() { line.release() } else { line.filter(&output) };
        }
        if stdout.write_all(&output).is_err() {
            break Some(Cause::OutputClosed.status());
        } else if let Some(number) = signals.pending().next() {
            break Some(Cause::Signal(number as u8).status());
        } else if keys.reader.is_finished() {
            break Some(0);
        } else if Instant::now() >= deadline {
            break Some(Cause::Timeout.status());
        }
    };
    drop(raw_mode);

    let Some(status) = cut_with else {
        return Ok(Ending { status: machine.wait()?, stats: stats_line.and_then(|it| it.stats) });
    };
    eprintln!();
    if status == Cause::Timeout.status() {
        super::report_timeout(options.timeout());
    }
    Ok(Ending { status, stats: None })
}

struct Keys {
    typed: mpsc::Receiver<Vec<u8>>,
    /// Finishes at the quit key, or when the terminal has gone.
    reader: JoinHandle<()>,
}

fn keys(mut stdin: Stream) -> Keys {
    let (sender, typed) = mpsc::channel();
    let reader = thread::spawn(move || {
        let mut buffer = [0; 1024];
        while let Ok(len_bytes @ 1..) = stdin.read(&mut buffer) {
            let bytes = &buffer[..len_bytes];
            if bytes.contains(&QUIT_KEY) || sender.send(bytes.to_vec()).is_err() {
                return;
            }
        }
    });
    Keys { typed, reader }
}

fn raw_mode() -> Result<Guard> {
    let saved = stty(&["-g"])?;
    stty(&["raw", "-echo", "-iexten"])?;
    let raw = stty(&["-g"])?;
    let terminal = io::stdin().as_fd().try_clone_to_owned()?;
    Guard::new(RESTORE, &[saved.as_ref(), raw.as_ref()], terminal.into())
}

fn stty(arguments: &[&str]) -> Result<String> {
    let output = Command::new("stty").args(arguments).stdin(Stdio::inherit()).output();
    let output = output.context("cannot start stty")?;
    ensure!(output.status.success(), "stty failed: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8_lossy(&output.stdout).trim().into())
}

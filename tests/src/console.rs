//! Types at the shell over a serial line, and reads the answers.
//!
//! Each line is wrapped in two `echo` commands. Their marks are typed with a pair of quotes in the
//! middle, so that the echo of the typing is never taken for a mark.

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use machine::{Line, Machine, Stats};
use toolchain::Arch;

use crate::oracle::Oracle;

/// How long one answer may take. It only matters when something hangs.
const PATIENCE: Duration = Duration::from_secs(120);
const BAUD_RATE: u32 = 115_200;
const PROMPT_END: &str = "$ ";
const LOG_PREFIX: &str = "kernel: ";
pub const CTRL_C: &str = "\x03";

/// Where closed consoles leave what went over their lines.
pub type Transcripts = Arc<Mutex<String>>;

enum End {
    Emulator(Machine),
    Port(Line),
}

/// A shell at its prompt.
pub struct Console {
    end: End,
    pub oracle: Oracle,
    /// What has been read since the last line was typed.
    heard: String,
    /// The files under `/proc/sys` that were changed, with their values before.
    changed: Vec<(String, String)>,
    transcripts: Transcripts,
}

/// What a line gave.
#[derive(Debug)]
pub struct Reply {
    pub status: u8,
    /// Standard output and standard error.
    pub text: String,
    /// The kernel's lines.
    pub log: String,
}

impl Console {
    /// The console of a machine that is booting. [`Self::prompt`] comes next.
    pub fn of_machine(machine: Machine, oracle: Oracle, transcripts: Transcripts) -> Self {
        Self::new(End::Emulator(machine), oracle, transcripts)
    }

    /// The console of a board that is running already.
    pub fn on_port(path: &Path, oracle: Oracle) -> Result<Self> {
        let port =
            serialport::new(path.to_string_lossy(), BAUD_RATE).timeout(PATIENCE / 100).open();
        let port =
            port.with_context(|| format!("cannot open the serial port {}", path.display()))?;
        let line = Line::new(port.try_clone()?, port);
        let mut console = Self::new(End::Port(line), oracle, Transcripts::default());
        console.interrupt().context("no shell answers: see docs/raspberry-pi.md for the wiring")?;
        Ok(console)
    }

    fn new(end: End, oracle: Oracle, transcripts: Transcripts) -> Self {
        Self { end, oracle, heard: String::new(), changed: Vec::new(), transcripts }
    }

    /// The processor at the other end.
    pub fn arch(&self) -> Arch {
        self.oracle.arch
    }

    pub fn line(&mut self) -> &mut Line {
        match &mut self.end {
            End::Emulator(machine) => machine.line(),
            End::Port(line) => line,
        }
    }

    pub fn machine(&mut self) -> Result<&mut Machine> {
        match &mut self.end {
            End::Emulator(machine) => Ok(machine),
            End::Port(_) => Err(anyhow!("this console is not QEMU's")),
        }
    }

    /// Sends keys as they are.
    pub fn press(&mut self, keys: &str) {
        self.line().send(keys);
    }

    /// Waits for `text`, and returns what came up to its end, without carriage returns.
    pub fn expect(&mut self, text: &str) -> Result<String> {
        self.line().set_deadline(Some(Instant::now() + PATIENCE));
        // The rest of the error quotes the serial log, which the runner prints anyway.
        let brief =
            |error: anyhow::Error| anyhow!("{}", error.to_string().lines().next().unwrap_or(""));
        let text = self.line().expect(text).map_err(brief)?.replace('\r', "");
        self.heard += &text;
        Ok(text)
    }

    /// Waits for the next prompt, and returns what came before it.
    pub fn prompt(&mut self) -> Result<String> {
        let text = self.expect("concertina:/")?;
        self.expect(PROMPT_END)?;
        Ok(text.trim_end_matches("concertina:/").into())
    }

    /// Gets to a prompt from whatever is running.
    pub fn interrupt(&mut self) -> Result<()> {
        const TRIES: usize = 20;
        for attempt in 0..TRIES {
            self.press(CTRL_C);
            std::thread::sleep(Duration::from_millis(200));
            self.press(&format!("echo a''wake {attempt}.\r"));
            self.line().set_deadline(Some(Instant::now() + Duration::from_secs(3)));
            if self.line().expect(&format!("awake {attempt}.")).is_ok() {
                return self.prompt().map(drop);
            }
        }
        Err(anyhow!("no prompt came after {TRIES} presses of Ctrl-C"))
    }

    /// Types a line, and returns once the shell has begun to run it.
    pub fn begin(&mut self, line: &str) -> Result<()> {
        let joint = if line.ends_with('&') { "" } else { ";" };
        self.press(&format!("echo =''=; {line}{joint} echo =''=$?\r"));
        self.expect("==\r\n")?;
        self.heard.clear();
        Ok(())
    }

    /// Waits for the end of the line that was begun.
    pub fn finish(&mut self) -> Result<Reply> {
        let status = loop {
            self.expect("\n")?;
            let mark = self.heard.trim_end_matches('\n').rsplit_once("==");
            if let Some((before, Ok(status))) = mark.map(|(before, rest)| (before, rest.parse())) {
                self.heard.truncate(before.len());
                break status;
            }
        };
        let mut reply = Reply { status, text: String::new(), log: String::new() };
        for line in self.heard.split_inclusive('\n') {
            let (text, log) = line.split_at(line.find(LOG_PREFIX).unwrap_or(line.len()));
            reply.text += text;
            reply.log += log;
        }
        self.prompt()?;
        Ok(reply)
    }

    /// Runs a line, whatever its status.
    pub fn run(&mut self, line: &str) -> Result<Reply> {
        self.begin(line)?;
        self.finish()
    }

    /// Runs a line that must end with `status`.
    pub fn ends(&mut self, status: u8, line: &str) -> Result<Reply> {
        let reply = self.run(line)?;
        ensure!(reply.status == status, "`{line}` ended with {}, not {status}", reply.status);
        Ok(reply)
    }

    /// Runs a line that must succeed, and returns its output.
    pub fn ok(&mut self, line: &str) -> Result<String> {
        Ok(self.ends(0, line)?.text)
    }

    /// Runs a line that must succeed and print exactly `expected`.
    pub fn prints(&mut self, line: &str, expected: &str) -> Result<()> {
        let text = self.ok(line)?;
        ensure!(text == expected, "`{line}` printed {text:?}, not {expected:?}");
        Ok(())
    }

    /// Runs a line that must succeed, and print what it prints on Linux.
    pub fn matches_linux(&mut self, line: &str) -> Result<()> {
        self.ends_as_on_linux(0, line).map(drop)
    }

    /// The same for a line that must end with `status` on both. Returns its output.
    pub fn ends_as_on_linux(&mut self, status: u8, line: &str) -> Result<String> {
        let expected = self.oracle.run(status, line)?;
        let text = self.ends(status, line)?.text;
        let difference = text.lines().zip(expected.lines()).find(|(ours, theirs)| ours != theirs);
        let (ours, theirs) = difference.unwrap_or((&text, &expected));
        ensure!(ours == theirs, "`{line}` printed {ours:?} where Linux has {theirs:?}");
        Ok(text)
    }

    /// Starts a background job, and returns its number.
    pub fn spawn(&mut self, line: &str) -> Result<u32> {
        let text = self.ok(&format!("{line} &"))?;
        let pid = text.split(['[', ']']).find_map(|part| part.parse().ok());
        pid.with_context(|| format!("`{line} &` gave no job number"))
    }

    /// Starts `pages` in the background, and waits until it is at its `pause`.
    pub fn hold(&mut self, steps: &str) -> Result<u32> {
        let pid = self.spawn(&format!("/suite/pages {steps}"))?;
        self.hear("paused")?;
        Ok(pid)
    }

    /// Lets a task from [`Self::hold`] go on to its end.
    pub fn resume(&mut self, pid: u32) -> Result<Reply> {
        self.run(&format!("kill -USR1 {pid}; wait {pid}"))
    }

    /// Waits for `text` from a background job, unless it came already.
    pub fn hear(&mut self, text: &str) -> Result<()> {
        if !self.heard.contains(text) {
            self.expect(text)?;
        }
        Ok(())
    }

    /// Runs `pages`, and returns the counters at each of its `mark` steps.
    pub fn pages<const MARKS: usize>(&mut self, steps: &str) -> Result<[Stats; MARKS]> {
        marks(&self.ok(&format!("/suite/pages {steps}"))?)
    }

    /// `/proc/vmstat`.
    pub fn counters(&mut self) -> Result<Stats> {
        Ok(numbers(&self.ok("cat /proc/vmstat")?))
    }

    /// Changes an option, as in `vm.cache=off`, until [`Self::restore_options`].
    pub fn set(&mut self, assignment: &str) -> Result<()> {
        let (key, value) = assignment.split_once('=').context("an option needs a value")?;
        let path = format!("/proc/sys/{}", key.replace('.', "/"));
        let before = self.ok(&format!("cat {path}; echo {value} > {path}"))?;
        self.changed.push((path, before.trim().into()));
        Ok(())
    }

    pub fn restore_options(&mut self) -> Result<()> {
        while let Some((path, value)) = self.changed.pop() {
            self.ok(&format!("echo {value} > {path}"))?;
        }
        Ok(())
    }

    /// Turns QEMU off in good order.
    pub fn power_off(mut self) -> Result<()> {
        self.press("poweroff\r");
        let status = self.machine()?.wait()?;
        ensure!(status == 0, "QEMU ended with {status} after poweroff");
        Ok(())
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        let transcript = self.line().transcript();
        if let Ok(mut transcripts) = self.transcripts.lock() {
            *transcripts += &transcript;
        }
    }
}

/// Every word of `text` that a number follows, with that number.
pub fn numbers(text: &str) -> Stats {
    let words: Vec<&str> = text.split_whitespace().collect();
    let pair = |pair: &[&str]| Some((pair[0].trim_end_matches(':').into(), pair[1].parse().ok()?));
    words.windows(2).filter_map(pair).collect()
}

/// The counters that the `mark` steps of `pages` printed.
pub fn marks<const MARKS: usize>(text: &str) -> Result<[Stats; MARKS]> {
    let marks: Vec<Stats> =
        text.lines().filter(|line| line.starts_with("@ ")).map(numbers).collect();
    marks.try_into().map_err(|marks: Vec<_>| anyhow!("{} marks, not {MARKS}", marks.len()))
}

/// How much each counter rose from `before` to `after`.
pub fn rise(before: &Stats, after: &Stats) -> Stats {
    after.iter().map(|(key, value)| (key.clone(), value.saturating_sub(before[key]))).collect()
}

/// Checks that `text` has each of `parts`.
pub fn mentions(text: &str, parts: &[&str]) -> Result<()> {
    match parts.iter().find(|part| !text.contains(*part)) {
        Some(part) => Err(anyhow!("{part:?} is not in {text:?}")),
        None => Ok(()),
    }
}

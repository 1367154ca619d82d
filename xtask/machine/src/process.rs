//! One program on the machine, with its output collected: what tests and benchmarks work with.

use std::collections::VecDeque;
use std::io::Read;

use anyhow::{Error, Result, anyhow};
use link::Frame;

use crate::line::{Search, quote};
use crate::{Config, Conversation, Event, Line, Machine, Mode, Sender, Stats};

/// Boots a machine, runs the program at the path `arguments[0]` on `stdin`, and powers off.
pub fn run(config: &Config, arguments: &[impl AsRef<[u8]>], stdin: &[u8]) -> Result<Output> {
    let mut machine = Machine::boot(config, Mode::Link)?;
    let mut process = Process::start(machine.line(), arguments)?;
    process.send(stdin);
    process.finish()
}

/// All that a program's run produced.
#[derive(Clone, Debug, Default)]
pub struct Output {
    /// Its exit status, or 128 plus the signal that ended it.
    pub status: u8,
    /// Its standard output.
    pub stdout: Vec<u8>,
    /// Its standard error.
    pub stderr: Vec<u8>,
    /// The kernel's log.
    pub log: String,
    /// The kernel's final counters.
    pub stats: Stats,
}

/// A running program. Errors quote the end of its output and of the kernel's log.
pub struct Process<'a> {
    conversation: Conversation<'a>,
    sender: Sender,
    state: State,
    output: Output,
    log: Vec<u8>,
    /// How much of stdout [`Process::expect`] has returned.
    taken_bytes: usize,
    input: VecDeque<u8>,
    input_closed: bool,
    /// The sizes of the kernel's requests for input that are unanswered.
    wanted_bytes: VecDeque<usize>,
}

#[derive(PartialEq)]
enum State {
    Booting,
    Running,
    Ended,
}

impl<'a> Process<'a> {
    /// Waits for a kernel in link mode to boot, and starts the program at the path `arguments[0]`.
    pub fn start(line: &'a mut Line, arguments: &[impl AsRef<[u8]>]) -> Result<Self> {
        let mut process = Self {
            sender: line.sender(),
            conversation: Conversation::new(line, arguments),
            state: State::Booting,
            output: Output::default(),
            log: Vec::new(),
            taken_bytes: 0,
            input: VecDeque::new(),
            input_closed: false,
            wanted_bytes: VecDeque::new(),
        };
        while process.state == State::Booting {
            process.step()?;
        }
        Ok(process)
    }

    /// Queues bytes for its standard input.
    pub fn send(&mut self, bytes: impl AsRef<[u8]>) {
        self.input.extend(bytes.as_ref());
        self.answer();
    }

    /// Ends its standard input, after what is queued.
    pub fn close_input(&mut self) {
        self.input_closed = true;
        self.answer();
    }

    /// Sends a Linux signal to its process group.
    pub fn signal(&self, number: u8) {
        self.sender.send_frame(Frame::Signal(number));
    }

    /// Waits for `text` on stdout, and returns what came since the last call, up to its end.
    pub fn expect(&mut self, text: &str) -> Result<String> {
        let mut search = Search::new(text, self.taken_bytes);
        loop {
            if let Some(end) = search.end_in(&self.output.stdout) {
                let start = std::mem::replace(&mut self.taken_bytes, end);
                return Ok(String::from_utf8_lossy(&self.output.stdout[start..end]).into_owned());
            }
            if self.state == State::Ended {
                let status = self.output.status;
                let cause = anyhow!("the program ended with {status} before it printed {text:?}");
                return Err(self.explain(cause));
            }
            self.step()?;
        }
    }

    /// Ends its standard input, and waits for it to end. By then the card is synced.
    pub fn finish(mut self) -> Result<Output> {
        self.close_input();
        while self.state != State::Ended {
            self.step()?;
        }
        self.output.log = String::from_utf8_lossy(&self.log).into_owned();
        Ok(self.output)
    }

    fn step(&mut self) -> Result<()> {
        let event = self.conversation.next_event();
        match event.map_err(|cause| self.explain(cause))? {
            Event::Started => self.state = State::Running,
            Event::Stdout(bytes) => self.output.stdout.extend(bytes),
            Event::Stderr(bytes) => self.output.stderr.extend(bytes),
            Event::Log(bytes) => self.log.extend(bytes),
            Event::WantInput(max_bytes) => {
                self.wanted_bytes.push_back(max_bytes);
                self.answer();
            }
            Event::Exit(status, stats) => {
                (self.output.status, self.output.stats) = (status, stats);
                self.state = State::Ended;
            }
        }
        Ok(())
    }

    fn answer(&mut self) {
        while (self.input_closed || !self.input.is_empty())
            && let Some(max_bytes) = self.wanted_bytes.pop_front()
        {
            let mut bytes = vec![0; max_bytes];
            let len_bytes = self.input.read(&mut bytes).unwrap_or(0);
            self.sender.send_frame(match len_bytes {
                0 => Frame::EndOfInput,
                _ => Frame::Input(&bytes[..len_bytes]),
            });
        }
    }

    fn explain(&self, cause: Error) -> Error {
        let (stdout, stderr) = (quote(&self.output.stdout), quote(&self.output.stderr));
        let log = quote(&self.log);
        anyhow!("{cause}\nstdout:{stdout}\nstderr:{stderr}\nkernel log:{log}")
    }
}

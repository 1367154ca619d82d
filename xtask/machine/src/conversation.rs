//! The host's side of the link protocol: starts one program, and reports what happens to it.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use link::{Decoder, Frame, MAX_PAYLOAD_BYTES, Received};

use crate::Line;

/// A frame that stalls for this long was cut short, perhaps by a panic whose text it holds back.
const SILENCE: Duration = Duration::from_secs(10);

/// The kernel's counters, by name.
pub type Stats = BTreeMap<String, u64>;

/// Reads counters from the flat JSON object that the kernel writes.
pub fn parse_stats(json: &[u8]) -> Result<Stats> {
    serde_json::from_slice(json).context("the kernel's counters are not a flat JSON object")
}

/// Something that happened on the machine.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// The kernel has booted, and the command is on its way.
    Started,
    /// The program wrote to its standard output.
    Stdout(Vec<u8>),
    /// The program wrote to its standard error.
    Stderr(Vec<u8>),
    /// The kernel, or the firmware before it, printed this.
    Log(Vec<u8>),
    /// The program waits for one `Frame::Input` of at most this many bytes, or `EndOfInput`.
    WantInput(usize),
    /// The program ended with this status, and these are the final counters. Nothing follows.
    Exit(u8, Stats),
}

/// One program's run, as a series of events.
pub struct Conversation<'a> {
    line: &'a mut Line,
    decoder: Decoder,
    heard: Heard,
    /// Sent when the kernel is ready.
    arguments: Vec<Vec<u8>>,
}

#[derive(Default)]
struct Heard {
    events: VecDeque<Event>,
    stats: Vec<u8>,
    started: bool,
    /// Why the program's output can no longer be trusted, if so.
    fault: Option<&'static str>,
}

impl<'a> Conversation<'a> {
    /// Will run the program at the path `arguments[0]` on a kernel that is booting in link mode.
    pub fn new(line: &'a mut Line, arguments: &[impl AsRef<[u8]>]) -> Self {
        Self {
            line,
            decoder: Decoder::new(),
            heard: Heard::default(),
            arguments: arguments.iter().map(|it| it.as_ref().to_vec()).collect(),
        }
    }

    /// Waits for the next event. It is an error if the line ends or loses a frame.
    pub fn next_event(&mut self) -> Result<Event> {
        loop {
            match (self.heard.events.pop_front(), self.heard.fault) {
                (Some(Event::Exit(..)), Some(fault)) => bail!(fault),
                (Some(Event::Started), _) => return Ok(self.send_command()),
                (Some(event), _) => return Ok(event),
                (None, _) => self.listen()?,
            }
        }
    }

    fn listen(&mut self) -> Result<()> {
        let piece = self.line.receive(SILENCE)?;
        let hear = |received: Received| self.heard.hear(received);
        match &piece {
            Some(bytes) if !bytes.is_empty() => self.decoder.feed(bytes, hear),
            _ => self.decoder.flush(hear),
        }
        if piece.is_none() && self.heard.events.is_empty() {
            bail!(match self.heard.started {
                true => "the machine stopped before the program ended",
                false => "the machine stopped before the program could start",
            });
        }
        Ok(())
    }

    fn send_command(&self) -> Event {
        let sender = self.line.sender();
        for argument in &self.arguments {
            sender.send_frame(Frame::Argument(argument));
        }
        sender.send_frame(Frame::Start);
        Event::Started
    }
}

impl Heard {
    fn hear(&mut self, received: Received) {
        let event = match received {
            Received::Text(bytes) | Received::Frame(Frame::Log(bytes)) => Event::Log(bytes.into()),
            Received::Frame(Frame::Ready) => {
                if std::mem::replace(&mut self.started, true) {
                    self.fault = Some("the machine restarted while the program ran");
                }
                Event::Started
            }
            // Before the kernel speaks, the line holds noise and the remains of earlier runs.
            _ if !self.started => return,
            Received::Frame(Frame::Stdout(bytes)) => Event::Stdout(bytes.into()),
            Received::Frame(Frame::Stderr(bytes)) => Event::Stderr(bytes.into()),
            Received::Frame(Frame::WantInput(max_bytes)) => {
                Event::WantInput(usize::from(max_bytes).clamp(1, MAX_PAYLOAD_BYTES))
            }
            Received::Frame(Frame::Stats(bytes)) => return self.stats.extend(bytes),
            Received::Frame(Frame::Exit(status)) => {
                let stats = parse_stats(&self.stats).unwrap_or_else(|_| {
                    self.fault.get_or_insert("the kernel's counters did not arrive");
                    Stats::new()
                });
                Event::Exit(status, stats)
            }
            Received::Frame(_) | Received::Damaged => {
                self.fault = Some("the serial line damaged some of the program's output");
                return;
            }
        };
        self.events.push_back(event);
    }
}

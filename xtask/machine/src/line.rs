//! The host's end of a serial line, whether it leads to QEMU or to a board.
//!
//! A thread serves each direction, so sending never blocks and receiving can have a deadline.

use std::io::{ErrorKind, Read, Write};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use link::Frame;

/// QEMU's UART writes a byte at a time. Pausing after a read of less than a frame lets them gather.
const GATHER: Duration = Duration::from_micros(300);
const LEAST_FRAME_BYTES: usize = 7;
/// Beyond this many unread pieces the machine is made to wait.
const MAX_PIECES: usize = 1024;
/// How much of the transcript an error quotes.
const QUOTED_BYTES: usize = 4096;

/// Sends on a [`Line`] from any thread. What is sent after the line has closed is dropped.
#[derive(Clone, Debug)]
pub struct Sender(mpsc::Sender<Vec<u8>>);

impl Sender {
    /// Queues bytes.
    pub fn send(&self, bytes: impl AsRef<[u8]>) {
        let _ = self.0.send(bytes.as_ref().to_vec());
    }

    /// Queues a frame, in one piece.
    pub fn send_frame(&self, frame: Frame) {
        let mut encoded = Vec::new();
        frame.encode(|bytes| encoded.extend_from_slice(bytes));
        self.send(encoded);
    }
}

/// A serial line.
pub struct Line {
    sender: Sender,
    pieces: Receiver<Vec<u8>>,
    deadline: Option<Instant>,
    transcript: Vec<u8>,
    /// How much of the transcript has been returned to the caller.
    taken_bytes: usize,
}

impl Line {
    /// A line over two halves of a pipe or port. A read that times out is tried again.
    pub fn new(
        reader: impl Read + Send + 'static,
        mut writer: impl Write + Send + 'static,
    ) -> Self {
        let (sender, outgoing) = mpsc::channel::<Vec<u8>>();
        let (incoming, pieces) = mpsc::sync_channel(MAX_PIECES);
        thread::spawn(move || pump(reader, &incoming));
        thread::spawn(move || {
            let write = |bytes: Vec<u8>| writer.write_all(&bytes).and_then(|()| writer.flush());
            outgoing.iter().try_for_each(write)
        });
        Self {
            sender: Sender(sender),
            pieces,
            deadline: None,
            transcript: Vec::new(),
            taken_bytes: 0,
        }
    }

    /// From `deadline` on, every attempt to receive fails.
    pub fn set_deadline(&mut self, deadline: Option<Instant>) {
        self.deadline = deadline;
    }

    /// Queues bytes.
    pub fn send(&self, bytes: impl AsRef<[u8]>) {
        self.sender.send(bytes);
    }

    /// A handle that sends on this line.
    pub fn sender(&self) -> Sender {
        self.sender.clone()
    }

    /// The next bytes, which the transcript does not keep, or `None` once the line has closed. They
    /// are empty if it was quiet for `patience`, or for its reader's own timeout.
    pub fn receive(&mut self, patience: Duration) -> Result<Option<Vec<u8>>> {
        if self.taken_bytes < self.transcript.len() {
            let rest = self.transcript[self.taken_bytes..].to_vec();
            self.taken_bytes = self.transcript.len();
            return Ok(Some(rest));
        }
        self.next_piece(patience)
    }

    /// Waits for `text`, and returns what came since the last call, up to the end of `text`.
    pub fn expect(&mut self, text: &str) -> Result<String> {
        let mut search = Search::new(text, self.taken_bytes);
        loop {
            if let Some(end) = search.end_in(&self.transcript) {
                return Ok(self.take(end));
            }
            let open = self.record();
            let open = open.and_then(|open| open.then_some(()).context("the line closed"));
            if let Err(cause) = open {
                bail!("{cause} before {text:?} came{}", quote(&self.transcript));
            }
        }
    }

    /// Waits for the line to close, and returns what came since the last call.
    pub fn read_to_end(&mut self) -> Result<String> {
        if let Err(cause) = self.skip_to_end() {
            bail!("{cause} before power-off{}", quote(&self.transcript));
        }
        Ok(self.take(self.transcript.len()))
    }

    /// All that [`Line::expect`] and [`Line::read_to_end`] have seen.
    pub fn transcript(&self) -> String {
        String::from_utf8_lossy(&self.transcript).into_owned()
    }

    pub(crate) fn skip_to_end(&mut self) -> Result<()> {
        while self.record()? {}
        Ok(())
    }

    /// Adds the next piece to the transcript, and says whether the line is still open.
    fn record(&mut self) -> Result<bool> {
        let piece = self.next_piece(Duration::MAX)?;
        Ok(piece.map(|piece| self.transcript.extend(piece)).is_some())
    }

    fn next_piece(&mut self, patience: Duration) -> Result<Option<Vec<u8>>> {
        let time_left = || match self.deadline {
            Some(deadline) => deadline.saturating_duration_since(Instant::now()),
            None => Duration::MAX,
        };
        let piece = self.pieces.recv_timeout(patience.min(time_left()));
        ensure!(!time_left().is_zero(), "the time ran out");
        Ok(match piece {
            Ok(piece) => Some(piece),
            Err(RecvTimeoutError::Timeout) => Some(Vec::new()),
            Err(RecvTimeoutError::Disconnected) => None,
        })
    }

    fn take(&mut self, end: usize) -> String {
        let start = std::mem::replace(&mut self.taken_bytes, end);
        String::from_utf8_lossy(&self.transcript[start..end]).into_owned()
    }
}

fn pump(mut reader: impl Read, incoming: &SyncSender<Vec<u8>>) {
    let mut buffer = [0; 16 << 10];
    loop {
        let piece = match reader.read(&mut buffer) {
            Ok(0) => return,
            Ok(len_bytes) => buffer[..len_bytes].to_vec(),
            // An empty piece is how this thread learns that a quiet line has been dropped.
            Err(error) => match error.kind() {
                ErrorKind::Interrupted | ErrorKind::TimedOut | ErrorKind::WouldBlock => Vec::new(),
                _ => return,
            },
        };
        let is_trickle = piece.len() < LEAST_FRAME_BYTES;
        if incoming.send(piece).is_err() {
            return;
        }
        if is_trickle {
            thread::sleep(GATHER);
        }
    }
}

/// A search through bytes that are still arriving, which looks at each position once.
pub(crate) struct Search<'a> {
    text: &'a [u8],
    position: usize,
}

impl<'a> Search<'a> {
    pub fn new(text: &'a str, position: usize) -> Self {
        let text = text.as_bytes();
        Self { text, position }
    }

    pub fn end_in(&mut self, bytes: &[u8]) -> Option<usize> {
        while *bytes.get(self.position..self.position + self.text.len())? != *self.text {
            self.position += 1;
        }
        Some(self.position + self.text.len())
    }
}

/// The end of `output`, set off for an error message.
pub(crate) fn quote(output: &[u8]) -> String {
    let tail = String::from_utf8_lossy(&output[output.len().saturating_sub(QUOTED_BYTES)..]);
    tail.lines().flat_map(|line| ["\n  | ", line]).collect()
}

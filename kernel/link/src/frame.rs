//! What the two ends can say to each other, and the number of each message on the line.

use crate::wire::{self, MAX_PAYLOAD_BYTES};

/// One message. The first seven go from the kernel to the host, and the rest the other way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Frame<'a> {
    /// The kernel has booted and waits for a command.
    Ready,
    /// Bytes that the program wrote to its standard output.
    Stdout(&'a [u8]),
    /// Bytes that the program wrote to its standard error.
    Stderr(&'a [u8]),
    /// Text from the kernel's log, with its line ends.
    Log(&'a [u8]),
    /// Asks for one `Input` of at most this many bytes. The request stands until it is answered.
    WantInput(u16),
    /// A piece of the final counters. Joined, the pieces are one JSON object.
    Stats(&'a [u8]),
    /// The program's status, or 128 plus the signal that ended it. Nothing follows.
    Exit(u8),

    /// A leading piece of a long argument. [`Frame::encode`] makes these from an `Argument`.
    ArgumentPart(&'a [u8]),
    /// An argument, or the last piece of a long one. The first is the program's path.
    Argument(&'a [u8]),
    /// The arguments are complete: run the program.
    Start,
    /// Answers `WantInput` with 1 to [`MAX_PAYLOAD_BYTES`] bytes of standard input.
    Input(&'a [u8]),
    /// Answers `WantInput` when standard input has ended.
    EndOfInput,
    /// Sends this Linux signal to the program's process group.
    Signal(u8),
}

const READY: u8 = b'R';
const STDOUT: u8 = b'O';
const STDERR: u8 = b'E';
const LOG: u8 = b'L';
const WANT_INPUT: u8 = b'W';
const STATS: u8 = b'S';
const EXIT: u8 = b'X';
const ARGUMENT_PART: u8 = b'p';
const ARGUMENT: u8 = b'a';
const START: u8 = b's';
const INPUT: u8 = b'i';
const END_OF_INPUT: u8 = b'e';
const SIGNAL: u8 = b'k';

impl<'a> Frame<'a> {
    /// Passes the message's bytes to `write`, as several frames if its payload is too long for one.
    pub fn encode(self, mut write: impl FnMut(&[u8])) {
        let write = &mut write;
        match self {
            Self::Ready => send(READY, &[], write),
            Self::Stdout(bytes) => send(STDOUT, bytes, write),
            Self::Stderr(bytes) => send(STDERR, bytes, write),
            Self::Log(bytes) => send(LOG, bytes, write),
            Self::WantInput(max_bytes) => send(WANT_INPUT, &max_bytes.to_le_bytes(), write),
            Self::Stats(bytes) => send(STATS, bytes, write),
            Self::Exit(status) => send(EXIT, &[status], write),
            Self::ArgumentPart(bytes) => send(ARGUMENT_PART, bytes, write),
            Self::Argument(bytes) => send(ARGUMENT, bytes, write),
            Self::Start => send(START, &[], write),
            Self::Input(bytes) => send(INPUT, bytes, write),
            Self::EndOfInput => send(END_OF_INPUT, &[], write),
            Self::Signal(number) => send(SIGNAL, &[number], write),
        }
    }

    pub(crate) fn parse(kind: u8, payload: &'a [u8]) -> Option<Self> {
        Some(match (kind, payload) {
            (READY, []) => Self::Ready,
            (STDOUT, bytes) => Self::Stdout(bytes),
            (STDERR, bytes) => Self::Stderr(bytes),
            (LOG, bytes) => Self::Log(bytes),
            (WANT_INPUT, &[low, high]) => Self::WantInput(u16::from_le_bytes([low, high])),
            (STATS, bytes) => Self::Stats(bytes),
            (EXIT, &[status]) => Self::Exit(status),
            (ARGUMENT_PART, bytes) => Self::ArgumentPart(bytes),
            (ARGUMENT, bytes) => Self::Argument(bytes),
            (START, []) => Self::Start,
            (INPUT, bytes) => Self::Input(bytes),
            (END_OF_INPUT, []) => Self::EndOfInput,
            (SIGNAL, &[number]) => Self::Signal(number),
            _ => return None,
        })
    }
}

fn send(kind: u8, mut payload: &[u8], write: &mut dyn FnMut(&[u8])) {
    loop {
        let (piece, rest) = payload.split_at(payload.len().min(MAX_PAYLOAD_BYTES));
        let continued = kind == ARGUMENT && !rest.is_empty();
        let kind = if continued { ARGUMENT_PART } else { kind };
        write(&wire::header(kind, piece.len()));
        write(piece);
        write(&wire::trailer(piece));
        if rest.is_empty() {
            return;
        }
        payload = rest;
    }
}

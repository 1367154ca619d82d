//! Bytes on their way out. A thread sleeps while the queue is full; the log and a panic poll instead.

use core::fmt::{self, Write};

use link::Frame;
use logic::bytes::Queue;

use super::screen;
use crate::board;
use crate::clock::{self, NANOS_PER_SECOND, Nanos};
use crate::global::Global;
use crate::sched::{self, WaitQueue};

/// A port that takes no byte for this long is stuck, and what waits for it is dropped.
const STUCK_NS: Nanos = NANOS_PER_SECOND;
/// A thread writes in pieces of this size, and other threads may run between them.
const PIECE_BYTES: usize = link::MAX_PAYLOAD_BYTES;

static QUEUE: Global<Queue> = Global::new(Queue::EMPTY);
static ROOM: WaitQueue = WaitQueue::new();

/// Which of a program's outputs some bytes are. A terminal shows both alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Out,
    Error,
}

/// Sends a program's output.
pub fn write(stream: Stream, bytes: &[u8]) {
    in_pieces(bytes, |piece| match stream {
        _ if super::is_terminal() => echo(piece),
        Stream::Out => send(Frame::Stdout(piece)),
        Stream::Error => send(Frame::Stderr(piece)),
    });
}

/// Gives `emit` each piece when there is room for it. No other thread runs until that returns.
pub fn in_pieces(bytes: &[u8], emit: impl Fn(&[u8])) {
    for piece in bytes.chunks(PIECE_BYTES) {
        sched::preemption_point();
        let deadline = stuck_at();
        // Twice the piece leaves room for its frame, and for echoes and the log.
        while QUEUE.borrow_mut().room() < 2 * PIECE_BYTES && !has_passed(deadline) {
            ROOM.enlist();
            sched::sleep_uninterruptibly(deadline);
        }
        emit(piece);
    }
}

/// Sends bytes as they are, without sleeping.
pub fn echo(bytes: &[u8]) {
    screen::show(bytes);
    enqueue(bytes);
    transmit();
}

pub(super) fn send(frame: Frame) {
    if let Frame::Stdout(text) | Frame::Stderr(text) | Frame::Log(text) = frame
        && screen::is_on()
    {
        as_terminal_text(text, screen::show);
    }
    frame.encode(enqueue);
    transmit();
}

fn enqueue(mut bytes: &[u8]) {
    let mut queue = QUEUE.borrow_mut();
    while !bytes.is_empty() {
        if queue.room() == 0 && !poll(|| hand_over(&mut queue)) {
            *queue = Queue::EMPTY;
        }
        bytes = &bytes[queue.extend(bytes)..];
    }
}

/// Says whether the port took anything.
fn hand_over(queue: &mut Queue) -> bool {
    queue.offer(|bytes| board::get().serial().write_some(bytes)) > 0
}

/// Gives the port what it will take.
pub(super) fn transmit() {
    let mut queue = QUEUE.borrow_mut();
    while hand_over(&mut queue) {}
    let has_room = queue.room() >= 2 * PIECE_BYTES;
    drop(queue);
    super::choose_interrupts();
    if has_room {
        ROOM.wake_all();
    }
}

pub(super) fn is_waiting() -> bool {
    !QUEUE.borrow_mut().is_empty()
}

/// What [`log!`](crate::log) expands to.
pub fn log_line(line: fmt::Arguments) {
    let text = format_args!("kernel: {line}\n");
    if super::is_terminal() {
        print(text, |piece| as_terminal_text(piece, echo));
    } else {
        print(text, |piece| send(Frame::Log(piece)));
    }
}

/// Sends the final counters and the exit status, and waits until they have left.
pub fn sign_off(stats: Option<&str>, status: u8) {
    screen::finish();
    match stats {
        Some(json) if super::is_terminal() => print(format_args!("@stats {json}\r\n"), enqueue),
        Some(json) => send(Frame::Stats(json.as_bytes())),
        None => {}
    }
    if !super::is_terminal() {
        send(Frame::Exit(status));
    }
    drain(format_args!(""));
}

/// Says why the kernel stops. The serial line comes first, since less can go wrong with it.
pub fn last_words(text: fmt::Arguments) {
    drain(text);
    screen::show_failure(|show| print(text, |piece| as_terminal_text(piece, &mut *show)));
    screen::finish();
}

/// Sends what is queued and then `text`, unframed and by polling, and waits until it has left.
fn drain(text: fmt::Arguments) {
    let serial = board::get().serial();
    let mut is_alive = true;
    let mut put = |byte| {
        is_alive = is_alive && poll(|| serial.try_write(byte));
        is_alive
    };
    if let Some(mut queue) = QUEUE.try_borrow_mut() {
        while queue.pop_if(&mut put) {}
    }
    print(text, |piece| as_terminal_text(piece, |bytes| _ = bytes.iter().all(|&byte| put(byte))));
    poll(|| !serial.is_sending());
}

/// Repeats `attempt` until it succeeds or the port counts as stuck.
fn poll(mut attempt: impl FnMut() -> bool) -> bool {
    let deadline = stuck_at();
    while !attempt() {
        if has_passed(deadline) {
            return false;
        }
    }
    true
}

/// When a port that takes nothing from now on counts as stuck.
fn stuck_at() -> Option<Nanos> {
    (!board::get().serial().has_flow_control()).then(|| clock::now() + STUCK_NS)
}

fn has_passed(deadline: Option<Nanos>) -> bool {
    deadline.is_some_and(|deadline| clock::now() >= deadline)
}

fn as_terminal_text(text: &[u8], mut emit: impl FnMut(&[u8])) {
    for line in text.split_inclusive(|&byte| byte == b'\n') {
        match line.strip_suffix(b"\n") {
            Some(line) => [line, b"\r\n"].into_iter().for_each(&mut emit),
            None => emit(line),
        }
    }
}

/// Formats `text` and emits it in pieces, of which a usual line is one.
fn print(text: fmt::Arguments, mut emit: impl FnMut(&[u8])) {
    let mut printer = Printer { piece: [0; _], len: 0, emit: &mut emit };
    _ = printer.write_fmt(text);
    (printer.emit)(&printer.piece[..printer.len]);
}

struct Printer<'a> {
    piece: [u8; 256],
    len: usize,
    emit: &'a mut dyn FnMut(&[u8]),
}

impl Write for Printer<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            if self.len == self.piece.len() {
                (self.emit)(&self.piece);
                self.len = 0;
            }
            self.piece[self.len] = byte;
            self.len += 1;
        }
        Ok(())
    }
}

//! Bytes that have arrived. While the queue is full the rest stay in the port.
//!
//! On a link, the queue first carries the command, each word ended by a zero byte. After that it
//! carries standard input, which the host sends only when asked. While its answers come back full, it
//! is asked for several at once.

use link::{Decoder, Frame, MAX_PAYLOAD_BYTES, Received};
use logic::bytes::Queue;

use super::output;
use crate::board;
use crate::global::Global;
use crate::sched::EventQueue;

const PIECE_BYTES: usize = 512;
const PIECES_AT_ONCE: usize = 8;

/// Woken when a link's input arrives or ends.
pub static INPUT: EventQueue = EventQueue::new();

static QUEUE: Global<Queue> = Global::new(Queue::EMPTY);
static DECODER: Global<Decoder> = Global::new(Decoder::new());
static HOST: Global<Host> = Global::new(Host::SendingCommand);

/// What the other end of a link is doing.
#[derive(Clone, Copy, PartialEq)]
enum Host {
    SendingCommand,
    /// It owes so many answers, and its last one was a whole frame or not.
    Serving {
        asked: usize,
        is_streaming: bool,
    },
    /// It has no more input.
    Finished,
}

/// What [`take_input`] found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    Bytes(usize),
    /// Nothing yet.
    Empty,
    /// Nothing, ever again.
    End,
}

/// Takes what input there is, without sleeping.
pub fn take_input(buffer: &mut [u8]) -> Input {
    if !has_input() {
        Input::Empty
    } else if QUEUE.borrow_mut().is_empty() {
        Input::End
    } else {
        Input::Bytes(take(buffer))
    }
}

/// Whether [`take_input`] would find bytes or the end. If not, a host is asked for some.
pub fn has_input() -> bool {
    let has_input = !QUEUE.borrow_mut().is_empty() || HOST.get() == Host::Finished;
    if let Host::Serving { asked, is_streaming } = HOST.get() {
        let fit = QUEUE.borrow_mut().room() / MAX_PAYLOAD_BYTES;
        let wanted = if is_streaming { fit } else { (!has_input).into() };
        HOST.set(Host::Serving { asked: asked.max(wanted), is_streaming });
        (asked..wanted).for_each(|_| output::send(Frame::WantInput(MAX_PAYLOAD_BYTES as u16)));
    }
    has_input
}

/// Tells the host that the kernel is ready.
pub fn ask_for_command() {
    output::send(Frame::Ready);
}

/// Waits for the next bytes of the host's command. Zero bytes is its end.
pub fn read_command(buffer: &mut [u8]) -> usize {
    while QUEUE.borrow_mut().is_empty() && HOST.get() == Host::SendingCommand {
        INPUT.pollers.wait_uninterruptibly();
    }
    take(buffer)
}

fn take(buffer: &mut [u8]) -> usize {
    let len_bytes = QUEUE.borrow_mut().take(buffer);
    super::choose_interrupts();
    len_bytes
}

/// How many bytes can be taken from the port, even if they complete the largest frame. Input comes
/// only when there is room for it, and signals must get through, so there is then no limit.
pub(super) fn room() -> usize {
    match HOST.get() {
        Host::SendingCommand => QUEUE.borrow_mut().room().saturating_sub(MAX_PAYLOAD_BYTES),
        Host::Serving { .. } | Host::Finished => usize::MAX,
    }
}

/// What has come that the layers above must act on at once.
pub enum Arrivals {
    Nothing,
    /// Keys, on a terminal.
    Typed,
    /// On a link, the host has passed on signals: a bit for each number.
    Signals(u128),
}

/// Takes bytes from the port. It will interrupt again for the rest.
pub(super) fn receive() -> Arrivals {
    let (mut piece, mut has_keys, mut signals) = ([0; PIECE_BYTES], false, 0);
    // A line that never falls silent must not keep the kernel here.
    for _ in 0..PIECES_AT_ONCE {
        let len = board::get().serial().read_some(&mut piece[..room().min(PIECE_BYTES)]);
        if len == 0 {
            break;
        } else if super::is_terminal() {
            has_keys |= QUEUE.borrow_mut().extend(&piece[..len]) > 0;
        } else {
            DECODER.borrow_mut().feed(&piece[..len], |received| match received {
                Received::Frame(Frame::Signal(number @ ..128)) => signals |= 1 << number,
                Received::Frame(frame) => on_frame(frame),
                _ => {}
            });
        }
    }
    super::choose_interrupts();
    match (has_keys, signals) {
        (true, _) => Arrivals::Typed,
        (false, 0) => Arrivals::Nothing,
        (false, signals) => Arrivals::Signals(signals),
    }
}

fn on_frame(frame: Frame) {
    let enqueue = |bytes: &[u8]| _ = QUEUE.borrow_mut().extend(bytes);
    match (HOST.get(), frame) {
        (Host::SendingCommand, Frame::ArgumentPart(bytes)) => enqueue(bytes),
        (Host::SendingCommand, Frame::Argument(bytes)) => {
            [bytes, &[0]].into_iter().for_each(enqueue)
        }
        (Host::SendingCommand, Frame::Start) => {
            HOST.set(Host::Serving { asked: 0, is_streaming: false })
        }
        (Host::Serving { asked: asked @ 1.., .. }, Frame::Input(bytes)) => {
            enqueue(bytes);
            HOST.set(Host::Serving {
                asked: asked - 1,
                is_streaming: bytes.len() == MAX_PAYLOAD_BYTES,
            });
        }
        (Host::Serving { asked: 1.., .. }, Frame::EndOfInput) => HOST.set(Host::Finished),
        _ => {}
    }
    INPUT.announce();
}

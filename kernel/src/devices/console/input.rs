//! Bytes that have arrived. While the queue is full the rest stay in the port.
//!
//! On a link, the queue first carries the command, each word ended by a zero byte. After that it
//! carries standard input, which the host sends only when asked.

use link::{Decoder, Frame, MAX_PAYLOAD_BYTES, Received};
use logic::bytes::Queue;

use super::output;
use crate::board;
use crate::global::Global;
use crate::sched::WaitQueue;

/// Woken when a link's input arrives or ends.
pub static INPUT: WaitQueue = WaitQueue::new();

static QUEUE: Global<Queue> = Global::new(Queue::EMPTY);
static DECODER: Global<Decoder> = Global::new(Decoder::new());
static HOST: Global<Host> = Global::new(Host::SendingCommand);

/// What the other end of a link is doing.
#[derive(Clone, Copy, PartialEq)]
enum Host {
    SendingCommand,
    Waiting,
    /// It has been asked for input, and has not answered.
    Asked,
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
    if !has_input && HOST.get() == Host::Waiting {
        HOST.set(Host::Asked);
        output::send(Frame::WantInput(MAX_PAYLOAD_BYTES as u16));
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
        INPUT.wait_uninterruptibly();
    }
    take(buffer)
}

fn take(buffer: &mut [u8]) -> usize {
    let len_bytes = QUEUE.borrow_mut().take(buffer);
    super::choose_interrupts();
    len_bytes
}

/// Whether one more byte can be taken from the port, even if it completes the largest frame.
pub(super) fn has_room() -> bool {
    QUEUE.borrow_mut().room() > MAX_PAYLOAD_BYTES
}

/// What has come that the layers above must act on at once.
pub enum Arrivals {
    Nothing,
    /// Keys, on a terminal.
    Typed,
    /// On a link, the host has passed on a signal with this number.
    Signal(u8),
}

/// Takes bytes from the port, up to a signal. It will interrupt again for the rest.
pub(super) fn receive() -> Arrivals {
    let serial = board::get().serial();
    // A line that never falls silent must not keep the kernel here.
    let arrivals = core::iter::from_fn(|| has_room().then(|| serial.try_read()).flatten());
    let mut found = Arrivals::Nothing;
    for byte in arrivals.take(2 * MAX_PAYLOAD_BYTES) {
        if super::is_terminal() {
            QUEUE.borrow_mut().push(byte);
            found = Arrivals::Typed;
        } else {
            DECODER.borrow_mut().feed(&[byte], |received| match received {
                Received::Frame(Frame::Signal(number)) => found = Arrivals::Signal(number),
                Received::Frame(frame) => on_frame(frame),
                _ => {}
            });
        }
        if let Arrivals::Signal(_) = found {
            break;
        }
    }
    super::choose_interrupts();
    found
}

fn on_frame(frame: Frame) {
    let enqueue = |bytes: &[u8]| {
        let mut queue = QUEUE.borrow_mut();
        bytes.iter().for_each(|&byte| queue.push(byte));
    };
    match (HOST.get(), frame) {
        (Host::SendingCommand, Frame::ArgumentPart(bytes)) => enqueue(bytes),
        (Host::SendingCommand, Frame::Argument(bytes)) => {
            [bytes, &[0]].into_iter().for_each(enqueue)
        }
        (Host::SendingCommand, Frame::Start) => HOST.set(Host::Waiting),
        (Host::Asked, Frame::Input(bytes)) => {
            enqueue(bytes);
            HOST.set(Host::Waiting);
        }
        (Host::Asked, Frame::EndOfInput) => HOST.set(Host::Finished),
        _ => {}
    }
    INPUT.wake_all();
}

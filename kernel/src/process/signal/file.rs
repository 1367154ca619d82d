//! `signalfd`: the signals that wait for whoever reads it.

use alloc::rc::Rc;
use core::cell::Cell;

use linux_raw_sys::general::{POLLIN, SI_TIMER};
use logic::Errno;

use super::{Cause, Signal, SignalSet};
use crate::files::Kind;
use crate::files::channel::{Channel, Queues};
use crate::memory::heap;
use crate::process::with_current;
use crate::sched::EventQueue;

/// The size of a `struct signalfd_siginfo`.
const RECORD_BYTES: usize = 128;

pub struct SignalFile {
    wanted: Cell<SignalSet>,
    posted: EventQueue,
}

/// The words that the record begins with. The rest are zero.
fn describe(signal: Signal, Cause { code, source, value }: Cause) -> [u32; 14] {
    let ([pid, uid], [timer, overruns]) =
        if code == SI_TIMER { ([0; 2], source) } else { (source, [0; 2]) };
    let (status, value) =
        if signal == Signal::CHLD && code > 0 { (value as u32, 0) } else { (0, value) };
    let (number, [low, high]) = (signal.number().into(), bytemuck::cast(value));
    [number, 0, code as u32, pid, uid, 0, timer, 0, overruns, 0, status, low, low, high]
}

impl Channel for SignalFile {
    fn read(&self, out: &mut [u8]) -> Result<usize, Errno> {
        if out.len() < RECORD_BYTES {
            return Err(Errno::EINVAL);
        }
        let signals = core::iter::from_fn(|| super::take(self.wanted.get()));
        let mut len = 0;
        for (record, (signal, cause)) in
            out.as_chunks_mut::<RECORD_BYTES>().0.iter_mut().zip(signals)
        {
            let words = describe(signal, cause);
            record.fill(0);
            record[..size_of_val(&words)].copy_from_slice(bytemuck::bytes_of(&words));
            len += RECORD_BYTES;
        }
        if len == 0 { Err(Errno::EAGAIN) } else { Ok(len) }
    }

    fn events(&self) -> u32 {
        if super::pending().within(self.wanted.get()) == SignalSet::default() { 0 } else { POLLIN }
    }

    fn queues(&self) -> Queues<'_> {
        [Some(&self.posted), None]
    }

    fn kind(&self) -> (Kind, &'static str) {
        (Kind::Nameless, "signalfd")
    }
}

impl SignalFile {
    /// One for the running process, and for the children that it has from now on.
    pub fn new() -> Result<Rc<Self>, Errno> {
        heap::make_room(size_of::<Self>() + 2 * with_current(|it| it.signals.heap_bytes()))?;
        let file = Rc::new(Self { wanted: Cell::default(), posted: EventQueue::new() });
        with_current(|process| {
            process.signals.files.retain(|other| other.strong_count() > 0);
            process.signals.files.push(Rc::downgrade(&file));
        });
        Ok(file)
    }

    pub fn set(&self, wanted: SignalSet) {
        self.wanted.set(wanted.without(SignalSet::UNCATCHABLE));
        self.posted.announce_to_all();
    }

    pub(super) fn announce(&self, signals: SignalSet) {
        if signals.within(self.wanted.get()) != SignalSet::default() {
            self.posted.announce_to_all();
        }
    }
}

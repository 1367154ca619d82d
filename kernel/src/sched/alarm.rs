//! The kernel's deadlines. One timer is set for the earliest, and none while there is no deadline.
//!
//! A core can set only its own timer, so it is that of whichever core last changed the earliest.
//! Another's may still be set for an old deadline, which costs that core one interrupt.

use crate::arch::time;
use crate::clock::Nanos;
use crate::cores::{self, CoreId};
use crate::global::Global;

/// The parts of the kernel that keep a deadline.
#[derive(Clone, Copy)]
pub enum Alarm {
    /// A sleep or a time slice ends.
    Scheduler,
    /// The card is late, has spun up, or has been idle for long enough.
    Disk,
    /// A program's timer may have run out.
    Interval,
    /// One that a descriptor stands for has.
    TimerFile,
    /// The screen has text to paint.
    Screen,
}

struct Alarms {
    times: [Option<Nanos>; Alarm::ALL.len()],
    earliest: Option<Nanos>,
    /// The core whose timer is set for that.
    keeper: CoreId,
}

static ALARMS: Global<Alarms> =
    Global::new(Alarms { times: [None; _], earliest: None, keeper: CoreId::FIRST });

impl Alarm {
    const ALL: [Self; 5] =
        [Self::Scheduler, Self::Disk, Self::Interval, Self::TimerFile, Self::Screen];

    /// Makes the alarm due once at `time`, or never. This replaces its earlier setting.
    pub fn set(self, time: Option<Nanos>) {
        let mut alarms = ALARMS.borrow_mut();
        if core::mem::replace(&mut alarms.times[self as usize], time) == time {
            return;
        }
        let earliest = alarms.times.iter().flatten().min().copied();
        if earliest != alarms.earliest {
            (alarms.earliest, alarms.keeper) = (earliest, cores::current());
            time::set_timer(earliest);
        }
    }

    /// Answers this core's timer: clears each alarm that is due, and passes it to `ring`.
    pub fn ring_due(now: Nanos, mut ring: impl FnMut(Self)) {
        if ALARMS.borrow_mut().keeper != cores::current() {
            time::set_timer(None);
        }
        for alarm in Self::ALL {
            if ALARMS.borrow_mut().times[alarm as usize].is_some_and(|time| time <= now) {
                alarm.set(None);
                ring(alarm);
            }
        }
    }
}

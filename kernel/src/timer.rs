//! Shares the one hardware timer. It is set for the earliest alarm, and is off when there is none.
#![forbid(unsafe_code)]

use crate::arch::cpu;
use crate::clock::{self, Nanos};
use crate::sync::Global;
use crate::{disk, signal, task};

/// The parts of the kernel that keep a deadline.
#[derive(Clone, Copy)]
pub enum Alarm {
    /// A sleep or a time slice ends.
    Scheduler,
    /// The card is late, has spun up, or has been idle for long enough.
    Disk,
    /// A task's interval timer runs out.
    Signal,
    /// The pager has background work to do.
    Pager,
}

impl Alarm {
    const ALL: [Self; 4] = [Self::Scheduler, Self::Disk, Self::Signal, Self::Pager];

    /// Makes the alarm ring once at `time`, or never. This replaces its earlier setting.
    pub fn set(self, time: Option<Nanos>) {
        let mut alarms = ALARMS.borrow_mut();
        if core::mem::replace(&mut alarms[self as usize], time) != time {
            cpu::set_timer(alarms.iter().flatten().min().copied().map(clock::ticks_at));
        }
    }

    fn ring(self, now: Nanos) {
        match self {
            Self::Scheduler => task::on_alarm(now),
            Self::Disk => disk::on_alarm(now),
            Self::Signal => signal::on_alarm(now),
            Self::Pager => {} // The interrupt has ended the idle wait, which is all that it is for.
        }
    }
}

static ALARMS: Global<[Option<Nanos>; Alarm::ALL.len()]> = Global::new([None; _]);

/// Rings the alarms that are due.
pub fn on_interrupt() {
    let now = clock::now();
    for alarm in Alarm::ALL {
        if ALARMS.get()[alarm as usize].is_some_and(|time| time <= now) {
            alarm.set(None);
            alarm.ring(now);
        }
    }
}

//! Shares the one hardware timer. It is set for the earliest alarm, and is off when there is none.

use crate::arch::time;
use crate::clock::Nanos;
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
    /// The screen has text to paint.
    Screen,
}

static ALARMS: Global<[Option<Nanos>; Alarm::ALL.len()]> = Global::new([None; _]);

impl Alarm {
    const ALL: [Self; 4] = [Self::Scheduler, Self::Disk, Self::Interval, Self::Screen];

    /// Makes the alarm due once at `time`, or never. This replaces its earlier setting.
    pub fn set(self, time: Option<Nanos>) {
        let mut alarms = ALARMS.borrow_mut();
        if core::mem::replace(&mut alarms[self as usize], time) != time {
            time::set_timer(alarms.iter().flatten().min().copied());
        }
    }

    /// Clears each alarm that is due, and passes it to `ring`.
    pub fn ring_due(now: Nanos, mut ring: impl FnMut(Self)) {
        for alarm in Self::ALL {
            if ALARMS.get()[alarm as usize].is_some_and(|time| time <= now) {
                alarm.set(None);
                ring(alarm);
            }
        }
    }
}

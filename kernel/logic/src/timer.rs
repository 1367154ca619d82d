//! A timer that runs out once or again and again, on any clock.

use crate::time::Nanos;

#[derive(Clone, Copy, Default)]
pub struct Timer {
    /// `None` while it is not running.
    pub due: Option<Nanos>,
    /// Zero if it runs out once.
    pub period: Nanos,
}

impl Timer {
    /// How often it has run out since this was last asked.
    pub fn take_expirations(&mut self, now: Nanos) -> u64 {
        let Some(due) = self.due.take_if(|due| *due <= now) else { return 0 };
        let Some(missed) = (now - due).checked_div(self.period) else { return 1 };
        self.due = Some((due + missed * self.period).saturating_add(self.period));
        missed + 1
    }

    /// The period, and the time until it next runs out. That is zero only if it never will.
    pub fn setting(mut self, now: Nanos) -> [Nanos; 2] {
        self.take_expirations(now);
        [self.period, self.due.map_or(0, |due| due - now)]
    }
}

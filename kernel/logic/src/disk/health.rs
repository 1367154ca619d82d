//! Whether a card that lets requests time out is dead, or only bad in places.
//!
//! Timeouts alone cannot tell, because whoever needs a bad sector asks for it again and again. So
//! a few in a row only put the card in doubt. It is then probed with a read at each of its ends,
//! and reads are given up if it answers neither.
//!
//! Writes are judged apart, because a worn card that can no longer be written can often still be
//! read. No sector may be written just to find out, so they are given up once they have timed out
//! in several separate places, or go on timing out after reads were given up.

use core::ops::Range;

use super::Direction;

/// Timeouts in a row, of reads or of writes, that put the card in doubt.
const TIMEOUTS_IN_DOUBT: u32 = 3;
/// Separate places where writes time out, with no write answered between, that end writing.
const PLACES_WHEN_DEAD: usize = 3;

/// A sector that is read only to see whether the card answers.
#[derive(Clone, Copy)]
pub enum Probe {
    First,
    Last,
}

impl Probe {
    /// Where it is on a card of this size.
    pub fn sector(self, sectors: u64) -> u64 {
        match self {
            Self::First => 0,
            Self::Last => sectors.saturating_sub(1),
        }
    }
}

#[derive(Clone, Copy)]
enum Standing {
    Trusted { timeouts_in_a_row: u32 },
    GivenUp { is_reported: bool },
}

impl Standing {
    const FRESH: Self = Self::Trusted { timeouts_in_a_row: 0 };
    const LOST: Self = Self::GivenUp { is_reported: false };
}

pub struct Health {
    /// For each [`Direction`].
    standing: [Standing; 2],
    due: Option<Probe>,
    /// Where writes have timed out since one was answered. None overlaps another.
    bad_places: [Option<Range<u64>>; PLACES_WHEN_DEAD],
}

impl Health {
    pub fn new() -> Self {
        Self { standing: [Standing::FRESH; _], due: None, bad_places: Default::default() }
    }

    /// Whether such requests fail without being tried. Only others are reported here.
    pub fn has_given_up(&self, direction: Direction) -> bool {
        matches!(self.standing[direction as usize], Standing::GivenUp { .. })
    }

    /// Names each direction that was given up, once.
    pub fn take_given_up(&mut self) -> Option<Direction> {
        for direction in [Direction::Read, Direction::Write] {
            if let Standing::GivenUp { is_reported: is_reported @ false } = self.of(direction) {
                *is_reported = true;
                return Some(direction);
            }
        }
        None
    }

    /// The probe that has to come before any other request.
    pub fn take_probe(&mut self) -> Option<Probe> {
        self.due.take()
    }

    /// A request has ended in time, even if with an error.
    pub fn on_answer(&mut self, direction: Direction) {
        *self.of(direction) = Standing::FRESH;
        if direction == Direction::Write {
            self.bad_places = Default::default();
        }
    }

    /// A request for `sectors` has timed out. A flush has none.
    pub fn on_timeout(&mut self, direction: Direction, sectors: Option<Range<u64>>) {
        let Standing::Trusted { timeouts_in_a_row } = self.of(direction) else { return };
        *timeouts_in_a_row = timeouts_in_a_row.saturating_add(1);
        let is_in_doubt = *timeouts_in_a_row >= TIMEOUTS_IN_DOUBT;
        let can_probe = !self.has_given_up(Direction::Read);
        if is_in_doubt && can_probe {
            self.due = Some(Probe::First);
        }
        if direction == Direction::Write {
            // A flush is nowhere, so each counts as another place.
            self.note_bad_place(sectors.unwrap_or(0..0));
            if self.bad_places.iter().all(Option::is_some) || is_in_doubt && !can_probe {
                *self.of(direction) = Standing::LOST;
            }
        }
    }

    pub fn on_probe_timeout(&mut self, probe: Probe) {
        match probe {
            Probe::First => self.due = Some(Probe::Last),
            Probe::Last => *self.of(Direction::Read) = Standing::LOST,
        }
    }

    /// Requests that overlap may all have hung on one sector, so they are one place.
    fn note_bad_place(&mut self, sectors: Range<u64>) {
        let is_new_or_same = |place: &&mut Option<Range<u64>>| {
            place.as_ref().is_none_or(|old| old.start < sectors.end && sectors.start < old.end)
        };
        if let Some(place) = self.bad_places.iter_mut().find(is_new_or_same) {
            place.get_or_insert(sectors);
        }
    }

    fn of(&mut self, direction: Direction) -> &mut Standing {
        &mut self.standing[direction as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_flushes_that_hang_end_writing() {
        let mut health = Health::new();
        for _ in 0..3 {
            assert!(!health.has_given_up(Direction::Write));
            health.on_timeout(Direction::Write, None);
        }
        assert!(health.has_given_up(Direction::Write));
    }
}

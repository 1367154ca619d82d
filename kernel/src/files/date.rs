//! The card keeps the date for a board that has no clock.
//!
//! The volume stores it along with its own changes. Here it is read at boot, and stored when it has
//! been set and at power-off.

use fs::fat::TIME_SLACK_SECONDS;

use super::card::{self, Volume};
use crate::global::Global;
use crate::memory::with_pager;
use crate::{board, clock};

/// The date that a program has last set.
static SET_TO: Global<Option<u64>> = Global::new(None);

/// Starts the clock no earlier than the last time that the volume knows of.
pub(super) fn restore(volume: &mut Volume) {
    clock::advance_wall(match volume.known_time() {
        known if board::get().date().is_some() => known.unwrap_or(0),
        known => known.unwrap_or_else(|| volume.newest_time()).saturating_add(TIME_SLACK_SECONDS),
    });
    volume.keep_time();
}

/// A program has set the date. A card that is asleep gets it with its next change.
pub fn note_new_date() {
    SET_TO.set(Some(clock::wall_seconds()));
    if !is_asleep() {
        store();
    }
}

/// A boot that has changed nothing writes nothing.
pub(super) fn store_for_power_off() {
    let is_unstored = |date| {
        let known = card::with_volume(|volume| Ok(volume.known_time())).ok().flatten();
        !known.is_some_and(|known| (date..=clock::wall_seconds()).contains(&known))
    };
    if SET_TO.get().is_some_and(is_unstored) || card::WAS_WRITTEN.get() && !is_asleep() {
        store();
    }
}

fn store() {
    _ = card::change(|volume| volume.set_known_time(clock::wall_seconds()));
}

fn is_asleep() -> bool {
    with_pager(|pager| pager.disk().is_asleep())
}

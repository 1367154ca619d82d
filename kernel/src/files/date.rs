//! The card keeps the date for a board that has no clock.
//!
//! The volume stores it along with its own changes. Here it is read at boot, and stored when it has
//! been set and at power-off.

use fs::fat::TIME_SLACK_SECONDS;

use super::card::{self, Volume};
use crate::global::Global;
use crate::memory::with_pager;
use crate::{board, clock};

/// A program has set the date, and the card has not been told.
static IS_UNSTORED: Global<bool> = Global::new(false);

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
    let store = |volume: &mut Volume| volume.set_known_time(clock::wall_seconds());
    IS_UNSTORED.set(is_asleep() || card::change(store).is_err());
}

/// A boot that has changed nothing writes nothing.
pub(super) fn store_for_power_off() {
    if IS_UNSTORED.get() || card::WAS_WRITTEN.get() && !is_asleep() {
        _ = card::change(|volume| volume.set_known_time(clock::wall_seconds()));
    }
}

fn is_asleep() -> bool {
    with_pager(|pager| pager.disk().is_asleep())
}

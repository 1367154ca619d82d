//! Doing long work in short steps, so that a caller who shares the volume can let others in between.
//!
//! A loop whose length depends on what is stored can *pause*: it fails in a way that leaves all in
//! order, and keeps what it has achieved for when the call is repeated. It pauses only after it has
//! achieved something, so repeating comes to an end.

use super::{Error, Result, Volume};
use crate::BlockDevice;

/// Every change undoes itself after this error. No caller of [`Volume::step`] sees it for a pause.
pub const PAUSED: Error = Error::NoSpace;

/// Work is counted in sectors that are read in order. Any other request takes a card about as long as this many.
pub const SECTORS_FOR_A_REQUEST: u32 = 32;
/// Four requests, or 5 to 10 ms of a card's time.
const SECTORS_IN_A_STEP: u32 = 128;

#[derive(Clone, Copy, Default)]
pub enum Budget {
    #[default]
    Unlimited,
    Left(u32),
    Paused,
}

impl Budget {
    pub fn spend(&mut self, sectors: u32) {
        if let Self::Left(left) = self {
            *left = left.saturating_sub(sectors);
        }
    }

    pub fn is_limited(self) -> bool {
        !matches!(self, Self::Unlimited)
    }

    pub fn pause_if_spent(&mut self) -> Result<()> {
        if let Self::Left(0) | Self::Paused = self {
            *self = Self::Paused;
            return Err(PAUSED);
        }
        Ok(())
    }
}

impl<D: BlockDevice> Volume<D> {
    /// Runs `work`, whose calls on the volume make only a few requests each. It gives `None` if one
    /// had more to do: `work` must then be run again.
    #[inline]
    pub fn step<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Option<Result<T>> {
        self.table.medium.budget = Budget::Left(SECTORS_IN_A_STEP);
        match (work(self), core::mem::take(&mut self.table.medium.budget)) {
            (Err(PAUSED), Budget::Paused) => None,
            (result, _) => Some(result),
        }
    }
}

//! Lending a thread's buffer to the card while it sleeps.

use core::ptr::NonNull;

use logic::disk::{Job, Transfer};

use crate::board::{Direction, DiskError};
use crate::sched;

/// Reads whole sectors.
pub fn read(sector: u64, buffer: &mut [u8]) -> Result<(), DiskError> {
    sched::count(|tally| tally.read_bytes += buffer.len() as u64);
    transfer(Direction::Read, sector, NonNull::from(buffer))
}

/// Writes whole sectors. They may stay in the device's cache until it is flushed.
pub fn write(sector: u64, buffer: &[u8]) -> Result<(), DiskError> {
    transfer(Direction::Write, sector, NonNull::from(buffer))
}

fn transfer(direction: Direction, sector: u64, buffer: NonNull<[u8]>) -> Result<(), DiskError> {
    // SAFETY: both callers lend `buffer`, mutably for a read, and `run` returns only once the job has ended.
    super::run(Job::File(unsafe { Transfer::new(direction, sector, buffer) }))
}

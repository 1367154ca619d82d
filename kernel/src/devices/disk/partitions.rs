//! Finds the card, its FAT partition and its swap log.
//!
//! Whatever is missing or damaged gets one line in the log, and the kernel goes on without it.

use core::fmt;

use fs::partition::{self, Partition, SwapLog, Table};
use fs::{IoError, Sector, locate};
use logic::disk::Queue;

use super::{DISK, Disk, LendSwap};
use crate::board::{self, DiskError, SECTOR_BYTES};
use crate::{clock, log};

enum Error {
    Disk(DiskError),
    Partition(partition::Error),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Disk(error) => error.fmt(f),
            Self::Partition(error) => error.fmt(f),
        }
    }
}

/// What the card has that can be used.
pub struct Partitions {
    pub fat: Option<Partition>,
    pub swap_bytes: Option<u64>,
}

/// Puts the card to use. It sleeps, so a thread calls it.
pub fn start(lend_swap: LendSwap) -> Partitions {
    let Ok((first, sectors)) =
        open(lend_swap).inspect_err(|error| log!("{error}; running without files or swap"))
    else {
        return Partitions { fat: None, swap_bytes: None };
    };
    let swap = find_swap(&first, sectors);
    let swap = swap.inspect_err(|error| log!("{error}; running diskless, without swap")).ok();
    if let Some(SwapLog { first_sector, len_bytes }) = swap {
        let sectors = first_sector..first_sector + len_bytes / SECTOR_BYTES as u64;
        super::with_queue(|queue| queue.set_swap_log(sectors));
    }
    let fat = locate::volume(&first, sectors, &mut |sector| read_sector(sector).or(Err(IoError)));
    let fat = fat.inspect_err(|error| log!("{error}; running without files")).ok();
    Partitions { fat, swap_bytes: swap.map(|swap| swap.len_bytes) }
}

/// Gives the card's first sector, and how many it has.
fn open(lend_swap: LendSwap) -> Result<(Sector, u64), Error> {
    let device = board::get().open_disk().map_err(Error::Disk)?;
    let sectors = device.sectors();
    **DISK.borrow_mut() = Some(Disk { queue: Queue::new(device, clock::now), lend_swap });
    Ok((read_sector(0)?, sectors))
}

fn find_swap(first: &Sector, sectors: u64) -> Result<SwapLog, Error> {
    let table = Table::parse(first, sectors).map_err(Error::Partition)?;
    let partition = table.swap().map_err(Error::Partition)?;
    if super::is_read_only() {
        return Err(Error::Disk(DiskError::ReadOnly));
    }
    SwapLog::locate(partition, &read_sector(partition.first_sector)?).map_err(Error::Partition)
}

fn read_sector(sector: u64) -> Result<Sector, Error> {
    let mut bytes = [0; SECTOR_BYTES];
    super::read(sector, &mut bytes).map(|()| bytes).map_err(Error::Disk)
}

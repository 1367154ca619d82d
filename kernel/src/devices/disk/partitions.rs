//! Finds the card, its FAT partition and its swap log.
//!
//! Whatever is missing or damaged gets one line in the log, and the kernel goes on without it.

use alloc::vec;
use core::fmt;

use formats::size::Size;
use fs::growth::Growth;
use fs::partition::{self, Partition, SwapLog, Table};
use fs::{BlockDevice, IoError, Sector, fat, locate};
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

/// Puts the card to use, with a buffer that the heap has room for. It sleeps, so a thread calls it.
pub fn start(lend_swap: LendSwap, buffer_bytes: usize) -> Partitions {
    let opened = open(lend_swap).and_then(|card| grow(card, buffer_bytes));
    let Ok((first, sectors)) =
        opened.inspect_err(|error| log!("{error}; running without files or swap"))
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

/// Lets an image take up the rest of its card, if it asks to, and gives the same as [`open`].
#[inline(never)]
fn grow((first, sectors): (Sector, u64), buffer_bytes: usize) -> Result<(Sector, u64), Error> {
    let Some(growth) = Growth::of(&first, sectors).filter(|_| !super::is_read_only()) else {
        return Ok((first, sectors));
    };
    let size = Size(growth.files_bytes());
    log!("growing the room for files to {size}; this happens once, and may take minutes");
    match growth.run(&mut WholeCard { sectors }, &mut vec![0; buffer_bytes]) {
        Ok(()) => {}
        Err(fat::Error::NoSpace) => {
            log!("the card has no room for a second copy of its files, so it cannot grow")
        }
        Err(fat::Error::Damaged(damage)) => log!("the card cannot grow: {damage}"),
        Err(_) => {
            log!("the card failed while it grew; its files are whole, and the next boot goes on")
        }
    }
    Ok((read_sector(0)?, sectors))
}

struct WholeCard {
    sectors: u64,
}

impl BlockDevice for WholeCard {
    fn sectors(&self) -> u64 {
        self.sectors
    }

    fn read(&mut self, sector: u64, buffer: &mut [u8]) -> Result<(), IoError> {
        super::read(sector, buffer).or(Err(IoError))
    }

    /// No other write may change places with one of the MBR.
    fn write(&mut self, sector: u64, buffer: &[u8]) -> Result<(), IoError> {
        let keep_order = || if sector == 0 { super::flush() } else { Ok(()) };
        let written = keep_order().and_then(|()| super::write(sector, buffer));
        written.and_then(|()| keep_order()).or(Err(IoError))
    }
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

//! Finds the card, mounts its FAT partition and gives its swap log to the pager.
//!
//! Whatever is missing or damaged gets one line in the log, and the kernel goes on without it.
#![forbid(unsafe_code)]

use core::fmt;

use fs::partition::{self, SwapLog, Table};

use super::queue::Queue;
use crate::board::{self, DiskError, SECTOR_BYTES};
use crate::{file, log, memory};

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

/// Puts the card to use. It sleeps, so a task calls it.
pub fn start() {
    let table = open().inspect_err(|error| log!("{error}; running without files or swap")).ok();
    let swap = table.as_ref().and_then(|table| {
        find_swap(table).inspect_err(|error| log!("{error}; running diskless, without swap")).ok()
    });
    super::with_queue(|queue| queue.set_swap_log(swap));
    memory::attach_swap(swap.map(|swap| swap.len_bytes));
    match table.map(|table| table.fat()) {
        Some(Ok(fat)) => file::mount(fat),
        Some(Err(error)) => log!("{error}; running without files"),
        None => {}
    }
}

fn open() -> Result<Table, Error> {
    let device = board::get().open_disk().map_err(Error::Disk)?;
    *super::QUEUE.borrow_mut() = Some(Queue::new(device));
    Table::parse(&read_sector(0)?, super::sectors()).map_err(Error::Partition)
}

fn find_swap(table: &Table) -> Result<SwapLog, Error> {
    let partition = table.swap().map_err(Error::Partition)?;
    if super::is_read_only() {
        return Err(Error::Disk(DiskError::ReadOnly));
    }
    SwapLog::locate(partition, &read_sector(partition.first_sector)?).map_err(Error::Partition)
}

fn read_sector(sector: u64) -> Result<[u8; SECTOR_BYTES], Error> {
    let mut bytes = [0; SECTOR_BYTES];
    super::read(sector, &mut bytes).map(|()| bytes).map_err(Error::Disk)
}

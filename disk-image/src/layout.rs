//! How large a card's parts are, and where they lie.

use std::ops::Range;

use anyhow::{Result, ensure};
use fs::partition::MIN_SWAP_BYTES;
use fs::{SECTOR_BYTES, growth};

const MIB: u64 = 1 << 20;

const SECTOR: u64 = SECTOR_BYTES as u64;
const ALIGNMENT_BYTES: u64 = growth::ALIGNMENT_SECTORS * SECTOR;
/// With 4 KiB clusters, a smaller volume would have too few of them to count as FAT32.
const MIN_FAT_BYTES: u64 = 260 * MIB;
/// As much as leaves room for 512 MiB of swap on a card of 1 GB.
const FREE_BYTES: u64 = 400 * MIB;
/// An MBR counts sectors in 32 bits.
const MAX_CARD_BYTES: u64 = u32::MAX as u64 * SECTOR_BYTES as u64;

/// The sizes of a card that is yet to be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// The FAT32 partition. It is rounded up to a multiple of 4 MiB, and to at least 260 MiB.
    pub fat_bytes: u64,
    /// The swap partition, if there is one.
    pub swap_bytes: Option<u64>,
    /// The whole card, if it does not end with its last partition.
    pub card_bytes: Option<u64>,
}

impl Layout {
    /// A card that holds `content_bytes` twice over, and 400 MiB more.
    pub fn new(content_bytes: u64, swap_bytes: Option<u64>) -> Self {
        Self { fat_bytes: 2 * content_bytes + FREE_BYTES, swap_bytes, card_bytes: None }
    }

    /// Partitions that take up a card of `card_bytes`. Swap has at least the first size, and as much
    /// of the second as suits the card.
    pub fn filling(card_bytes: u64, swap_bytes: Option<[u64; 2]>) -> Self {
        let sectors = card_bytes / SECTOR;
        let swap = swap_bytes
            .map(|[least, wanted]| growth::swap_sectors(sectors, least / SECTOR, wanted / SECTOR));
        Self {
            fat_bytes: growth::files_on(sectors, swap.unwrap_or(0)).sectors * SECTOR,
            swap_bytes: swap.map(|sectors| sectors * SECTOR),
            card_bytes: Some(sectors * SECTOR),
        }
    }

    /// The same partitions on the smallest card that QEMU's SD controller accepts.
    pub fn power_of_two(self) -> Self {
        let card_bytes = self.size_bytes().checked_next_power_of_two();
        Self { card_bytes, ..self }
    }

    /// The size of the image.
    pub fn size_bytes(&self) -> u64 {
        self.card_bytes.unwrap_or(self.used_bytes())
    }

    pub(crate) fn fat(&self) -> Range<u64> {
        let len_bytes = self.fat_bytes.clamp(MIN_FAT_BYTES, MAX_CARD_BYTES);
        ALIGNMENT_BYTES..ALIGNMENT_BYTES + len_bytes.next_multiple_of(ALIGNMENT_BYTES)
    }

    pub(crate) fn check(&self) -> Result<()> {
        let swap = swap_after(self.fat().end, self.swap_bytes)?;
        let (size_bytes, used_bytes) = (self.size_bytes(), swap.unwrap_or(self.fat()).end);
        ensure!(
            used_bytes <= size_bytes,
            "the partitions need {} MiB, and the card has {} MiB",
            used_bytes.div_ceil(MIB),
            size_bytes / MIB
        );
        Ok(())
    }

    fn used_bytes(&self) -> u64 {
        let swap_bytes = self.swap_bytes.unwrap_or(0) / SECTOR_BYTES as u64 * SECTOR_BYTES as u64;
        self.fat().end.saturating_add(swap_bytes)
    }
}

/// Where a swap partition goes on a card whose FAT32 partition ends at `fat_end`.
pub(crate) fn swap_after(fat_end: u64, swap_bytes: Option<u64>) -> Result<Option<Range<u64>>> {
    let start = fat_end.next_multiple_of(ALIGNMENT_BYTES);
    let end = start.saturating_add(swap_bytes.unwrap_or(0));
    ensure!(end <= MAX_CARD_BYTES, "a card must be smaller than 2 TiB");
    ensure!(
        swap_bytes.is_none_or(|bytes| bytes >= MIN_SWAP_BYTES),
        "swap must be at least {}M, or none",
        MIN_SWAP_BYTES / MIB
    );
    Ok(swap_bytes.map(|_| start..end - end % SECTOR_BYTES as u64))
}

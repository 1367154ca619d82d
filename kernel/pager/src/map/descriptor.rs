//! The hardware's page-table format: AArch64 stage 1, 4 KiB granule, 39-bit addresses (Arm ARM,
//! "VMSAv8-64 translation table format descriptors"). No other module knows a bit of it.
//!
//! The Cortex-A53 sets neither the access flag nor a dirty bit, so both come from faults.

use codec::PAGE_BYTES;

use crate::{Frame, Protection, VirtPage};

/// Entries in a table.
pub const ENTRIES: usize = PAGE_BYTES / 8;
/// Pages under one leaf table.
pub const LEAF_PAGES: u32 = ENTRIES as u32;
/// Pages under one middle table.
pub const MIDDLE_PAGES: u32 = LEAF_PAGES * ENTRIES as u32;

/// The hardware ignores the rest of an entry without this bit.
const VALID: u64 = 1 << 0;
/// A table in the upper levels, a page in the last.
const TABLE_OR_PAGE: u64 = 1 << 1;
const USER: u64 = 1 << 6;
const READ_ONLY: u64 = 1 << 7;
const INNER_SHAREABLE: u64 = 3 << 8;
/// Without it every access faults, and the TLB does not keep the entry.
const ACCESSED: u64 = 1 << 10;
/// The TLB tags the entry with the space's ASID.
const NOT_GLOBAL: u64 = 1 << 11;
const ADDRESS: u64 = 0x0000_ffff_ffff_f000;
const KERNEL_NEVER_EXECUTES: u64 = 1 << 53;
const USER_NEVER_EXECUTES: u64 = 1 << 54;

/// A page's index in the root, the middle and the leaf table.
#[inline]
pub fn indices(page: VirtPage) -> [usize; 3] {
    let index = |pages_each: u32| (page.number() / pages_each) as usize % ENTRIES;
    [index(MIDDLE_PAGES), index(LEAF_PAGES), index(1)]
}

/// One entry of a table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Descriptor(pub u64);

impl Descriptor {
    pub const EMPTY: Self = Self(0);

    /// Points at the next table down.
    #[inline]
    pub fn table(ram_base: u64, frame: Frame) -> Self {
        Self((ram_base + u64::from(frame.index()) * PAGE_BYTES as u64) | TABLE_OR_PAGE | VALID)
    }

    /// Maps a page of ordinary memory (attribute 0), marked as accessed.
    #[inline]
    pub fn page(ram_base: u64, frame: Frame, protection: Protection) -> Self {
        let fixed = INNER_SHAREABLE | ACCESSED | NOT_GLOBAL | KERNEL_NEVER_EXECUTES;
        Self(Self::table(ram_base, frame).0 | fixed).allowing(protection)
    }

    #[inline]
    pub fn frame(self, ram_base: u64) -> Option<Frame> {
        let index = || ((self.0 & ADDRESS) - ram_base) / PAGE_BYTES as u64;
        (self.0 & VALID != 0).then(|| Frame::new(index() as u32))
    }

    #[inline]
    pub fn allowing(self, protection: Protection) -> Self {
        self.with(USER, protection.any())
            .with(READ_ONLY, !protection.write)
            .with(USER_NEVER_EXECUTES, !protection.execute)
    }

    #[inline]
    pub fn accessed(self) -> bool {
        self.0 & ACCESSED != 0
    }

    #[inline]
    pub fn with_accessed(self, accessed: bool) -> Self {
        self.with(ACCESSED, accessed)
    }

    #[inline]
    pub fn writable(self) -> bool {
        self.0 & READ_ONLY == 0
    }

    #[inline]
    pub fn with_writable(self, writable: bool) -> Self {
        self.with(READ_ONLY, !writable)
    }

    #[inline]
    pub fn executable(self) -> bool {
        self.0 & USER_NEVER_EXECUTES == 0
    }

    #[inline]
    fn with(self, bit: u64, set: bool) -> Self {
        Self(if set { self.0 | bit } else { self.0 & !bit })
    }
}

//! The kernel's own translation tables. The pager owns those of programs.
//!
//! Both halves of the address space are 39 bits wide, in three levels of 4 KiB tables. `boot.s` maps
//! the first 2 MiB of RAM and the functions here add the rest. A live entry is
//! never changed, only removed.

use core::arch::asm;
use core::mem::offset_of;
use core::ops::Range;
use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::Relaxed;

use aarch64_cpu::asm::barrier;
use aarch64_cpu::registers::TTBR0_EL1;
use codec::PAGE_BYTES;
use pager::{Descriptor, Frame};
use tock_registers::interfaces::Writeable;

use super::bits;
use super::cpu::finish_invalidating;
use crate::arch::layout::{
    self, BLOCK_BYTES, DEVICE_WINDOW, DEVICE_WINDOW_BYTES, RAM_WINDOW, blocks, frame_physical,
};

pub type Entry = u64;

const GIB: usize = 1 << 30;
/// The RAM that can be mapped before any is set aside for tables.
pub const EARLY_RAM_BYTES: usize = GIB;
const ENTRIES: usize = 512;

pub(super) const BLOCK: u64 = bits!(Descriptor::VALID::SET, Descriptor::TYPE::Block);
pub(super) const TABLE: u64 = bits!(Descriptor::VALID::SET, Descriptor::TYPE::TableOrPage);
pub(super) const PAGE: u64 = TABLE;

const ANY: u64 = bits!(Descriptor::AF::SET, Descriptor::UXN::SET);
const RAM: u64 = ANY | bits!(Descriptor::ATTR_INDX::Normal, Descriptor::SH::InnerShareable);
pub const DEVICE: u64 = ANY | bits!(Descriptor::ATTR_INDX::Device, Descriptor::PXN::SET);
pub const UNCACHED: u64 = ANY | bits!(Descriptor::ATTR_INDX::Uncached, Descriptor::PXN::SET);
pub(super) const CODE: u64 = RAM | bits!(Descriptor::AP_READ_ONLY::SET);
pub(super) const DATA: u64 = RAM | bits!(Descriptor::PXN::SET);
pub(super) const CONSTANTS: u64 = CODE | DATA;

#[repr(C, align(4096))]
struct Table([AtomicU64; ENTRIES]);

impl Table {
    const fn new() -> Self {
        Self([const { AtomicU64::new(0) }; ENTRIES])
    }

    fn address(&self) -> u64 {
        layout::physical_address((&raw const *self).cast()).get()
    }

    /// The entry for `address`, in a table whose entries each cover `entry_bytes`.
    fn entry(&self, address: usize, entry_bytes: usize) -> &AtomicU64 {
        &self.0[address / entry_bytes % ENTRIES]
    }
}

#[repr(C)]
pub(super) struct Tables {
    root: Table,
    first_gib: Table,
    first_block: Table,
    /// The lower half's root while a core turns its MMU on.
    identity_root: Table,
    identity_gib: Table,
    devices: [Table; DEVICE_WINDOW_BYTES / GIB],
    stack_gib: Table,
    /// The lower half's root while no program's is.
    empty_root: Table,
}

pub(super) const ROOT_OFFSET: usize = offset_of!(Tables, root);
pub(super) const FIRST_GIB_OFFSET: usize = offset_of!(Tables, first_gib);
pub(super) const FIRST_BLOCK_OFFSET: usize = offset_of!(Tables, first_block);
pub(super) const IDENTITY_ROOT_OFFSET: usize = offset_of!(Tables, identity_root);
pub(super) const IDENTITY_GIB_OFFSET: usize = offset_of!(Tables, identity_gib);

pub(super) static TABLES: Tables = Tables {
    root: Table::new(),
    first_gib: Table::new(),
    first_block: Table::new(),
    identity_root: Table::new(),
    identity_gib: Table::new(),
    devices: [const { Table::new() }; _],
    stack_gib: Table::new(),
    empty_root: Table::new(),
};

/// Writes an entry, after all earlier stores and before any later access is translated.
#[inline(always)]
pub(super) fn publish(entry: &AtomicU64, bits: u64) {
    barrier::dmb(barrier::ISHST);
    entry.store(bits, Relaxed);
    barrier::dsb(barrier::ISHST);
    barrier::isb(barrier::SY);
}

/// Leaves the mapping that `boot.s` needed to turn the MMU on. Each core does this for itself, so
/// the invalidation is local.
pub(super) fn leave_identity_map() {
    TTBR0_EL1.set(empty_root());
    barrier::isb(barrier::SY);
    // SAFETY: execution has moved to the upper half, and invalidation only causes new walks.
    unsafe { asm!("tlbi vmalle1", options(nostack)) }
    finish_invalidating();
}

/// Maps the blocks that hold a physical range as [`DEVICE`] or [`UNCACHED`].
pub fn map_into_device_window(range: &Range<u64>, kind: u64) {
    for block in blocks(range.start as usize..range.end as usize) {
        let table = &TABLES.devices[block / GIB];
        publish(table.entry(block, BLOCK_BYTES), block as u64 | BLOCK | kind);
        publish(TABLES.root.entry(DEVICE_WINDOW + block, GIB), table.address() | TABLE);
    }
}

/// Maps a part of the RAM below [`EARLY_RAM_BYTES`].
pub fn map_early(offsets: Range<usize>) {
    map_blocks(&TABLES.first_gib, offsets);
}

/// How much memory [`map_ram`] takes for its tables.
pub fn ram_table_bytes(ram_bytes: usize) -> usize {
    ram_bytes.div_ceil(GIB).saturating_sub(1) * PAGE_BYTES
}

/// Maps all of RAM, with tables that it puts at the end of the image.
///
/// # Safety
///
/// The [`ram_table_bytes`] after the image are used for nothing else, now or later.
pub unsafe fn map_ram(ram_bytes: usize) {
    map_blocks(&TABLES.first_gib, 0..ram_bytes.min(GIB));
    let mut spare = (RAM_WINDOW + layout::image().end) as *mut Table;
    for start in (GIB..ram_bytes).step_by(GIB) {
        // SAFETY: the caller set this page aside, it was mapped above, and zeros are a valid table.
        let table = unsafe {
            spare.write_bytes(0, 1);
            &*spare
        };
        map_blocks(table, start..ram_bytes.min(start + GIB));
        publish(TABLES.root.entry(RAM_WINDOW + start, GIB), table.address() | TABLE);
        spare = spare.wrapping_add(1);
    }
}

fn map_blocks(table: &Table, offsets: Range<usize>) {
    let base = layout::ram_base().get();
    for block in blocks(offsets).filter(|&block| block != 0) {
        publish(table.entry(block, BLOCK_BYTES), (base + block as u64) | BLOCK | DATA);
    }
}

/// Maps `frame` at an unmapped `address` through `table`, or unmaps the page that is there.
///
/// # Safety
///
/// The table's frame is the caller's, and no reference to it is alive.
pub unsafe fn set_page(table: Frame, address: usize, frame: Option<Frame>) {
    // SAFETY: a frame is mapped and aligned, and the caller lends it.
    let table = unsafe { &*(layout::frame_address(table) as *const Table) };
    publish(table.entry(address, PAGE_BYTES), frame.map_or(0, entry_for));
    if frame.is_none() {
        invalidate(address);
    }
}

/// Drops what the TLB holds about a page of the kernel's, at every level.
pub fn invalidate(address: usize) {
    const PAGE_NUMBER: usize = (1 << 44) - 1;
    // SAFETY: invalidation only causes new walks.
    unsafe {
        asm!("tlbi vaae1is, {}", in(reg) (address / PAGE_BYTES) & PAGE_NUMBER, options(nostack));
    }
    finish_invalidating();
}

/// Makes `table` translate the block at `address`, which is in the stacks' GiB, or takes it away.
pub fn set_block_table(address: usize, table: Option<Frame>) {
    let bits = table.map_or(0, |table| frame_physical(table) | TABLE);
    publish(TABLES.stack_gib.entry(address, BLOCK_BYTES), bits);
    publish(TABLES.root.entry(address, GIB), TABLES.stack_gib.address() | TABLE);
}

/// The entry that maps `frame` as data.
pub fn entry_for(frame: Frame) -> Entry {
    frame_physical(frame) | PAGE | DATA
}

/// The physical address that an entry maps.
pub fn target_of(entry: Entry) -> u64 {
    entry & !(PAGE | DATA)
}

/// The physical address of a root that leads to nothing.
pub(super) fn empty_root() -> u64 {
    TABLES.empty_root.address()
}

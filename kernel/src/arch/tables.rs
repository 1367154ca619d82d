//! The kernel's own translation tables. The pager owns those of tasks.
//!
//! Both halves of the address space are 39 bits wide, in three levels of 4 KiB tables (Arm ARM,
//! "VMSAv8-64 translation table format descriptors"). `boot.s` maps the first 2 MiB of RAM and the
//! functions here add the rest. A live entry is never changed, only removed.

use core::arch::asm;
use core::mem::offset_of;
use core::ops::Range;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use codec::PAGE_BYTES;
use pager::{Frame, SpaceId};

use super::layout::{self, DEVICE_WINDOW, DEVICE_WINDOW_BYTES, PhysAddr, RAM_WINDOW, STACK_WINDOW};
use super::stack::STACK_WINDOW_BYTES;

pub const BLOCK_BYTES: usize = 2 << 20;
const GIB: usize = 1 << 30;
const ENTRIES: usize = 512;

pub(super) const BLOCK: u64 = 0b01;
pub(super) const TABLE: u64 = 0b11;
pub(super) const PAGE: u64 = 0b11;
const SECOND_ATTRIBUTE: u64 = 1 << 2;
const READ_ONLY: u64 = 1 << 7;
const INNER_SHAREABLE: u64 = 3 << 8;
const ACCESSED: u64 = 1 << 10;
const KERNEL_NEVER_EXECUTES: u64 = 1 << 53;
const USER_NEVER_EXECUTES: u64 = 1 << 54;

const RAM: u64 = ACCESSED | INNER_SHAREABLE | USER_NEVER_EXECUTES;
pub(super) const CODE: u64 = RAM | READ_ONLY;
pub(super) const CONSTANTS: u64 = RAM | READ_ONLY | KERNEL_NEVER_EXECUTES;
pub(super) const DATA: u64 = RAM | KERNEL_NEVER_EXECUTES;
const DEVICE: u64 = ACCESSED | SECOND_ATTRIBUTE | KERNEL_NEVER_EXECUTES | USER_NEVER_EXECUTES;

/// The first attribute is write-back Normal memory, and the second Device-nGnRE.
pub(super) const MAIR: u64 = 0x04_FF;

/// For one half: 39 address bits, and walks that are write-back and inner shareable.
const TCR_HALF: u64 = 25 | 1 << 8 | 1 << 10 | 3 << 12;
/// Both halves, 4 KiB pages in the upper one too (TG1), and 40-bit physical addresses (IPS).
pub(super) const TCR: u64 = TCR_HALF | TCR_HALF << 16 | 2 << 30 | 2 << 32;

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
    /// Emptied after boot, this is the lower half's root while no task's is.
    identity_root: Table,
    identity_gib: Table,
    devices: [Table; DEVICE_WINDOW_BYTES / GIB],
    stack_gib: Table,
    stack_blocks: [Table; STACK_WINDOW_BYTES.div_ceil(BLOCK_BYTES)],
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
    stack_blocks: [const { Table::new() }; _],
};

/// Writes an entry, after all earlier stores and before any later access is translated.
#[inline(always)]
pub(super) fn publish(entry: &AtomicU64, bits: u64) {
    // SAFETY: `entry` is a live, aligned word, and the barriers have no other effect.
    unsafe {
        asm!("dmb ishst", "str {}, [{}]", "dsb ishst", "isb", in(reg) bits, in(reg) entry.as_ptr(), options(nostack));
    }
}

/// Removes the mapping that `boot.s` needed to turn the MMU on.
pub(super) fn drop_identity_map() {
    TABLES.identity_root.0.iter().for_each(|entry| entry.store(0, Relaxed));
    // SAFETY: execution has moved to the upper half, and invalidation only causes new walks.
    unsafe { asm!("dsb ishst", "tlbi vmalle1", "dsb ish", "isb", options(nostack)) }
}

/// Maps the blocks that hold these physical ranges into the device window.
pub fn map_devices(ranges: &[Range<u64>]) {
    for range in ranges {
        for block in blocks(range.start as usize..range.end as usize) {
            let table = &TABLES.devices[block / GIB];
            publish(table.entry(block, BLOCK_BYTES), block as u64 | BLOCK | DEVICE);
            publish(TABLES.root.entry(DEVICE_WINDOW + block, GIB), table.address() | TABLE);
        }
    }
}

/// Maps the firmware's boot data, which is at most one block long, and lends it to `read`.
///
/// The slice is empty if `address` is not in the first GiB of RAM, outside the image.
///
/// # Safety
///
/// No RAM outside the image has been put to use yet.
pub unsafe fn with_boot_data<T>(address: PhysAddr, read: impl FnOnce(&[u8]) -> T) -> T {
    let start = address.get().wrapping_sub(layout::ram_base().get()) as usize;
    let image = layout::image();
    let end = match start {
        0 => return read(&[]),
        _ if start < image.start => image.start,
        _ if (image.end..GIB).contains(&start) => GIB.min(start + BLOCK_BYTES),
        _ => return read(&[]),
    };
    map_blocks(&TABLES.first_gib, start..end);
    // SAFETY: the range is mapped and, by the caller's promise, nothing writes to it.
    read(unsafe { core::slice::from_raw_parts((RAM_WINDOW + start) as *const u8, end - start) })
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

fn blocks(range: Range<usize>) -> impl Iterator<Item = usize> {
    (range.start / BLOCK_BYTES * BLOCK_BYTES..range.end).step_by(BLOCK_BYTES)
}

/// Maps `frame` at an unmapped `address` in the stack window.
pub(super) fn map_stack_page(address: usize, frame: Frame) {
    let table = stack_table(address);
    publish(table.entry(address, PAGE_BYTES), frame_physical(frame) | PAGE | DATA);
    publish(TABLES.stack_gib.entry(address, BLOCK_BYTES), table.address() | TABLE);
    publish(TABLES.root.entry(address, GIB), TABLES.stack_gib.address() | TABLE);
}

/// Unmaps a page of the stack window. Its frame may be reused on return.
pub(super) fn unmap_stack_page(address: usize) {
    publish(stack_table(address).entry(address, PAGE_BYTES), 0);
    invalidate(address);
}

/// Drops what the TLB holds about a page of the kernel's, at every level.
pub(super) fn invalidate(address: usize) {
    const PAGE_NUMBER: usize = (1 << 44) - 1;
    // SAFETY: invalidation only causes new walks.
    unsafe {
        asm!("tlbi vaae1is, {}", "dsb ish", "isb", in(reg) (address / PAGE_BYTES) & PAGE_NUMBER, options(nostack));
    }
}

/// Makes `table` translate the block at `address`, which is in the stacks' GiB, or takes it away.
pub(super) fn set_block_table(address: usize, table: Option<Frame>) {
    let bits = table.map_or(0, |table| frame_physical(table) | TABLE);
    publish(TABLES.stack_gib.entry(address, BLOCK_BYTES), bits);
}

fn stack_table(address: usize) -> &'static Table {
    &TABLES.stack_blocks[(address - STACK_WINDOW) / BLOCK_BYTES]
}

pub(super) fn frame_physical(frame: Frame) -> u64 {
    layout::physical_address(layout::frame_address(frame) as *const u8).get()
}

/// Makes the tables under this root the lower half, or leaves that half empty.
pub fn use_space(space: Option<(SpaceId, Frame)>) {
    // The empty root has the one ASID that no space has, and nothing is ever cached for it.
    let bits = match space {
        Some((space, root)) => u64::from(space.asid()) << 48 | frame_physical(root),
        None => TABLES.identity_root.address(),
    };
    // SAFETY: the kernel never reads or writes through the lower half.
    unsafe { asm!("msr ttbr0_el1, {}", "isb", in(reg) bits, options(nostack)) }
}

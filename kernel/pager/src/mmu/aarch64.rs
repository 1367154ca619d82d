//! AArch64 stage 1, with a 4 KiB granule and 39-bit addresses (Arm ARM, "VMSAv8-64 translation
//! table format descriptors"): a root, middle tables and leaf tables, of 512 descriptors each.

use codec::PAGE_BYTES;

use super::{Format, Mapping, Root};
use crate::access::Protection;
use crate::address::{Frame, VirtPage};
use crate::frames::{Ram, Role, leading_zeros};
use crate::machine::Machine;

const ENTRIES: usize = PAGE_BYTES / 8;

/// The hardware ignores the rest of an entry without this bit.
const VALID: u64 = 1 << 0;
/// A table in the upper levels, a page in the last.
const TABLE_OR_PAGE: u64 = 1 << 1;
const USER: u64 = 1 << 6;
const READ_ONLY: u64 = 1 << 7;
const INNER_SHAREABLE: u64 = 3 << 8;
const ACCESSED: u64 = 1 << 10;
/// The TLB tags the entry with the space's ASID.
const NOT_GLOBAL: u64 = 1 << 11;
const ADDRESS: u64 = 0x0000_ffff_ffff_f000;
const KERNEL_NEVER_EXECUTES: u64 = 1 << 53;
const USER_NEVER_EXECUTES: u64 = 1 << 54;
/// The first of the bits that are left to software.
const BORROWED: u64 = 1 << 55;

/// The page tables of a 64-bit Arm processor.
pub struct AArch64;

impl Format for AArch64 {
    const ROOT_FRAMES: u32 = 1;
    const ATTACH_FRAMES: u32 = 1;

    fn new_root(ram: &mut Ram<impl Machine>) -> Frame {
        ram.new_table(Role::Table)
    }

    fn free_root(ram: &mut Ram<impl Machine>, root: Root) {
        ram.machine.invalidate_space(root.space);
        ram.free_table(root.frame);
    }

    fn attach(ram: &mut Ram<impl Machine>, root: Root, page: VirtPage, table: Frame) {
        let [in_root, in_middle] = indices(page);
        let middle = child(ram, root.frame, in_root).unwrap_or_else(|| {
            let middle = ram.new_table(Role::Table);
            ram.machine.set_descriptor(root.frame, in_root, pointing_at(ram, middle));
            middle
        });
        ram.machine.set_descriptor(middle, in_middle, pointing_at(ram, table));
    }

    /// The MMU caches the upper levels too, so each table is free only after an invalidation.
    fn detach(ram: &mut Ram<impl Machine>, root: Root, page: VirtPage) {
        let [in_root, in_middle] = indices(page);
        let middle = child(ram, root.frame, in_root).expect("the table is attached");
        ram.machine.set_descriptor(middle, in_middle, 0);
        ram.machine.invalidate_page(root.space, page);
        if leading_zeros(ram.words(middle)) == ENTRIES {
            ram.machine.set_descriptor(root.frame, in_root, 0);
            ram.machine.invalidate_page(root.space, page);
            ram.free_table(middle);
        }
    }

    fn detach_all(ram: &mut Ram<impl Machine>, root: Root) {
        for index in 0..ENTRIES {
            if let Some(middle) = child(ram, root.frame, index) {
                ram.machine.set_descriptor(root.frame, index, 0);
                ram.machine.invalidate_space(root.space);
                ram.free_table(middle);
            }
        }
    }

    #[inline(always)]
    fn get(ram: &Ram<impl Machine>, table: Frame, index: usize) -> Option<Mapping> {
        let has = |bit| ram.words(table)[index] & bit != 0;
        let protection = Protection {
            read: has(USER),
            write: !has(READ_ONLY),
            execute: !has(USER_NEVER_EXECUTES),
        };
        let frame = child(ram, table, index)?;
        Some(Mapping { frame, protection, accessed: has(ACCESSED), borrowed: has(BORROWED) })
    }

    /// Pages are ordinary memory, which is attribute 0.
    #[inline(always)]
    fn set(ram: &mut Ram<impl Machine>, table: Frame, index: usize, mapping: Option<Mapping>) {
        let bit = |bit, is_set| if is_set { bit } else { 0 };
        let bits = mapping.map_or(0, |Mapping { frame, protection, accessed, borrowed }| {
            pointing_at(ram, frame)
                | INNER_SHAREABLE
                | NOT_GLOBAL
                | KERNEL_NEVER_EXECUTES
                | bit(USER, protection.any())
                | bit(READ_ONLY, !protection.write)
                | bit(USER_NEVER_EXECUTES, !protection.execute)
                | bit(ACCESSED, accessed)
                | bit(BORROWED, borrowed)
        });
        ram.machine.set_descriptor(table, index, bits);
    }

    fn count_empty(ram: &Ram<impl Machine>, table: Frame, index: usize) -> usize {
        leading_zeros(&ram.words(table)[index..])
    }
}

/// A page's index in the root and in the middle table.
fn indices(page: VirtPage) -> [usize; 2] {
    let leaf = page.number() as usize / ENTRIES;
    [leaf / ENTRIES % ENTRIES, leaf % ENTRIES]
}

#[inline(always)]
fn pointing_at(ram: &Ram<impl Machine>, frame: Frame) -> u64 {
    (ram.base + u64::from(frame.index()) * PAGE_BYTES as u64) | TABLE_OR_PAGE | VALID
}

#[inline(always)]
fn child(ram: &Ram<impl Machine>, table: Frame, index: usize) -> Option<Frame> {
    let bits = ram.words(table)[index];
    let index = || ((bits & ADDRESS) - ram.base) / PAGE_BYTES as u64;
    (bits & VALID != 0).then(|| Frame::new(index() as u32))
}

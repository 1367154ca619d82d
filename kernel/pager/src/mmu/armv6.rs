//! ARMv6 short descriptors, for the 2 GiB below the kernel.
//!
//! ```text
//!  root: a word for each leaf ──▶ table   2 KiB  two second-level tables, for the processor
//!                                         2 KiB  a note on each of their 512 descriptors
//! ```
//!
//! A descriptor has no access flag and no bit to spare, so the whole [`Mapping`] is in its note,
//! and a page that has not been accessed has no descriptor.
//!
//! A processor's first-level table is 8 KiB in one piece, which a pool of single frames cannot
//! give. So the machine walks a *copy* of the root, and treats that as part of its TLB: an
//! invalidation brings it up to date. [`ArmV6::first_level`] says what to copy.

use codec::{PAGE_BYTES, Page};
use tock_registers::register_bitfields;

use super::{FirstLevel, Format, Mapping, Root, SmallPage};
use crate::access::Protection;
use crate::address::{Frame, LEAF_PAGES, Span, VirtPage};
use crate::frames::Ram;
use crate::machine::Machine;

/// Where the notes start, in 32-bit words.
const NOTES: usize = LEAF_PAGES as usize;
const SECOND_LEVEL_BYTES: u32 = 1024;

register_bitfields! {u32,
    Note [
        PRESENT OFFSET(0) NUMBITS(1) [],
        READ OFFSET(1) NUMBITS(1) [],
        WRITE OFFSET(2) NUMBITS(1) [],
        EXECUTE OFFSET(3) NUMBITS(1) [],
        ACCESSED OFFSET(4) NUMBITS(1) [],
        BORROWED OFFSET(5) NUMBITS(1) [],
        FRAME OFFSET(12) NUMBITS(20) [],
    ]
}

/// The page tables of a 32-bit Arm processor.
pub struct ArmV6;

impl ArmV6 {
    /// The first address that no program can map.
    pub const USER_END: u64 = 1 << 31;
    /// How many leaves a root leads to.
    pub const LEAVES: usize = PAGE_BYTES / size_of::<u32>();

    /// The two first-level descriptors, of a MiB each, that `root` has for a leaf.
    #[inline(always)]
    pub fn first_level(root: &Page, leaf: usize) -> [u32; 2] {
        match word(root, leaf) {
            0 => [0, 0],
            first => [first, first + SECOND_LEVEL_BYTES],
        }
    }

    /// The number of the leaf that covers `page`.
    #[inline(always)]
    pub fn leaf_of(page: VirtPage) -> usize {
        (page.number() / LEAF_PAGES) as usize
    }
}

impl Format for ArmV6 {
    const END: u32 = (Self::USER_END / PAGE_BYTES as u64) as u32;
    /// From 256 MiB to the last 128.
    const GAPS: Span = Span { start: 1 << 16, end: Self::END - (1 << 15) };
    const ATTACH_FRAMES: u32 = 0;

    fn attach(ram: &mut Ram<impl Machine>, root: Root, page: VirtPage, table: Frame) {
        ram.machine.sync_table(table);
        let bits = address_of(ram, table) | FirstLevel::TYPE::Table.value;
        set_word(ram.machine.page_mut(root.frame), Self::leaf_of(page), bits);
        ram.machine.invalidate_page(root.space, page);
    }

    fn detach(ram: &mut Ram<impl Machine>, root: Root, page: VirtPage) {
        set_word(ram.machine.page_mut(root.frame), Self::leaf_of(page), 0);
        ram.machine.invalidate_page(root.space, page);
    }

    fn detach_all(ram: &mut Ram<impl Machine>, root: Root) {
        ram.machine.zero(root.frame);
        ram.machine.invalidate_space(root.space);
    }

    #[inline(always)]
    fn get(ram: &Ram<impl Machine>, table: Frame, index: usize) -> Option<Mapping> {
        let note = word(ram.machine.page(table), NOTES + index);
        Note::PRESENT.is_set(note).then(|| Mapping {
            frame: Frame::new(Note::FRAME.read(note)),
            protection: Protection {
                read: Note::READ.is_set(note),
                write: Note::WRITE.is_set(note),
                execute: Note::EXECUTE.is_set(note),
            },
            accessed: Note::ACCESSED.is_set(note),
            borrowed: Note::BORROWED.is_set(note),
        })
    }

    #[inline(always)]
    fn set(ram: &mut Ram<impl Machine>, table: Frame, index: usize, mapping: Option<Mapping>) {
        let usable = mapping.filter(|mapping| mapping.accessed && mapping.protection.any());
        let bits = usable.map_or(0, |it| address_of(ram, it.frame) | attributes(it.protection));
        let page = ram.machine.page_mut(table);
        set_word(page, NOTES + index, mapping.map_or(0, note));
        // The machine stores 64 bits at a time, so the neighbour is written as it is.
        let neighbour = word(page, index ^ 1);
        let [low, high] =
            if index.is_multiple_of(2) { [bits, neighbour] } else { [neighbour, bits] };
        ram.machine.set_descriptor(table, index / 2, u64::from(high) << 32 | u64::from(low));
    }

    fn count_empty(ram: &Ram<impl Machine>, table: Frame, index: usize) -> usize {
        let table = ram.machine.page(table);
        (NOTES + index..2 * NOTES).take_while(|&index| word(table, index) == 0).count()
    }
}

#[inline(always)]
fn note(Mapping { frame, protection, accessed, borrowed }: Mapping) -> u32 {
    let note = Note::PRESENT::SET
        + Note::READ.val(protection.any().into())
        + Note::WRITE.val(protection.write.into())
        + Note::EXECUTE.val(protection.execute.into())
        + Note::ACCESSED.val(accessed.into())
        + Note::BORROWED.val(borrowed.into())
        + Note::FRAME.val(frame.index());
    note.value
}

#[inline(always)]
fn attributes(protection: Protection) -> u32 {
    let access = if protection.write { SmallPage::AP::Full } else { SmallPage::AP::UserReads };
    let attributes = SmallPage::VALID::SET
        + SmallPage::CB::WriteBack
        + SmallPage::NG::SET
        + SmallPage::XN.val((!protection.execute).into())
        + access;
    attributes.value
}

#[inline(always)]
fn address_of(ram: &Ram<impl Machine>, frame: Frame) -> u32 {
    ram.base as u32 + frame.index() * PAGE_BYTES as u32
}

#[inline(always)]
fn word(page: &Page, index: usize) -> u32 {
    u32::from_le_bytes(page.bytes().as_chunks().0[index])
}

#[inline(always)]
fn set_word(page: &mut Page, index: usize, bits: u32) {
    page.bytes_mut().as_chunks_mut().0[index] = bits.to_le_bytes();
}

//! AArch64 stage 1, with a 4 KiB granule and 39-bit addresses: a root, middle tables and leaf
//! tables, of 512 descriptors each.

use codec::PAGE_BYTES;
use tock_registers::fields::Field;

use super::{Descriptor, Format, Mapping, Root};
use crate::access::Protection;
use crate::address::{Frame, Span, VirtPage};
use crate::frames::{Ram, Role, leading_zero_words};
use crate::machine::Machine;

const ENTRIES: usize = PAGE_BYTES / 8;

/// The page tables of a 64-bit Arm processor.
pub struct AArch64;

impl Format for AArch64 {
    const END: u32 = VirtPage::COUNT;
    /// From 64 GiB to the last one.
    const GAPS: Span = Span { start: 1 << 24, end: Self::END - (1 << 18) };
    const ATTACH_FRAMES: u32 = 1;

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
        if leading_zero_words(ram.words(middle)) == ENTRIES {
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
        let has = |bit: Field<u64, Descriptor::Register>| bit.is_set(ram.words(table)[index]);
        let protection = Protection {
            read: has(Descriptor::AP_USER),
            write: !has(Descriptor::AP_READ_ONLY),
            execute: !has(Descriptor::UXN),
        };
        let frame = child(ram, table, index)?;
        Some(Mapping {
            frame,
            protection,
            accessed: has(Descriptor::AF),
            borrowed: has(Descriptor::BORROWED),
        })
    }

    #[inline(always)]
    fn set(ram: &mut Ram<impl Machine>, table: Frame, index: usize, mapping: Option<Mapping>) {
        let bits = mapping.map_or(0, |Mapping { frame, protection, accessed, borrowed }| {
            let attributes = Descriptor::ATTR_INDX::Normal
                + Descriptor::SH::InnerShareable
                + Descriptor::NG::SET
                + Descriptor::PXN::SET
                + Descriptor::AP_USER.val(protection.any().into())
                + Descriptor::AP_READ_ONLY.val((!protection.write).into())
                + Descriptor::UXN.val((!protection.execute).into())
                + Descriptor::AF.val(accessed.into())
                + Descriptor::BORROWED.val(borrowed.into());
            pointing_at(ram, frame) | attributes.value
        });
        ram.machine.set_descriptor(table, index, bits);
    }

    fn count_empty(ram: &Ram<impl Machine>, table: Frame, index: usize) -> usize {
        leading_zero_words(&ram.words(table)[index..])
    }
}

/// A page's index in the root and in the middle table.
fn indices(page: VirtPage) -> [usize; 2] {
    let leaf = page.number() as usize / ENTRIES;
    [leaf / ENTRIES % ENTRIES, leaf % ENTRIES]
}

#[inline(always)]
fn pointing_at(ram: &Ram<impl Machine>, frame: Frame) -> u64 {
    let kind = Descriptor::VALID::SET + Descriptor::TYPE::TableOrPage;
    (ram.base + u64::from(frame.index()) * PAGE_BYTES as u64) | kind.value
}

#[inline(always)]
fn child(ram: &Ram<impl Machine>, table: Frame, index: usize) -> Option<Frame> {
    let bits = ram.words(table)[index];
    let index = || (Descriptor::OA.read(bits) * PAGE_BYTES as u64 - ram.base) / PAGE_BYTES as u64;
    Descriptor::VALID.is_set(bits).then(|| Frame::new(index() as u32))
}

//! Barriers, and maintenance of the caches and the TLB, which on this core are writes to coprocessor 15.
//!
//! None of them changes a value that anybody has stored, so all are safe. The compiler moves no
//! access across one, which `aarch32-cpu`'s writes do not promise.

use core::arch::asm;

use codec::PAGE_BYTES;

pub const LINE_BYTES: usize = 32;

macro_rules! operations {
    ($($(#[$doc:meta])* $name:ident($($operand:ident)?) = $register:literal;)+) => {$(
        $(#[$doc])*
        #[inline(always)]
        pub fn $name($($operand: usize)?) {
            // SAFETY: see the top of the file.
            unsafe {
                asm!(
                    concat!("mcr p15, 0, {}, ", $register),
                    in(reg) 0 $(| $operand)?,
                    options(nostack, preserves_flags),
                )
            }
        }
    )+};
}

operations! {
    /// What later processors call `isb`.
    flush_prefetch_buffer() = "c7, c5, 4";
    /// Forgets where branches went. That is kept by virtual address alone.
    flush_branch_targets() = "c7, c5, 6";
    clean_data_cache() = "c7, c10, 0";
    /// Writes a line of the data cache back.
    clean_line(address) = "c7, c10, 1";
    /// Waits until all earlier accesses and maintenance have ended.
    dsb() = "c7, c10, 4";
    /// Keeps earlier accesses before later ones.
    dmb() = "c7, c10, 5";
    clean_and_invalidate_line(address) = "c7, c14, 1";
    invalidate_tlb() = "c8, c7, 0";
    /// A global entry goes whatever the ASID.
    invalidate_tlb_page(address_and_asid) = "c8, c7, 1";
    invalidate_tlb_asid(asid) = "c8, c7, 2";
}

/// Ends all earlier accesses, and stops the clock until an interrupt is pending.
///
/// The BCM2835 can hang if the core stops while it is fetching a line of instructions
/// (raspberrypi/linux, issue 20). So a dry run through the loop first fetches the line that has the
/// wait and the one after it.
#[inline(never)]
pub fn wait_for_interrupt() {
    // SAFETY: see the top of the file.
    unsafe {
        asm!(
            ".balign {LINE_BYTES}",
            "2: subs {turns}, {turns}, #1",
            "mcreq p15, 0, {turns}, c7, c10, 4",
            "mcreq p15, 0, {turns}, c7, c0, 4",
            ".rept 5",
            "mov r0, r0",
            ".endr",
            "bne 2b",
            turns = inout(reg) 2 => _,
            LINE_BYTES = const LINE_BYTES,
            options(nostack),
        );
    }
}

/// Writes a page back from the data cache, in which neither walks nor instruction fetches look.
pub fn clean_page(start: usize) {
    (start..start + PAGE_BYTES).step_by(LINE_BYTES).for_each(clean_line);
    dsb();
}

/// Waits until every invalidation so far has finished, and is seen by the next instruction.
#[inline(always)]
pub fn finish_invalidating() {
    flush_branch_targets();
    dsb();
    flush_prefetch_buffer();
}

/// Empties the instruction cache. By erratum 411920 that can fail, unless it is asked for four
/// times with interrupts masked, and eleven idle instructions follow.
#[inline(never)]
pub fn invalidate_instructions() {
    // SAFETY: see the top of the file.
    unsafe {
        asm!(
            ".rept 4",
            "mcr p15, 0, {zero}, c7, c5, 0",
            ".endr",
            ".rept 11",
            "mov r0, r0",
            ".endr",
            zero = in(reg) 0,
            options(nostack, preserves_flags),
        );
    }
    finish_invalidating();
}

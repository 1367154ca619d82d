//! Rules of the processors that QEMU does not enforce, or only in code that a test happens to run.
//! They are checked on the linked kernel's instructions.

mod a32;
mod a64;

use anyhow::Result;
use toolchain::{Arch, Board};

use super::linked::Linked;
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] = tests![
    nothing_can_fault_before_the_mmu_is_on,
    it_suits_the_boards_core,
    no_wait_can_hang_the_first_zero
];

fn nothing_can_fault_before_the_mmu_is_on(lab: &mut Lab) -> Result<()> {
    let kernel = Linked::read(&lab.target.kernel)?;
    let end = kernel.place_of("__mmu_on")?;
    match lab.arch() {
        Arch::AArch64 => a64::check_until_mmu_is_on(&kernel.words, end),
        Arch::ArmV6 => a32::check_until_mmu_is_on(&Vec::from_iter(kernel.instructions(0..end))),
    }
}

fn it_suits_the_boards_core(lab: &mut Lab) -> Result<()> {
    let kernel = Linked::read(&lab.target.kernel)?;
    let end = kernel.place_of("__rodata_start")?;
    match lab.arch() {
        Arch::AArch64 => a64::check_all_code(&kernel.words[..end]),
        Arch::ArmV6 => a32::check_all_code(kernel.instructions(0..end), |at| kernel.name_at(at)),
    }
}

fn no_wait_can_hang_the_first_zero(lab: &mut Lab) -> Result<()> {
    lab.only_on(Board::PiZero, "the fault is the BCM2835's")?;
    let kernel = Linked::read(&lab.target.kernel)?;
    a32::check_waits(&Vec::from_iter(kernel.instructions(0..kernel.place_of("__rodata_start")?)))
}

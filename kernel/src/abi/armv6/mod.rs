//! Linux's EABI on 32-bit ARM: which registers a call uses, and the structures that are laid out its own way.

pub mod frame;
mod instruction;
mod stat;

use logic::Errno;

pub use self::instruction::{mend_misaligned, missing_feature};
pub use self::stat::Stat;
use super::SysResult;
use crate::arch::trap::Registers;

/// Why an instruction may have been refused.
pub const ILLEGAL_INSTRUCTION: &str = "the instruction is undefined or privileged, or needs ARMv7";

/// The number and the arguments of a system call. None has its sign extended.
pub fn call(registers: &Registers) -> (u32, [u64; 6]) {
    (registers.r[7], core::array::from_fn(|index| registers.r[index].into()))
}

pub fn set_result(registers: &mut Registers, result: SysResult) {
    registers.r[0] = result.unwrap_or_else(|errno| u64::from(errno.number()).wrapping_neg()) as u32;
}

/// Makes the program run its `svc` again.
pub fn repeat_call(registers: &mut Registers) {
    registers.pc = registers.pc.wrapping_sub(registers.instruction_bytes());
}

/// Undoes [`repeat_call`].
pub fn fail_repeated_call(registers: &mut Registers, errno: Errno) {
    registers.pc = registers.pc.wrapping_add(registers.instruction_bytes());
    set_result(registers, Err(errno));
}

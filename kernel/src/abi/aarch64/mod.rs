//! Linux on AArch64: which registers a call uses, and the structures that are laid out its own way.

pub mod frame;
mod stat;

use logic::Errno;
use pager::{Access, UserAddr};

pub use self::stat::Stat;
use super::SysResult;
use crate::arch::trap::Registers;

/// The length of `svc`.
const INSTRUCTION_BYTES: usize = 4;

/// The number and the arguments of a system call.
pub fn call(registers: &Registers) -> (u32, [u64; 6]) {
    (registers.x[8] as u32, core::array::from_fn(|index| registers.x[index]))
}

pub fn set_result(registers: &mut Registers, result: SysResult) {
    registers.x[0] = result.unwrap_or_else(|errno| u64::from(errno.number()).wrapping_neg());
}

/// Makes the program run its `svc` again.
pub fn repeat_call(registers: &mut Registers) {
    registers.pc = registers.pc.wrapping_sub(INSTRUCTION_BYTES);
}

/// Undoes [`repeat_call`].
pub fn fail_repeated_call(registers: &mut Registers, errno: Errno) {
    registers.pc = registers.pc.wrapping_add(INSTRUCTION_BYTES);
    set_result(registers, Err(errno));
}

/// Why an instruction may have been refused.
pub const ILLEGAL_INSTRUCTION: &str = "the instruction is undefined or privileged";

/// Nothing that a program is built for is known to be missing here.
pub fn missing_feature(_: &Registers) -> Option<&'static str> {
    None
}

/// Only atomic accesses must be aligned, and those cannot be carried out piece by piece.
pub fn mend_misaligned(_: &mut Registers) -> Option<Result<(), (Access, UserAddr)>> {
    None
}

//! Exceptions: the processor's code saves a thread's registers, says what happened, and passes both
//! to [`Traps`].

use core::fmt;

use pager::{Access, UserAddr};

pub use super::native::trap::{Registers, on_exception, on_fatal};

/// What the exception vectors lead to. [`super::lead_to!`] names it.
pub trait Traps {
    /// Comes before each of the calls below but the last.
    fn enter_kernel();
    /// Comes before each return to a program, a new thread's first included.
    fn leave_kernel();
    /// A translation, access-flag or permission fault.
    fn on_page_fault(address: UserAddr, access: Access, registers: &mut Registers);
    fn on_system_call(registers: &mut Registers);
    /// Any other exception of a program's.
    fn on_misstep(misstep: Misstep, registers: &mut Registers);
    /// An interrupt that arrived while a program ran.
    fn on_interrupt(registers: &mut Registers);
    /// An exception of the kernel's own.
    fn on_fatal(description: fmt::Arguments) -> !;
}

/// Something that a program did and the kernel cannot put right.
#[derive(Clone, Copy)]
pub enum Misstep {
    /// An access, a jump or the stack pointer lacked the alignment that it needs.
    Misaligned(UserAddr),
    /// The memory system failed an access.
    BusError(UserAddr),
    /// A breakpoint instruction.
    Breakpoint,
    /// An instruction that is undefined, or privileged.
    IllegalInstruction,
}

impl Registers {
    pub fn stack_pointer(&self) -> UserAddr {
        UserAddr::new(self.sp as u64)
    }

    pub fn next_instruction(&self) -> UserAddr {
        UserAddr::new(self.pc as u64)
    }
}

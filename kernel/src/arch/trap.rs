//! Exceptions: saves a task's registers, says what happened, and passes both to [`crate::trap`].

use core::arch::global_asm;
use core::fmt;

use bytemuck::{Pod, Zeroable};
use pager::{Access, UserAddr};

use super::cpu::read_register;
use super::{layout, stack};

global_asm!(
    include_str!("trap.s"),
    FRAME_BYTES = const size_of::<Registers>(),
    on_exception = sym on_exception,
    on_interrupt = sym on_interrupt,
    on_fatal = sym on_fatal,
);

// SAFETY: `trap.s` defines it, and it writes nothing but its argument.
unsafe extern "C" {
    safe fn capture_registers(registers: &mut Registers);
}

/// The length of every instruction.
pub const INSTRUCTION_BYTES: u64 = 4;

/// A task's general registers, in the order of Linux's `user_pt_regs`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Registers {
    pub x: [u64; 31],
    pub sp: u64,
    pub pc: u64,
    /// Private, because it chooses the exception level to return to. Zero is EL0.
    state: u64,
}

impl Registers {
    /// The registers of a program that is starting: all zero but these two.
    pub fn at(pc: u64, sp: u64) -> Self {
        Self { pc, sp, ..Self::zeroed() }
    }

    /// The caller's own, for a panic to print.
    #[inline(always)]
    pub fn capture() -> Self {
        let mut registers = Self::zeroed();
        capture_registers(&mut registers);
        registers
    }

    /// Takes on registers that a program supplied, keeping only the condition flags of their state.
    pub fn restore(&mut self, untrusted: &Self) {
        const CONDITION_FLAGS: u64 = 0xF << 28;
        *self = Self { state: untrusted.state & CONDITION_FLAGS, ..*untrusted };
    }
}

impl fmt::Display for Registers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "pc  {:016x}  sp  {:016x}  psr {:016x}", self.pc, self.sp, self.state)?;
        for (number, value) in self.x.iter().enumerate() {
            let end = if number % 3 == 2 || number == 30 { "\n" } else { "  " };
            write!(f, "x{number:<2} {value:016x}{end}")?;
        }
        Ok(())
    }
}

/// Something that a task did and the kernel cannot put right.
#[derive(Clone, Copy)]
pub enum Misstep {
    /// An access, a jump or the stack pointer lacked the alignment that it needs.
    Misaligned(UserAddr),
    /// The memory system failed an access.
    BusError(UserAddr),
    /// A `brk` instruction.
    Breakpoint,
    /// An instruction that is undefined, or not for EL0.
    IllegalInstruction,
}

/// ESR_EL1, the reason for an exception (Arm ARM, "Exception Syndrome Register").
#[derive(Clone, Copy)]
struct Syndrome(u64);

impl Syndrome {
    const SYSTEM_CALL: u64 = 0x15;
    const INSTRUCTION_ABORT: u64 = 0x20;
    const PC_ALIGNMENT: u64 = 0x22;
    const DATA_ABORT: u64 = 0x24;
    const KERNEL_DATA_ABORT: u64 = 0x25;
    const SP_ALIGNMENT: u64 = 0x26;
    const BREAKPOINT: u64 = 0x3C;

    fn class(self) -> u64 {
        self.0 >> 26 & 0x3F
    }

    /// Whether an abort is a translation, access-flag or permission fault.
    fn is_page_fault(self) -> bool {
        self.0 & 0x30 == 0
    }

    fn is_alignment_fault(self) -> bool {
        self.0 & 0x3F == 0x21
    }

    /// Cache maintenance reports itself as a write, but needs only the right to read.
    fn data_access(self) -> Access {
        const WRITE: u64 = 1 << 6;
        const CACHE_MAINTENANCE: u64 = 1 << 8;
        if self.0 & (WRITE | CACHE_MAINTENANCE) == WRITE { Access::Write } else { Access::Read }
    }
}

extern "C" fn on_exception(registers: &mut Registers) {
    let syndrome = Syndrome(read_register!("esr_el1"));
    let address = UserAddr::new(read_register!("far_el1"));
    let access = match syndrome.class() {
        Syndrome::DATA_ABORT if syndrome.is_page_fault() => syndrome.data_access(),
        Syndrome::INSTRUCTION_ABORT if syndrome.is_page_fault() => Access::Execute,
        Syndrome::SYSTEM_CALL => return crate::trap::on_system_call(registers),
        _ => return crate::trap::on_misstep(misstep(syndrome, address, registers), registers),
    };
    crate::trap::on_page_fault(address, access, registers);
}

#[cold]
fn misstep(syndrome: Syndrome, address: UserAddr, registers: &Registers) -> Misstep {
    match syndrome.class() {
        Syndrome::DATA_ABORT if syndrome.is_alignment_fault() => Misstep::Misaligned(address),
        Syndrome::DATA_ABORT | Syndrome::INSTRUCTION_ABORT => Misstep::BusError(address),
        Syndrome::PC_ALIGNMENT => Misstep::Misaligned(UserAddr::new(registers.pc)),
        Syndrome::SP_ALIGNMENT => Misstep::Misaligned(UserAddr::new(registers.sp)),
        Syndrome::BREAKPOINT => Misstep::Breakpoint,
        _ => Misstep::IllegalInstruction,
    }
}

extern "C" fn on_interrupt(registers: &mut Registers) {
    crate::trap::on_interrupt(registers);
}

extern "C" fn on_fatal(registers: &Registers) -> ! {
    let syndrome = Syndrome(read_register!("esr_el1"));
    let address = read_register!("far_el1") as usize;
    let is_guard = layout::is_boot_stack_guard(address) || stack::is_guard(address);
    let cause = match syndrome.class() {
        Syndrome::KERNEL_DATA_ABORT if is_guard => "kernel stack overflow",
        Syndrome::KERNEL_DATA_ABORT => "bad memory access",
        _ => "unexpected exception",
    };
    crate::panic::report(format_args!(
        "{cause} at pc {:#x}, address {address:#x}, syndrome {:#x}\n{registers}",
        registers.pc, syndrome.0
    ))
}

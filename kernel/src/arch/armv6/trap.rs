//! The registers that `trap.s` saves, and what the fault status registers say happened.

use core::arch::global_asm;
use core::fmt;

use aarch32_cpu::register::{Dfar, Dfsr, Ifsr, SysRegRead};
use bytemuck::{Pod, Zeroable};
use pager::{Access, UserAddr};
use tock_registers::register_bitfields;

use crate::arch::stack;
use crate::arch::trap::{Misstep, Traps};

/// The numbers of the vectors.
const UNDEFINED: u32 = 1;
const SUPERVISOR_CALL: u32 = 2;
const PREFETCH_ABORT: u32 = 3;
const DATA_ABORT: u32 = 4;

global_asm!(include_str!("trap.s"), FRAME_BYTES = const size_of::<Registers>());

// SAFETY: `trap.s` defines it, and it writes nothing but its argument.
unsafe extern "C" {
    safe fn capture_registers(registers: &mut Registers);
}

register_bitfields! {u32,
    CPSR [
        /// Both of these have FIQs and imprecise aborts masked.
        CONTROL OFFSET(0) NUMBITS(9) [Arm = 0x150, Thumb = 0x170],
        THUMB OFFSET(5) NUMBITS(1) [],
        BIG_ENDIAN OFFSET(9) NUMBITS(1) [],
        GE OFFSET(16) NUMBITS(4) [],
        NZCVQ OFFSET(27) NUMBITS(5) [],
    ],
    /// DFSR and IFSR.
    FSR [
        STATUS OFFSET(0) NUMBITS(4) [],
        STATUS_HIGH OFFSET(10) NUMBITS(1) [],
        WRITE OFFSET(11) NUMBITS(1) [],
    ],
}

/// A thread's general registers.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Registers {
    /// Which exception this is.
    vector: u32,
    pub r: [u32; 13],
    pub sp: usize,
    pub lr: u32,
    pub pc: usize,
    /// Private, because it chooses the mode to return to.
    state: u32,
}

impl Registers {
    /// The caller's own, for a panic to print.
    #[inline(always)]
    pub fn capture() -> Self {
        let mut registers = Self::zeroed();
        capture_registers(&mut registers);
        registers
    }

    /// The CPSR.
    pub fn state(&self) -> u32 {
        self.state
    }

    /// Goes on at `pc`, with as much of a CPSR that a program supplied as it could have set itself.
    pub fn resume(&mut self, pc: usize, untrusted: u32) {
        let own = CPSR::NZCVQ::SET + CPSR::GE::SET + CPSR::BIG_ENDIAN::SET;
        let set =
            if CPSR::THUMB.is_set(untrusted) { CPSR::CONTROL::Thumb } else { CPSR::CONTROL::Arm };
        self.state = untrusted & own.mask() | set.value;
        // What the core does with an address that is not aligned is unpredictable.
        self.pc = pc & !(self.instruction_bytes() - 1);
    }

    /// Goes on at the start of a function, which is Thumb code if its address is odd.
    pub fn enter(&mut self, function: usize) {
        self.resume(function, CPSR::THUMB.val(function as u32 % 2).value);
    }

    /// All sixteen, as the next instruction would read them.
    pub fn numbered(&self) -> [u32; 16] {
        let mut all = [0; 16];
        let (low, high) = all.split_at_mut(self.r.len());
        low.copy_from_slice(&self.r);
        let pc = self.pc.wrapping_add(2 * self.instruction_bytes());
        high.copy_from_slice(&[self.sp as u32, self.lr, pc as u32]);
        all
    }

    /// Loads one of them. A jump chooses the set of instructions, as `bx` does.
    pub fn load(&mut self, number: usize, value: u32) {
        match number {
            13 => self.sp = value as usize,
            14 => self.lr = value,
            15 => self.resume(value as usize, CPSR::THUMB.val(value % 2).modify(self.state)),
            _ => self.r[number] = value,
        }
    }

    pub fn is_big_endian(&self) -> bool {
        CPSR::BIG_ENDIAN.is_set(self.state)
    }

    /// The length of an instruction of the set that is in use.
    pub fn instruction_bytes(&self) -> usize {
        if CPSR::THUMB.is_set(self.state) { 2 } else { 4 }
    }
}

impl fmt::Display for Registers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { pc, sp, lr, state, .. } = self;
        writeln!(f, "pc  {pc:08x}  sp  {sp:08x}  lr  {lr:08x}  psr {state:08x}")?;
        for (number, value) in self.r.iter().enumerate() {
            let end = if number % 4 == 3 || number == 12 { "\n" } else { "  " };
            write!(f, "r{number:<2} {value:08x}{end}")?;
        }
        Ok(())
    }
}

#[inline(always)]
pub fn on_exception<T: Traps>(registers: &mut Registers) {
    let (status, address, access) = match registers.vector {
        DATA_ABORT => {
            let status = Dfsr::read_raw();
            let access = if FSR::WRITE.is_set(status) { Access::Write } else { Access::Read };
            (status, UserAddr::new(Dfar::read().0.into()), access)
        }
        PREFETCH_ABORT => (Ifsr::read_raw(), registers.next_instruction(), Access::Execute),
        SUPERVISOR_CALL => return T::on_system_call(registers),
        vector => {
            debug_assert_eq!(vector, UNDEFINED);
            registers.pc = registers.pc.wrapping_sub(registers.instruction_bytes());
            return T::on_misstep(Misstep::IllegalInstruction, registers);
        }
    };
    let misstep = match (FSR::STATUS_HIGH.read(status), FSR::STATUS.read(status)) {
        // Translation and permission faults, of a section or a page.
        (0, 0b0101 | 0b0111 | 0b1101 | 0b1111) => {
            return T::on_page_fault(address, access, registers);
        }
        (0, 0b0001) => Misstep::Misaligned(address),
        (0, 0b0010) => Misstep::Breakpoint,
        _ => Misstep::BusError(address),
    };
    T::on_misstep(misstep, registers);
}

pub fn on_fatal<T: Traps>(registers: &Registers) -> ! {
    let (status, address) = (Dfsr::read_raw(), Dfar::read().0 as usize);
    let cause = match registers.vector {
        DATA_ABORT if stack::is_guard(address) => "kernel stack overflow",
        DATA_ABORT => "bad memory access",
        _ => "unexpected exception",
    };
    T::on_fatal(format_args!(
        "{cause} at pc {:#x}, address {address:#x}, vector {}, status {status:#x}\n{registers}",
        registers.pc, registers.vector
    ))
}

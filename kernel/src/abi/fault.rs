//! Signals that a program brings on itself. Unless it handles one, it ends with a line that says why.

use linux_raw_sys::general as linux;
use pager::{Access, UserAddr};

use super::{Info, handler, native};
use crate::arch::layout::USER_END;
use crate::arch::trap::{Misstep, Registers};
use crate::memory::{self, Failure, user};
use crate::process::signal::{self, LOST, Signal};
use crate::{process, sched};

/// An access that misses by less than this below the stack pointer, or above it, overflowed the stack.
const NEAR_STACK_BYTES: u64 = 64 << 10;

/// What the program did.
#[derive(Clone, Copy)]
pub enum Fault {
    Access(Failure, Access, UserAddr),
    Misstep(Misstep),
}

impl Fault {
    /// The signal, its `si_code` and the cause in words.
    fn explain(self, registers: &Registers) -> (Signal, u32, &'static str) {
        let unmapped = |cause| (Signal::SEGV, linux::SEGV_MAPERR, cause);
        let bus_error = |cause| (Signal::BUS, linux::BUS_ADRERR, cause);
        match self {
            Self::Access(Failure::Unmapped, _, address) => match address.get() {
                USER_END.. => unmapped("the address is outside the task's memory"),
                address if address.abs_diff(registers.stack_pointer().get()) < NEAR_STACK_BYTES => {
                    unmapped("stack overflow")
                }
                _ => unmapped("nothing is mapped there"),
            },
            Self::Access(Failure::Forbidden, access, _) => (
                Signal::SEGV,
                linux::SEGV_ACCERR,
                match access {
                    Access::Read => "the page is not readable",
                    Access::Write => "the page is not writable",
                    Access::Execute => "the page is not executable",
                },
            ),
            Self::Access(Failure::Lost, ..) => bus_error(LOST),
            Self::Access(Failure::Unreadable, ..) => {
                bus_error("the file ends before the page, or cannot be read")
            }
            Self::Access(Failure::NoMemory | Failure::Killed, ..) => {
                bus_error("there is no memory for the page")
            }
            Self::Misstep(Misstep::BusError(_)) => bus_error("the memory system failed"),
            Self::Misstep(Misstep::Misaligned(_)) => {
                (Signal::BUS, linux::BUS_ADRALN, "the address is not aligned")
            }
            Self::Misstep(Misstep::Breakpoint) => {
                (Signal::TRAP, linux::TRAP_BRKPT, "a breakpoint or an abort")
            }
            Self::Misstep(Misstep::IllegalInstruction) => {
                let cause =
                    native::missing_feature(registers).unwrap_or(native::ILLEGAL_INSTRUCTION);
                (Signal::ILL, linux::ILL_ILLOPC, cause)
            }
        }
    }

    fn address(self, registers: &Registers) -> UserAddr {
        match self {
            Self::Access(.., address)
            | Self::Misstep(Misstep::BusError(address) | Misstep::Misaligned(address)) => address,
            Self::Misstep(_) => registers.next_instruction(),
        }
    }

    fn verb(self) -> &'static str {
        match self {
            Self::Access(_, Access::Read, _) => "read of",
            Self::Access(_, Access::Write, _) => "write to",
            Self::Access(_, Access::Execute, _) => "jump to",
            Self::Misstep(_) => "fault at",
        }
    }
}

/// Enters the handler for the fault, or ends the process.
pub fn on_fault(fault: Fault, registers: &mut Registers) {
    let (signal, code, cause) = fault.explain(registers);
    let address = fault.address(registers);
    match signal::handler_for_fault(signal) {
        Some(action) => {
            if signal == Signal::ILL && cause != native::ILLEGAL_INSTRUCTION {
                process::with_current(|process| process.lacked = Some(cause));
            }
            handler::enter(signal, &action, &Info::fault(signal, code, address), registers)
        }
        None => signal::crash(
            signal,
            format_args!(
                "{} {:#x}, at pc {:#x}: {cause}",
                fault.verb(),
                address.get(),
                registers.pc
            ),
        ),
    }
}

/// The same, unless the kernel can do what the processor would not.
pub fn on_misstep(misstep: Misstep, registers: &mut Registers) {
    let is_misaligned = matches!(misstep, Misstep::Misaligned(_));
    match is_misaligned.then(|| native::mend_misaligned(registers)).flatten() {
        Some(Ok(())) => {}
        Some(Err((access, address))) => {
            // Its last byte may be the one that is out of reach.
            let refused = [address, user::at(address, 3)].into_iter().find_map(|address| {
                let failure = memory::fault_in(sched::space(), address, access, None).err()?;
                Some(Fault::Access(failure, access, address))
            });
            refused.into_iter().for_each(|fault| on_fault(fault, registers));
        }
        None => on_fault(Fault::Misstep(misstep), registers),
    }
}

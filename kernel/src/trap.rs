//! What the kernel does about each trap from a task, and on the way back to it.
#![forbid(unsafe_code)]

use pager::{Access, UserAddr};

use crate::arch::trap::{INSTRUCTION_BYTES, Misstep, Registers};
use crate::board::{self, Interrupt};
use crate::errno::Errno;
use crate::memory::{self, Failure};
use crate::signal::{self, Fault};
use crate::{console, disk, syscall, task, timer};

/// A translation, access-flag or permission fault.
///
/// Most are put right at once. Nothing else has then happened, so there is nothing more to check.
#[inline(always)]
pub fn on_page_fault(address: UserAddr, access: Access, registers: &mut Registers) {
    let space = task::space();
    if let Err(stop) = memory::with_pager(|pager| pager.fault(space, address, access)) {
        finish_page_fault(stop, address, access, registers);
    }
}

#[inline(never)]
fn finish_page_fault(
    stop: pager::Stop,
    address: UserAddr,
    access: Access,
    registers: &mut Registers,
) {
    match memory::finish_fault(task::space(), address, access, Err(stop)) {
        Ok(()) | Err(Failure::Killed) => {}
        Err(failure) => signal::on_fault(Fault::Access(failure, access, address), registers),
    }
    before_return(registers, None);
}

/// An `svc` instruction. This is the one place that writes a call's result.
#[inline(never)]
pub fn on_system_call(registers: &mut Registers) {
    let mut interrupted = None;
    match syscall::dispatch(registers) {
        Ok(value) => registers.x[0] = value,
        Err(errno @ (Errno::RESTART | Errno::RESTART_UNLESS_HANDLED)) => {
            registers.pc -= INSTRUCTION_BYTES;
            interrupted = Some(errno);
        }
        Err(errno) => registers.x[0] = errno.to_register(),
    }
    before_return(registers, interrupted);
}

/// Any other exception.
#[inline(never)]
pub fn on_misstep(misstep: Misstep, registers: &mut Registers) {
    signal::on_fault(Fault::Misstep(misstep), registers);
    before_return(registers, None);
}

/// An interrupt that arrived while a task ran at EL0.
pub fn on_interrupt(registers: &mut Registers) {
    serve_interrupts();
    before_return(registers, None);
}

/// Runs the handler of each device that is interrupting. No handler sleeps.
pub fn serve_interrupts() {
    board::get().take_interrupts(&mut |interrupt| match interrupt {
        Interrupt::Timer => timer::on_interrupt(),
        Interrupt::Serial => console::on_interrupt(),
        Interrupt::Disk => disk::on_interrupt(),
    });
}

/// Lets a more deserving task run first, and then acts on signals.
///
/// If the task is about to repeat a system call, `interrupted` is what the call returned.
pub fn before_return(registers: &mut Registers, interrupted: Option<Errno>) {
    task::breathe();
    signal::deliver(registers, interrupted);
}

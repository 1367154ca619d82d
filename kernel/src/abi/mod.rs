//! Linux, as programs see it: system calls, their structures, and signal frames.
//!
//! `calls` has one function for each call. What depends on the processor is in `aarch64` or `armv6`,
//! and its own table of calls is the file of that name in `calls`.

#[cfg_attr(target_arch = "aarch64", path = "aarch64/mod.rs")]
#[cfg_attr(target_arch = "arm", path = "armv6/mod.rs")]
mod native;

mod calls;
mod fault;
mod handler;
mod numbers;
mod structures;

use linux_raw_sys::general::SA_RESTART;
use logic::Errno;

pub use self::fault::{Fault, on_fault, on_misstep};
use self::structures::Info;
use crate::arch::trap::Registers;
use crate::memory::heap;
use crate::process::signal;
use crate::sched;

/// What a system call returns.
type SysResult = Result<u64, Errno>;

/// Makes the call that `registers` describe, and then acts on signals.
pub fn on_system_call(registers: &mut Registers) {
    heap::adjust();
    let (number, arguments) = native::call(registers);
    let mut interrupted = None;
    match calls::dispatch(number, arguments, registers) {
        Err(errno @ (Errno::RESTART | Errno::RESTART_UNLESS_HANDLED)) => {
            native::repeat_call(registers);
            interrupted = Some(errno);
        }
        result => native::set_result(registers, result),
    }
    deliver_signals(registers, interrupted);
}

/// What a thread does before it goes back to its program, from anything but a system call.
pub fn before_return(registers: &mut Registers) {
    deliver_signals(registers, None);
}

/// Lets a more deserving thread run first, and then acts on every signal that is not blocked.
///
/// If `registers` are set to repeat a system call, `interrupted` is what that call returned.
fn deliver_signals(registers: &mut Registers, mut interrupted: Option<Errno>) {
    sched::last_preemption_point();
    while let Some((signal, cause, action)) = signal::next_to_handle() {
        if interrupted
            .take()
            .is_some_and(|errno| errno != Errno::RESTART || !action.has(SA_RESTART))
        {
            native::fail_repeated_call(registers, Errno::EINTR);
        }
        handler::enter(signal, &action, &Info::new(signal, cause), registers);
    }
}

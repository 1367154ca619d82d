//! Into a signal handler and out again. The frame that it runs on is the processor's own.
//!
//! The frame holds all the interrupted registers, which a handler may read and change. When it
//! returns, they are taken back from a stack that the program could have written anything to.

use linux_raw_sys::general::SA_ONSTACK;

use super::native::{self, frame};
use super::structures::{Info, SigStack};
use crate::arch::cpu::STACK_ALIGN_BYTES;
use crate::arch::trap::Registers;
use crate::process::signal::{self, Action, Signal, SignalSet};

/// What a frame is made from, besides the registers.
pub struct Interruption<'a> {
    pub signal: Signal,
    pub action: &'a Action,
    pub info: &'a Info,
    pub stack: SigStack,
    pub blocked: SignalSet,
}

/// What is taken back from a frame, besides the registers.
pub type Saved = (SignalSet, SigStack);

/// Saves the registers on the program's stack and sets them to run the handler.
#[inline(never)]
pub fn enter(signal: Signal, action: &Action, info: &Info, registers: &mut Registers) {
    let mask = signal::begin_handler(signal, action);
    let stack = mask.alternate_stack;
    let switches_stack =
        action.has(SA_ONSTACK) && stack.len_bytes > 0 && !stack.holds(registers.sp);
    let top = if switches_stack { stack.base.wrapping_add(stack.len_bytes) } else { registers.sp };
    let address = top.wrapping_sub(frame::FRAME_BYTES) & !(STACK_ALIGN_BYTES as usize - 1);
    let (stack, blocked) = (SigStack::new(stack, registers.sp), mask.blocked());
    let cause = Interruption { signal, action, info, stack, blocked };
    if frame::push(address, &cause, registers).is_err() {
        let number = signal.number();
        signal::crash(
            Signal::SEGV,
            format_args!("write to {address:#x}: no stack to handle signal {number} on"),
        );
    }
}

/// Goes back to what the handler interrupted, by way of `pop`. The result changes no register.
#[inline(never)]
pub fn leave(registers: &mut Registers, pop: fn(&mut Registers) -> Option<Saved>) -> u64 {
    let Some((blocked, stack)) = pop(registers) else {
        signal::crash(
            Signal::SEGV,
            format_args!("read of {:#x}: no signal frame to return from", registers.sp),
        );
    };
    signal::with_signals(|_, mask| {
        mask.block(blocked);
        // As on Linux, one that is refused changes nothing.
        _ = stack.replace(&mut mask.alternate_stack, registers.sp);
    });
    let (_, [first_register, ..]) = native::call(registers);
    first_register
}

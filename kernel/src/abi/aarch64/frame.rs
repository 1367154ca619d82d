//! The frame that a handler runs on, laid out as Linux's `rt_sigframe` for AArch64.
//!
//! It holds all the interrupted registers, which a handler may read and change. When it returns,
//! `rt_sigreturn` takes them back from a stack that the program could have written anything to.

use core::mem::offset_of;

use bytemuck::{Pod, Zeroable};
use codec::PAGE_BYTES;
use linux_raw_sys::general::{__NR_rt_sigreturn, SA_ONSTACK, SA_RESTORER};
use logic::Errno;
use pager::{Backing, Protection, Span, USER_END, UserAddr};

use super::{Info, SigStack};
use crate::arch::STACK_ALIGN_BYTES;
use crate::arch::context::FpState;
use crate::arch::trap::Registers;
use crate::memory::{READ_WRITE, user};
use crate::process::signal::{self, Action, Signal, SignalSet};
use crate::process::{self};

/// Where a handler returns to, unless the C library has a place of its own.
const RETURN_PAGE: UserAddr = UserAddr::new(USER_END - PAGE_BYTES as u64);
/// `mov x8, #__NR_rt_sigreturn` and `svc #0`. Unwinders know a signal frame by these two.
const RETURN_CODE: [u32; 2] = [0xD280_0008 | __NR_rt_sigreturn << 5, 0xD400_0001];
const FP_MAGIC: u32 = 0x4650_8001;
/// A frame's size, with the 4096 bytes that Linux reserves for records of which we write only one.
const FRAME_BYTES: u64 = offset_of!(Frame, fp_header) as u64 + 4096;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Frame {
    info: Info,
    // The `ucontext_t` starts here.
    flags_and_link: [u64; 2],
    stack: SigStack,
    blocked: SignalSet,
    padding: [u64; 16],
    fault_address: u64,
    registers: Registers,
    alignment: u64,
    /// The magic number and the size of the floating-point record.
    fp_header: [u32; 2],
    fp_state: FpState,
    end_of_records: u64,
}

/// Saves the registers on the program's stack and sets them to run the handler.
#[inline(never)]
pub fn enter_handler(signal: Signal, action: &Action, info: &Info, registers: &mut Registers) {
    let mask = signal::begin_handler(signal, action);
    let stack = mask.alternate_stack;
    let switches_stack =
        action.has(SA_ONSTACK) && stack.len_bytes > 0 && !stack.holds(registers.sp);
    let top = if switches_stack { stack.base.wrapping_add(stack.len_bytes) } else { registers.sp };
    let address = UserAddr::new(top.wrapping_sub(FRAME_BYTES) & !(STACK_ALIGN_BYTES - 1));
    let frame = Frame {
        info: *info,
        stack: SigStack::new(stack, registers.sp),
        blocked: mask.blocked(),
        fault_address: if matches!(signal, Signal::SEGV | Signal::BUS) { info.subject } else { 0 },
        registers: *registers,
        fp_header: [
            FP_MAGIC,
            (offset_of!(Frame, end_of_records) - offset_of!(Frame, fp_header)) as u32,
        ],
        fp_state: FpState::current(),
        ..Frame::zeroed()
    };
    let Ok(return_address) =
        user::write_value(address, &frame).and_then(|()| return_address(action))
    else {
        let (number, address) = (signal.number(), address.get());
        signal::crash(
            Signal::SEGV,
            format_args!("write to {address:#x}: no stack to handle signal {number} on"),
        );
    };
    registers.x[0] = signal.number().into();
    registers.x[1] = address.get() + offset_of!(Frame, info) as u64;
    registers.x[2] = address.get() + offset_of!(Frame, flags_and_link) as u64;
    registers.x[30] = return_address;
    registers.sp = address.get();
    registers.pc = action.handler;
}

/// Code that calls `rt_sigreturn`. Most programs never need ours, so it is mapped at first use.
fn return_address(action: &Action) -> Result<u64, Errno> {
    if action.has(SA_RESTORER) {
        return Ok(action.restorer);
    }
    let space = process::own_space();
    let page = Span::covering(RETURN_PAGE, 1).ok_or(Errno::EFAULT)?;
    // A second thread waits for the first to finish it, and a child that was forked meanwhile begins again.
    let _turn = space.turn.lock();
    if !space.regions_in(page).any(|region| region.protection.execute) {
        let guard = space.lock();
        space.map(page, READ_WRITE, Backing::Stack)?;
        drop(guard);
        user::write_value(RETURN_PAGE, &RETURN_CODE)?;
        let _guard = space.lock();
        space.protect(page, Protection { read: true, write: false, execute: true })?;
    }
    Ok(RETURN_PAGE.get())
}

/// `rt_sigreturn`: goes back to what the handler interrupted. Its result changes no register.
pub fn return_from_handler(registers: &mut Registers) -> u64 {
    let frame = user::read_value::<Frame>(UserAddr::new(registers.sp));
    let Some(frame) = frame.ok().filter(|frame| frame.fp_header[0] == FP_MAGIC) else {
        signal::crash(
            Signal::SEGV,
            format_args!("read of {:#x}: no signal frame to return from", registers.sp),
        );
    };
    signal::with_signals(|_, mask| mask.block(frame.blocked));
    registers.restore(&frame.registers);
    frame.fp_state.load();
    registers.x[0]
}

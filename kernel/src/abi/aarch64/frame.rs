//! The frame that a handler runs on, laid out as Linux's `rt_sigframe` for AArch64.

use core::mem::offset_of;

use bytemuck::{Pod, Zeroable};
use codec::PAGE_BYTES;
use linux_raw_sys::general::{__NR_rt_sigreturn, SA_RESTORER};
use logic::Errno;
use pager::{Backing, Protection, Span, UserAddr};

use crate::abi::handler::{Interruption, Saved};
use crate::abi::structures::{Info, SigStack};
use crate::arch::context::FpState;
use crate::arch::layout::USER_END;
use crate::arch::trap::Registers;
use crate::memory::{READ_WRITE, user};
use crate::process;
use crate::process::signal::{Action, SignalSet};

/// Where a handler returns to, unless the C library has a place of its own.
const RETURN_PAGE: UserAddr = UserAddr::new(USER_END - PAGE_BYTES as u64);
/// `mov x8, #__NR_rt_sigreturn` and `svc #0`. Unwinders know a signal frame by these two.
const RETURN_CODE: [u32; 2] = [0xD280_0008 | __NR_rt_sigreturn << 5, 0xD400_0001];
const FP_MAGIC: u32 = 0x4650_8001;
/// A frame's size, with the 4096 bytes that Linux reserves for records of which we write only one.
pub const FRAME_BYTES: usize = offset_of!(Frame, fp_header) + 4096;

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

/// Saves the registers at `address`, and sets them to run the handler.
pub fn push(address: usize, cause: &Interruption, registers: &mut Registers) -> Result<(), Errno> {
    let &Interruption { signal, action, info, stack, blocked } = cause;
    let frame = Frame {
        info: *info,
        stack,
        blocked,
        fault_address: info.fault_address(),
        registers: *registers,
        fp_header: [
            FP_MAGIC,
            (offset_of!(Frame, end_of_records) - offset_of!(Frame, fp_header)) as u32,
        ],
        fp_state: FpState::current(),
        ..Frame::zeroed()
    };
    user::write_value(UserAddr::new(address as u64), &frame)?;
    registers.x[30] = return_address(action)?;
    registers.x[0] = signal.number().into();
    registers.x[1] = (address + offset_of!(Frame, info)) as u64;
    registers.x[2] = (address + offset_of!(Frame, flags_and_link)) as u64;
    (registers.sp, registers.pc) = (address, action.handler);
    Ok(())
}

/// Code that calls `rt_sigreturn`. Most programs never need ours, so it is mapped at first use.
fn return_address(action: &Action) -> Result<u64, Errno> {
    if action.has(SA_RESTORER) {
        return Ok(action.restorer as u64);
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

/// Takes the registers back from the frame at the stack pointer, if there is one.
pub fn pop(registers: &mut Registers) -> Option<Saved> {
    let frame = user::read_value::<Frame>(registers.stack_pointer());
    let frame = frame.ok().filter(|frame| frame.fp_header[0] == FP_MAGIC)?;
    registers.restore(&frame.registers);
    frame.fp_state.load();
    Some((frame.blocked, frame.stack))
}

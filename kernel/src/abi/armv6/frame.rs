//! The frame that a handler runs on, laid out as Linux's for 32-bit ARM: a `ucontext_t`, and below
//! it a `siginfo_t` only if the handler asked for one. Each kind has its own call to return.

use core::mem::offset_of;

use bytemuck::{Pod, Zeroable};
use linux_raw_sys::general::{SA_RESTORER, SA_SIGINFO};
use logic::Errno;
use pager::UserAddr;

use crate::abi::handler::{Interruption, Saved};
use crate::abi::structures::{Info, SigStack};
use crate::arch::context::{FpState, SIGNAL_RETURNS};
use crate::arch::trap::Registers;
use crate::memory::user;
use crate::process::signal::SignalSet;

const FP_MAGIC: u32 = 0x5646_5001;
/// A frame's size, with the 512 bytes that Linux reserves for records of which we write only one.
pub const FRAME_BYTES: usize = size_of::<Info>() + offset_of!(Context, fp_header) + 512;

/// A `ucontext_t`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Context {
    flags_and_link: [u32; 2],
    stack: SigStack,
    trap_and_error: [u32; 2],
    first_blocked: u32,
    r: [u32; 13],
    sp: usize,
    lr: u32,
    pc: usize,
    state: u32,
    fault_address: u32,
    blocked: SignalSet,
    padding: [u64; 15],
    /// The magic number and the size of the floating-point record.
    fp_header: [u32; 2],
    doubles: [u64; 16],
    later_processors_doubles: [u64; 16],
    fp_status: [u32; 2],
    fp_exception: [u32; 4],
    end_of_records: u64,
}

/// Saves the registers at `address`, and sets them to run the handler.
pub fn push(address: usize, cause: &Interruption, registers: &mut Registers) -> Result<(), Errno> {
    let &Interruption { signal, action, info, stack, blocked } = cause;
    let (fp_state, &mut Registers { r, sp, lr, pc, .. }) = (FpState::current(), &mut *registers);
    let context = Context {
        stack,
        first_blocked: blocked.0 as u32,
        r,
        sp,
        lr,
        pc,
        state: registers.state(),
        fault_address: info.fault_address() as u32,
        blocked,
        fp_header: [
            FP_MAGIC,
            (offset_of!(Context, end_of_records) - offset_of!(Context, fp_header)) as u32,
        ],
        doubles: fp_state.doubles,
        fp_status: [fp_state.status, 0],
        fp_exception: [fp_state.exception, 0, 0, 0],
        ..Context::zeroed()
    };
    let info_address = UserAddr::new(address as u64);
    let context_address = user::at(info_address, size_of::<Info>() as u64);
    user::write_value(info_address, info)?;
    user::write_value(context_address, &context)?;

    let has_info = action.has(SA_SIGINFO);
    let own_return = action.has(SA_RESTORER).then_some(action.restorer);
    registers.lr = own_return.unwrap_or(SIGNAL_RETURNS[usize::from(has_info)]) as u32;
    registers.r[0] = signal.number().into();
    if has_info {
        (registers.r[1], registers.r[2]) = (address as u32, context_address.get() as u32);
    }
    registers.sp = if has_info { address } else { context_address.get() as usize };
    registers.enter(action.handler);
    fp_state.for_a_call().load();
    Ok(())
}

/// Takes the registers back from the frame at the stack pointer, if there is one.
pub fn pop(registers: &mut Registers) -> Option<Saved> {
    pop_from(user::at(registers.stack_pointer(), size_of::<Info>() as u64), registers)
}

/// The same for a frame without a `siginfo_t`.
pub fn pop_plain(registers: &mut Registers) -> Option<Saved> {
    pop_from(registers.stack_pointer(), registers)
}

fn pop_from(address: UserAddr, registers: &mut Registers) -> Option<Saved> {
    let context = user::read_value::<Context>(address);
    let context = context.ok().filter(|context| context.fp_header[0] == FP_MAGIC)?;
    (registers.r, registers.sp, registers.lr) = (context.r, context.sp, context.lr);
    registers.resume(context.pc, context.state);
    let (status, exception) = (context.fp_status[0], context.fp_exception[0]);
    FpState { doubles: context.doubles, status, exception }.load();
    Some((context.blocked, context.stack))
}

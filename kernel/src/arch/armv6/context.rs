//! What a context switch carries: the registers that a call keeps, the floating-point ones and the
//! two thread registers.

use core::arch::global_asm;
use core::mem::offset_of;

use aarch32_cpu::register::{Tpidruro, Tpidrurw};
use bytemuck::{Pod, Zeroable};
use pager::UserAddr;

use super::map::HELPERS;
pub use super::mmu::sync_all_code;
use super::trap::Registers;

/// The code in `helpers.s` that calls `sigreturn`, and that for `rt_sigreturn`.
pub const SIGNAL_RETURNS: [usize; 2] = [HELPERS, HELPERS + 8];

/// FPEXC.EN
pub(super) const FPEXC_ENABLED: u32 = 1 << 30;
/// FPEXC.EX: the unit has given an instruction up, and the next one will trap.
const FPEXC_GAVE_UP: u32 = 1 << 31;
/// FPSCR's default NaN and flush to zero. In any other mode the VFP11 leaves NaNs and the smallest
/// numbers to software, which the kernel does not have.
const RUN_FAST: u32 = 0b11 << 24;
/// FPSCR's vector length and stride, which a function expects to be zero.
const VECTOR_MODE: u32 = 0b11_0111 << 16;

global_asm!(
    include_str!("context.s"),
    FPEXC_ENABLED = const FPEXC_ENABLED,
    FP_BYTES = const offset_of!(Saved, thread_registers),
);

// SAFETY: `context.s` defines these. The first two touch only their argument and registers that
// the kernel does not use.
unsafe extern "C" {
    safe fn save_fp_state(state: &mut FpState);
    safe fn load_fp_state(state: &FpState);
    fn first_resume();
}

/// The floating-point registers.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct FpState {
    pub doubles: [u64; 16],
    /// FPSCR
    pub status: u32,
    /// FPEXC
    pub exception: u32,
}

impl FpState {
    /// The running thread's.
    pub fn current() -> Self {
        let mut state = Self::zeroed();
        save_fp_state(&mut state);
        state
    }

    /// Makes these the running thread's. They cannot switch the unit off.
    pub fn load(&self) {
        load_fp_state(&Self { exception: self.exception & FPEXC_GAVE_UP | FPEXC_ENABLED, ..*self });
    }

    /// Whether the unit does all its arithmetic itself.
    pub fn runs_fast(&self) -> bool {
        self.status & RUN_FAST == RUN_FAST
    }

    /// The same, as a signal handler expects to find them.
    pub fn for_a_call(self) -> Self {
        Self { status: self.status & !VECTOR_MODE, exception: 0, ..self }
    }
}

pub fn thread_pointer() -> u32 {
    Tpidruro::read().0
}

pub fn set_thread_pointer(value: u32) {
    // SAFETY: only programs use this register.
    unsafe { Tpidruro::write(Tpidruro(value)) }
}

/// Sets every register of the running thread as a new program expects it.
pub fn reset(registers: &mut Registers, entry: UserAddr, stack_pointer: UserAddr) {
    *registers = Registers::zeroed();
    registers.sp = stack_pointer.get() as usize;
    registers.enter(entry.get() as usize);
    FpState { status: RUN_FAST, ..FpState::zeroed() }.load();
    set_thread_pointer(0);
    // SAFETY: only programs use this register.
    unsafe { Tpidrurw::write(Tpidrurw(0)) }
}

/// What `switch_stacks` leaves on a stack that is not running.
#[repr(C)]
pub struct Saved {
    fp_state: FpState,
    /// The one that a program can write, and the thread pointer.
    thread_registers: [u32; 2],
    r4_to_r12: [usize; 9],
    return_address: usize,
}

impl Saved {
    /// For a thread that starts by calling `entry(registers, argument)`.
    pub fn new(entry: usize, argument: usize, new_thread_pointer: Option<u64>) -> Self {
        let mut r4_to_r12 = [0; 9];
        (r4_to_r12[0], r4_to_r12[1]) = (entry, argument);
        let thread_pointer = new_thread_pointer.map_or(thread_pointer(), |value| value as u32);
        Self {
            fp_state: FpState::current(),
            thread_registers: [Tpidrurw::read().0, thread_pointer],
            r4_to_r12,
            return_address: first_resume as *const () as usize,
        }
    }
}

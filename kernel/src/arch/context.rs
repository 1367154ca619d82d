//! Switching between the scheduler's stack and a thread's.
//!
//! [`Context::resume`] runs a thread until it calls [`suspend`]. Threads never switch to each other.
//! A switch also carries the thread's floating-point registers and its thread pointer.

use alloc::boxed::Box;
use core::arch::global_asm;
use core::mem::offset_of;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;

use aarch64_cpu::registers::TPIDR_EL0;
use bytemuck::{Pod, Zeroable};
use pager::UserAddr;
use tock_registers::interfaces::{Readable, Writeable};

use super::stack::{self, Stack};
use super::trap::Registers;

global_asm!(
    include_str!("context.s"),
    SAVED_BYTES = const size_of::<Saved>(),
    THREAD_POINTER = const offset_of!(Saved, thread_pointer),
    FP_STATE = const offset_of!(Saved, fp_state),
);

// SAFETY: `context.s` defines these. The first two touch only their argument and registers that
// the kernel does not use.
unsafe extern "C" {
    safe fn save_fp_state(state: &mut FpState);
    safe fn load_fp_state(state: &FpState);
    fn switch_stacks(save: *mut usize, resume: usize);
    fn first_resume();
}

/// The floating-point registers, as they lie in Linux's `fpsimd_context` after its header.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct FpState {
    status: u32,
    control: u32,
    vectors: [[u64; 2]; 32],
}

impl FpState {
    /// The running thread's.
    pub fn current() -> Self {
        let mut state = Self::zeroed();
        save_fp_state(&mut state);
        state
    }

    /// Makes these the running thread's.
    pub fn load(&self) {
        load_fp_state(self);
    }
}

/// Sets every register of the running thread as a new program expects it.
pub fn reset(registers: &mut Registers, entry: UserAddr, stack_pointer: UserAddr) {
    *registers = Registers::zeroed();
    (registers.pc, registers.sp) = (entry.get(), stack_pointer.get());
    FpState::zeroed().load();
    TPIDR_EL0.set(0);
}

/// What a new thread runs in the kernel, before it goes to EL0 with the registers as this leaves them.
pub type Entry = extern "C" fn(&mut Registers, u64);

/// How a thread starts: by calling `entry(registers, argument)`. It inherits the running thread's
/// floating-point registers, and its thread pointer unless one is given.
pub struct Start {
    pub entry: Entry,
    pub registers: Registers,
    pub argument: u64,
    pub thread_pointer: Option<u64>,
}

impl Start {
    /// For a thread that has no program yet, or never will.
    pub fn in_kernel(entry: Entry) -> Self {
        Self { entry, registers: Registers::zeroed(), argument: 0, thread_pointer: None }
    }
}

/// What `switch_stacks` leaves on a stack that is not running.
#[repr(C, align(16))]
struct Saved {
    x19_to_x29: [u64; 11],
    return_address: u64,
    thread_pointer: u64,
    fp_state: FpState,
}

/// The stack pointer of whichever side is not running: the scheduler's, or the thread's that just left.
static OTHER_SIDE: AtomicUsize = AtomicUsize::new(0);

/// A thread that is not running, with its kernel stack.
pub struct Context {
    _stack: Box<dyn Stack>,
    stack_pointer: usize,
}

impl Context {
    pub fn new(stack: Box<dyn Stack>, start: &Start) -> Self {
        let mut x19_to_x29 = [0; 11];
        x19_to_x29[0] = start.entry as usize as u64;
        x19_to_x29[1] = start.argument;
        let saved = Saved {
            x19_to_x29,
            return_address: first_resume as *const () as u64,
            thread_pointer: start.thread_pointer.unwrap_or(TPIDR_EL0.get()),
            fp_state: FpState::current(),
        };
        let frame = stack::top_of(stack.slot()) - size_of::<Registers>();
        let stack_pointer = frame - size_of::<Saved>();
        // SAFETY: both lie at the top of a mapped stack that this context owns, suitably aligned.
        unsafe {
            (frame as *mut Registers).write(start.registers);
            (stack_pointer as *mut Saved).write(saved);
        }
        Self { _stack: stack, stack_pointer }
    }

    /// Runs the thread until it suspends itself. Only the scheduler calls this.
    pub fn resume(&mut self) {
        assert!(!stack::is_running_on_one());
        // SAFETY: `stack_pointer` is where `new` or the thread's last switch left a `Saved`, and the
        // borrow keeps the stack mapped until the thread switches back.
        unsafe { switch_stacks(OTHER_SIDE.as_ptr(), self.stack_pointer) };
        self.stack_pointer = OTHER_SIDE.load(Relaxed);
    }
}

/// Returns from [`Context::resume`], until that is called again.
pub fn suspend() {
    assert!(stack::is_running_on_one(), "only a thread can sleep");
    // SAFETY: a thread runs only inside `resume`, which left the scheduler's `Saved` at this address.
    unsafe { switch_stacks(OTHER_SIDE.as_ptr(), OTHER_SIDE.load(Relaxed)) }
}

/// Runs `work`, which does not sleep, on the scheduler's stack.
#[inline(always)]
pub fn on_schedulers_stack<T>(work: impl FnOnce() -> T) -> T {
    #[inline(never)]
    fn free_top() -> usize {
        if stack::is_running_on_one() { OTHER_SIDE.load(Relaxed) } else { 0 }
    }
    // SAFETY: the scheduler uses nothing below its `Saved` until the thread suspends itself, and
    // `suspend` refuses to do that from there.
    unsafe { stack::run_below(free_top(), work) }
}

//! Switching between the scheduler's stack and a task's.
//!
//! [`Context::resume`] runs a task until it calls [`suspend`]. Tasks never switch to each other.
//! A switch also carries the task's floating-point registers and its thread pointer.

use core::arch::{asm, global_asm};
use core::mem::offset_of;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};

use super::cpu::read_register;
use super::stack::Stack;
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
    /// The running task's.
    pub fn current() -> Self {
        let mut state = Self::zeroed();
        save_fp_state(&mut state);
        state
    }

    /// Makes these the running task's.
    pub fn load(&self) {
        load_fp_state(self);
    }
}

/// The running task's TPIDR_EL0.
pub fn thread_pointer() -> u64 {
    read_register!("tpidr_el0")
}

/// Sets the running task's TPIDR_EL0.
pub fn set_thread_pointer(value: u64) {
    // SAFETY: the kernel does not use this register.
    unsafe { asm!("msr tpidr_el0, {}", in(reg) value, options(nomem, nostack)) }
}

/// What a new task runs in the kernel, before it goes to EL0 with the registers as this leaves them.
pub type Entry = extern "C" fn(&mut Registers, u64);

/// What `switch_stacks` leaves on a stack that is not running.
#[repr(C, align(16))]
struct Saved {
    x19_to_x29: [u64; 11],
    return_address: u64,
    thread_pointer: u64,
    fp_state: FpState,
}

/// The stack pointer of whichever side is not running: the scheduler's, or the task's that just left.
static OTHER_SIDE: AtomicUsize = AtomicUsize::new(0);

/// A task that is not running, with its kernel stack.
pub struct Context {
    stack: Stack,
    stack_pointer: usize,
}

impl Context {
    /// A task that will call `entry(registers, argument)`. It inherits the running task's
    /// floating-point registers and thread pointer.
    pub fn new(stack: Stack, registers: &Registers, entry: Entry, argument: u64) -> Self {
        let mut x19_to_x29 = [0; 11];
        x19_to_x29[0] = entry as usize as u64;
        x19_to_x29[1] = argument;
        let saved = Saved {
            x19_to_x29,
            return_address: first_resume as *const () as u64,
            thread_pointer: thread_pointer(),
            fp_state: FpState::current(),
        };
        let frame = stack.top() - size_of::<Registers>();
        let stack_pointer = frame - size_of::<Saved>();
        // SAFETY: both lie at the top of a mapped stack that this context owns, suitably aligned.
        unsafe {
            (frame as *mut Registers).write(*registers);
            (stack_pointer as *mut Saved).write(saved);
        }
        Self { stack, stack_pointer }
    }

    /// Runs the task until it suspends itself. Only the scheduler calls this.
    pub fn resume(&mut self) {
        assert!(!super::stack::is_running_on_one());
        // SAFETY: `stack_pointer` is where `new` or the task's last switch left a `Saved`, and the
        // borrow keeps the stack mapped until the task switches back.
        unsafe { switch_stacks(OTHER_SIDE.as_ptr(), self.stack_pointer) };
        self.stack_pointer = OTHER_SIDE.load(Relaxed);
    }

    /// Gives up a task that has ended. Nothing on its stack is dropped.
    pub fn into_stack(self) -> Stack {
        self.stack
    }
}

/// Returns from [`Context::resume`], until that is called again.
pub fn suspend() {
    assert!(super::stack::is_running_on_one(), "only a task can sleep");
    // SAFETY: a task runs only inside `resume`, which left the scheduler's `Saved` at this address.
    unsafe { switch_stacks(OTHER_SIDE.as_ptr(), OTHER_SIDE.load(Relaxed)) }
}

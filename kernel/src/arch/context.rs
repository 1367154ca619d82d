//! Switching between a core's own stack, on which its scheduler runs, and a thread's.
//!
//! [`Context::resume`] runs a thread until it calls [`suspend`]. Threads never switch to each other.
//! A switch also carries the thread's floating-point registers and its thread pointer.

use alloc::boxed::Box;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;

use bytemuck::Zeroable;
use logic::cores::{CoreId, MAX_CORES};

pub use super::native::context::*;
use super::stack::{self, SCHEDULER_STACK_BYTES, Stack};
use super::trap::Registers;
use super::{cpu, layout};

// SAFETY: `context.s` defines it.
unsafe extern "C" {
    fn switch_stacks(save: *mut usize, resume: usize);
}

/// What a new thread runs in the kernel, before it goes to its program with the registers as this leaves them.
pub type Entry = extern "C" fn(&mut Registers, usize);

/// How a thread starts: by calling `entry(registers, argument)`. It inherits the running thread's
/// floating-point registers, and its thread pointer unless one is given.
pub struct Start {
    pub entry: Entry,
    pub registers: Registers,
    pub argument: usize,
    pub thread_pointer: Option<u64>,
}

impl Start {
    /// For a thread that has no program yet, or never will.
    pub fn in_kernel(entry: Entry) -> Self {
        Self { entry, registers: Registers::zeroed(), argument: 0, thread_pointer: None }
    }
}

/// For each core, the stack pointer of whichever side is not running: the scheduler's, or the
/// thread's that just left.
static OTHER_SIDES: [AtomicUsize; MAX_CORES] = [const { AtomicUsize::new(0) }; _];
/// The top of each core's own stack, which `boot.s` reads. The first core's is in the image instead.
pub(super) static SCHEDULER_STACKS: [AtomicUsize; MAX_CORES] = [const { AtomicUsize::new(0) }; _];

/// Gives a core that has yet to start its stack, for good.
pub fn give_scheduler_stack(core: CoreId, stack: Box<dyn Stack>) {
    SCHEDULER_STACKS[core.index()].store(stack::top_of(Box::leak(stack).slot()), Relaxed);
    cpu::finish_writes();
}

#[inline(always)]
fn other_side() -> &'static AtomicUsize {
    &OTHER_SIDES[cpu::current_core().index()]
}

#[inline(always)]
fn is_on_schedulers_stack() -> bool {
    let (local, top) = (0u8, SCHEDULER_STACKS[cpu::current_core().index()].load(Relaxed));
    let address = (&raw const local).addr();
    address < layout::STACK_WINDOW || top.wrapping_sub(address) <= SCHEDULER_STACK_BYTES
}

/// A thread that is not running, with its kernel stack.
pub struct Context {
    _stack: Box<dyn Stack>,
    stack_pointer: usize,
}

impl Context {
    pub fn new(stack: Box<dyn Stack>, start: &Start) -> Self {
        let saved = Saved::new(start.entry as usize, start.argument, start.thread_pointer);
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
        assert!(is_on_schedulers_stack());
        // SAFETY: `stack_pointer` is where `new` or the thread's last switch left a `Saved`, and the
        // borrow keeps the stack mapped until the thread switches back.
        unsafe { switch_stacks(other_side().as_ptr(), self.stack_pointer) };
        self.stack_pointer = other_side().load(Relaxed);
    }
}

/// Returns from [`Context::resume`], until that is called again, on this core or another.
pub fn suspend() {
    assert!(!is_on_schedulers_stack(), "only a thread can sleep");
    // SAFETY: a thread runs only inside `resume`, which left the scheduler's `Saved` at this address.
    unsafe { switch_stacks(other_side().as_ptr(), other_side().load(Relaxed)) }
}

/// Runs `work`, which does not sleep, on the scheduler's stack.
#[inline(always)]
pub fn on_schedulers_stack<T>(work: impl FnOnce() -> T) -> T {
    #[inline(never)]
    fn free_top() -> usize {
        if is_on_schedulers_stack() { 0 } else { other_side().load(Relaxed) }
    }
    // SAFETY: the scheduler uses nothing below its `Saved` until the thread suspends itself, and
    // `suspend` refuses to do that from there.
    unsafe { stack::run_below(free_top(), work) }
}

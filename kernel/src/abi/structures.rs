//! Structures that a signal frame holds, or that several calls share. A `usize` is a `long` or a pointer.

use bytemuck::{Pod, Zeroable};
use linux_raw_sys::general::{
    self as linux, SIGBUS, SIGSEGV, SS_AUTODISARM, SS_DISABLE, SS_ONSTACK,
};
use logic::Errno;
use pager::UserAddr;

use crate::files::channel::Event;
use crate::process::signal::{Action, AlternateStack, Cause, Signal};

const WORD_BYTES: usize = size_of::<usize>();
const _: () = assert!(size_of::<Info>() == 128);

/// A `siginfo_t`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Info {
    number: u32,
    errno: u32,
    code: i32,
    padding: [u32; WORD_BYTES / 8],
    /// `si_addr`, or the source of a [`Cause`].
    subject: [u32; 2],
    value: usize,
    unused: [usize; (112 - 2 * WORD_BYTES) / WORD_BYTES],
}

impl Info {
    /// Describes a signal that was sent.
    pub fn new(signal: Signal, cause: Cause) -> Self {
        let Cause { code, source, value } = cause;
        Self {
            number: signal.number().into(),
            code,
            subject: source,
            value: value as usize,
            ..Self::zeroed()
        }
    }

    pub fn cause(&self) -> Cause {
        Cause { code: self.code, source: self.subject, value: self.value as u64 }
    }

    /// The address that could not be reached, or zero.
    pub fn fault_address(&self) -> u64 {
        let is_fault = matches!(self.number, SIGSEGV | SIGBUS);
        if is_fault { bytemuck::cast(self.subject) } else { 0 }
    }

    pub fn fault(signal: Signal, code: u32, address: UserAddr) -> Self {
        Self {
            number: signal.number().into(),
            code: code as i32,
            subject: bytemuck::cast(address.get()),
            ..Self::zeroed()
        }
    }
}

/// The kernel's `struct sigaction`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct SigAction {
    handler: usize,
    flags: usize,
    restorer: usize,
    mask: [u32; 2],
}

impl From<Action> for SigAction {
    fn from(Action { handler, flags, restorer, mask }: Action) -> Self {
        Self { handler, flags, restorer, mask: bytemuck::cast(mask) }
    }
}

impl From<SigAction> for Action {
    fn from(SigAction { handler, flags, restorer, mask }: SigAction) -> Self {
        const KNOWN: u32 = linux::SA_NOCLDSTOP
            | linux::SA_NOCLDWAIT
            | linux::SA_NODEFER
            | linux::SA_ONSTACK
            | linux::SA_RESETHAND
            | linux::SA_RESTART
            | linux::SA_RESTORER
            | linux::SA_SIGINFO;
        // A program finds out which flags there are by reading them back.
        Self { handler, flags: flags & KNOWN as usize, restorer, mask: bytemuck::cast(mask) }
    }
}

/// A `stack_t`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct SigStack {
    pub base: usize,
    pub flags: u32,
    padding: [u32; WORD_BYTES / 8],
    pub len_bytes: usize,
}

impl SigStack {
    /// As a thread with this stack pointer is told of its alternate stack.
    pub fn new(stack: AlternateStack, stack_pointer: usize) -> Self {
        let flags = match stack.len_bytes {
            0 => SS_DISABLE,
            _ if stack.holds(stack_pointer) => SS_ONSTACK,
            _ => 0,
        };
        let flags = if stack.disarms { flags | SS_AUTODISARM } else { flags };
        Self { base: stack.base, flags, padding: [0; _], len_bytes: stack.len_bytes }
    }

    /// Puts it in place of `stack`, for a thread with this stack pointer.
    pub fn replace(self, stack: &mut AlternateStack, stack_pointer: usize) -> Result<(), Errno> {
        let Self { base, flags, len_bytes, .. } = self;
        *stack = match flags & !SS_AUTODISARM {
            _ if stack.holds(stack_pointer) => return Err(Errno::EPERM),
            SS_DISABLE => AlternateStack::default(),
            0 | SS_ONSTACK if len_bytes < linux::MINSIGSTKSZ as usize => return Err(Errno::ENOMEM),
            0 | SS_ONSTACK => {
                AlternateStack { base, len_bytes, disarms: flags & SS_AUTODISARM != 0 }
            }
            _ => return Err(Errno::EINVAL),
        };
        Ok(())
    }
}

/// Linux's `struct epoll_event`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct EpollEvent {
    events: u32,
    padding: u32,
    data: u64,
}

impl From<Event> for EpollEvent {
    fn from(Event { events, data }: Event) -> Self {
        Self { events, padding: 0, data }
    }
}

impl From<EpollEvent> for Event {
    fn from(EpollEvent { events, data, .. }: EpollEvent) -> Self {
        Self { events, data }
    }
}

/// The unit of `st_blocks`.
pub const STAT_BLOCK_BYTES: u64 = 512;

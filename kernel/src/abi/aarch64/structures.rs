//! Structures whose layout is not the same on every 64-bit Linux, or that a signal frame holds.

use bytemuck::{Pod, Zeroable};
use linux_raw_sys::general::{SS_DISABLE, SS_ONSTACK};
use pager::{PAGE_BYTES, UserAddr};

use crate::files::Status;
use crate::files::channel::Event;
use crate::process::signal::{Action, AlternateStack, Cause, Signal, SignalSet};

/// A `siginfo_t`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Info {
    number: u32,
    errno: u32,
    code: i32,
    padding: u32,
    /// `si_addr`, or the source of a [`Cause`].
    pub(super) subject: u64,
    value: u64,
    unused: [u64; 12],
}

impl Info {
    /// Describes a signal that was sent.
    pub fn new(signal: Signal, cause: Cause) -> Self {
        let Cause { code, source, value } = cause;
        Self {
            number: signal.number().into(),
            code,
            subject: bytemuck::cast(source),
            value,
            ..Self::zeroed()
        }
    }

    pub fn cause(&self) -> Cause {
        Cause { code: self.code, source: bytemuck::cast(self.subject), value: self.value }
    }

    pub fn fault(signal: Signal, code: u32, address: UserAddr) -> Self {
        Self {
            number: signal.number().into(),
            code: code as i32,
            subject: address.get(),
            ..Self::zeroed()
        }
    }
}

/// The kernel's `struct sigaction`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct SigAction {
    handler: u64,
    flags: u64,
    restorer: u64,
    mask: SignalSet,
}

impl From<Action> for SigAction {
    fn from(Action { handler, flags, restorer, mask }: Action) -> Self {
        Self { handler, flags, restorer, mask }
    }
}

impl From<SigAction> for Action {
    fn from(SigAction { handler, flags, restorer, mask }: SigAction) -> Self {
        Self { handler, flags, restorer, mask }
    }
}

/// A `stack_t`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct SigStack {
    pub base: u64,
    pub flags: u32,
    padding: u32,
    pub len_bytes: u64,
}

impl SigStack {
    /// As a thread with this stack pointer is told of its alternate stack.
    pub fn new(stack: AlternateStack, stack_pointer: u64) -> Self {
        let flags = match stack.len_bytes {
            0 => SS_DISABLE,
            _ if stack.holds(stack_pointer) => SS_ONSTACK,
            _ => 0,
        };
        Self { base: stack.base, flags, padding: 0, len_bytes: stack.len_bytes }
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

/// Linux's `struct stat`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Stat {
    volume: u64,
    number: u64,
    mode: u32,
    links: u32,
    owners: [u32; 2],
    device: u64,
    padding: u64,
    size: u64,
    best_transfer_bytes: u64,
    blocks: u64,
    times: [[u64; 2]; 3],
    unused: u64,
}

impl Stat {
    /// The unit of `st_blocks`.
    pub const BLOCK_BYTES: u64 = 512;
}

impl From<Status> for Stat {
    fn from(Status { volume, number, mode, links, device, size, modified }: Status) -> Self {
        Self {
            volume: volume.into(),
            number,
            mode,
            links,
            device: (device.0 << 8 | device.1).into(),
            size,
            best_transfer_bytes: PAGE_BYTES as u64,
            blocks: size.div_ceil(Self::BLOCK_BYTES),
            times: [[modified, 0]; 3],
            ..Self::zeroed()
        }
    }
}

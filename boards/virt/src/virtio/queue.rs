//! A split virtqueue (Virtio 1.2, section 2.7) that carries one block request at a time.
//!
//! The device reads and writes this memory while we run, so every field is an atomic. A request
//! always starts at descriptor 0, which is what the available ring's zeros already say.

use alloc::boxed::Box;
use core::arch::asm;
use core::ptr::NonNull;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64};

use kernel::board::{Direction, DiskError, PhysAddr, physical_address};

const PAGE_BYTES: usize = 4096;
/// A header, a status, and a buffer: one piece if it is on the heap, and nine at most on a stack.
pub const QUEUE_SIZE: usize = 16;
/// A legacy device is told the queue's address in units of this size.
pub const QUEUE_ALIGNMENT: usize = align_of::<Shared>();
/// A legacy device is told this, and works out from it where the used ring is.
pub const USED_ALIGNMENT: usize = align_of::<UsedRing>();

const HAS_NEXT: u16 = 1;
const DEVICE_WRITES: u16 = 2;
const STATUS_DONE: u8 = 0;
const STATUS_UNANSWERED: u8 = 0xFF;

#[derive(Default)]
#[repr(C)]
struct Descriptor {
    address: AtomicU64,
    len_bytes: AtomicU32,
    flags: AtomicU16,
    next: AtomicU16,
}

#[derive(Default)]
#[repr(C)]
struct AvailableRing {
    flags: u16,
    count: AtomicU16,
    heads: [u16; QUEUE_SIZE],
    event: u16,
}

#[derive(Default)]
#[repr(C, align(64))]
struct UsedRing {
    flags: AtomicU16,
    count: AtomicU16,
    entries: [[AtomicU32; 2]; QUEUE_SIZE],
    event: AtomicU16,
}

#[derive(Default)]
#[repr(C)]
struct Header {
    kind: AtomicU32,
    reserved: u32,
    sector: AtomicU64,
}

#[derive(Default)]
#[repr(C, align(512))]
struct Shared {
    descriptors: [Descriptor; QUEUE_SIZE],
    available: AvailableRing,
    used: UsedRing,
    header: Header,
    status: AtomicU8,
}

/// The buffer of a request, and which way it goes.
pub struct Data {
    pub direction: Direction,
    pub buffer: NonNull<[u8]>,
}

pub struct Queue {
    /// On the heap, so physically contiguous. It is never freed, since the device knows its address.
    shared: &'static Shared,
    is_waiting: bool,
}

impl Queue {
    pub fn new() -> Self {
        Self { shared: Box::leak(Box::default()), is_waiting: false }
    }

    /// The addresses of the descriptors, the available ring and the used ring.
    pub fn parts(&self) -> [PhysAddr; 3] {
        [
            address_of(&self.shared.descriptors),
            address_of(&self.shared.available),
            address_of(&self.shared.used),
        ]
    }

    /// Empties the queue of a device that has been reset.
    pub fn clear(&mut self) {
        self.shared.available.count.store(0, Relaxed);
        self.shared.used.count.store(0, Relaxed);
        self.is_waiting = false;
    }

    /// Puts a request where the device will find it once it is notified.
    pub fn offer(&mut self, kind: u32, sector: u64, data: Option<Data>) -> Result<(), DiskError> {
        let shared = self.shared;
        shared.header.kind.store(kind, Relaxed);
        shared.header.sector.store(sector, Relaxed);
        shared.status.store(STATUS_UNANSWERED, Relaxed);

        let mut descriptors = shared.descriptors.iter().zip(1..);
        let mut describe = |address: PhysAddr, len_bytes: usize, flags| {
            let (descriptor, next) = descriptors.next().ok_or(DiskError::OutOfRange)?;
            descriptor.address.store(address.get(), Relaxed);
            descriptor.len_bytes.store(len_bytes as u32, Relaxed);
            descriptor.flags.store(flags, Relaxed);
            descriptor.next.store(next, Relaxed);
            Ok(())
        };
        describe(address_of(&shared.header), size_of::<Header>(), HAS_NEXT)?;
        if let Some(Data { direction, buffer }) = data {
            let flags = HAS_NEXT | if direction == Direction::Read { DEVICE_WRITES } else { 0 };
            pieces(buffer)
                .try_for_each(|(address, len_bytes)| describe(address, len_bytes, flags))?;
        }
        describe(address_of(&shared.status), 1, DEVICE_WRITES)?;

        barrier(); // The request is whole before it is counted,
        shared.available.count.store(shared.available.count.load(Relaxed).wrapping_add(1), Relaxed);
        barrier(); // and counted before the device is told.
        self.is_waiting = true;
        Ok(())
    }

    /// The outcome of the request, once the device has finished with it.
    pub fn take_outcome(&mut self) -> Option<Result<(), DiskError>> {
        let shared = self.shared;
        barrier(); // The interrupt is acknowledged before the count is read, so none is missed.
        if !self.is_waiting
            || shared.used.count.load(Relaxed) != shared.available.count.load(Relaxed)
        {
            return None;
        }
        barrier(); // The count is read before the status and the data that it vouches for.
        self.is_waiting = false;
        Some(if shared.status.load(Relaxed) == STATUS_DONE {
            Ok(())
        } else {
            Err(DiskError::Failed)
        })
    }
}

fn address_of<T>(value: &T) -> PhysAddr {
    physical_address((&raw const *value).cast())
}

/// The physically contiguous runs that make up `buffer`.
fn pieces(buffer: NonNull<[u8]>) -> impl Iterator<Item = (PhysAddr, usize)> {
    let address_at =
        move |offset| physical_address(buffer.cast::<u8>().as_ptr().wrapping_add(offset));
    let mut end = 0;
    core::iter::from_fn(move || {
        let start = end;
        let address = (start < buffer.len()).then(|| address_at(start))?;
        end += PAGE_BYTES - address.get() as usize % PAGE_BYTES;
        while end < buffer.len() && address_at(end).get() == address.get() + (end - start) as u64 {
            end += PAGE_BYTES;
        }
        Some((address, end.min(buffer.len()) - start))
    })
}

/// Completes every earlier access to memory and to devices.
fn barrier() {
    // SAFETY: a barrier has no other effect.
    unsafe { asm!("dsb sy", options(nostack)) }
}

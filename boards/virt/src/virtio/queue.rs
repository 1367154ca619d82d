//! A split virtqueue (Virtio 1.2, section 2.7) that carries one block request at a time.
//!
//! The device reads and writes this memory while we run, so every field is an atomic. A request
//! always starts at descriptor 0, which is what the available ring's zeros already say.

use core::mem;
use core::ptr::NonNull;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64};

use aarch64_cpu::asm::barrier::{SY, dsb};
use kernel::board::{Direction, DiskError, PhysAddr, physical_address};

const PAGE_BYTES: usize = 4096;
/// A header, a status, and a buffer: one piece if it is on the heap, and nine at most on a stack.
pub const QUEUE_SIZE: usize = 16;

const HAS_NEXT: u16 = 1;
pub const DEVICE_WRITES: u16 = 2;
const STATUS_DONE: u8 = 0;
const STATUS_UNANSWERED: u8 = 0xFF;

#[repr(C)]
pub struct Descriptor {
    address: AtomicU64,
    len_bytes: AtomicU32,
    flags: AtomicU16,
    next: AtomicU16,
}

impl Descriptor {
    pub fn set(&self, address: PhysAddr, len_bytes: usize, flags: u16, next: u16) {
        self.address.store(address.get(), Relaxed);
        self.len_bytes.store(len_bytes as u32, Relaxed);
        self.flags.store(flags, Relaxed);
        self.next.store(next, Relaxed);
    }
}

#[repr(C)]
struct AvailableRing {
    flags: u16,
    count: AtomicU16,
    heads: [u16; QUEUE_SIZE],
    event: u16,
}

/// The legacy transport finds this at the page boundary after the available ring.
#[repr(C, align(4096))]
struct UsedRing {
    flags: AtomicU16,
    count: AtomicU16,
    entries: [[AtomicU32; 2]; QUEUE_SIZE],
    event: AtomicU16,
}

#[repr(C)]
struct Header {
    kind: AtomicU32,
    reserved: u32,
    sector: AtomicU64,
}

#[repr(C)]
struct Shared {
    descriptors: [Descriptor; QUEUE_SIZE],
    available: AvailableRing,
    header: Header,
    status: AtomicU8,
    used: UsedRing,
}

/// In the image, so physically contiguous.
// SAFETY: every field is an integer.
static SHARED: Shared = unsafe { mem::zeroed() };

/// The `VIRTIO_BLK_T_` kinds of request (section 5.2.6).
pub enum Request {
    In = 0,
    Out = 1,
    Flush = 4,
}

/// The buffer of a request, and which way it goes.
pub struct Data {
    pub direction: Direction,
    pub buffer: NonNull<[u8]>,
}

#[derive(Default)]
pub struct Queue {
    is_waiting: bool,
}

impl Queue {
    /// The addresses of the descriptors, the available ring and the used ring.
    pub fn parts(&self) -> [PhysAddr; 3] {
        [address_of(&SHARED.descriptors), address_of(&SHARED.available), address_of(&SHARED.used)]
    }

    /// Empties the queue of a device that has been reset.
    pub fn clear(&mut self) {
        SHARED.available.count.store(0, Relaxed);
        SHARED.used.count.store(0, Relaxed);
        self.is_waiting = false;
    }

    /// Puts a request where the device will find it once it is notified.
    pub fn offer(
        &mut self,
        kind: Request,
        sector: u64,
        data: Option<Data>,
    ) -> Result<(), DiskError> {
        SHARED.header.kind.store(kind as u32, Relaxed);
        SHARED.header.sector.store(sector, Relaxed);
        SHARED.status.store(STATUS_UNANSWERED, Relaxed);

        let mut descriptors = SHARED.descriptors.iter().zip(1..);
        let mut describe = |address: PhysAddr, len_bytes: usize, flags| {
            let (descriptor, next) = descriptors.next().ok_or(DiskError::OutOfRange)?;
            descriptor.set(address, len_bytes, flags, next);
            Ok(())
        };
        describe(address_of(&SHARED.header), size_of::<Header>(), HAS_NEXT)?;
        if let Some(Data { direction, buffer }) = data {
            let flags = HAS_NEXT | if direction == Direction::Read { DEVICE_WRITES } else { 0 };
            pieces(buffer)
                .try_for_each(|(address, len_bytes)| describe(address, len_bytes, flags))?;
        }
        describe(address_of(&SHARED.status), 1, DEVICE_WRITES)?;

        dsb(SY); // The request is whole before it is counted,
        SHARED.available.count.store(SHARED.available.count.load(Relaxed).wrapping_add(1), Relaxed);
        dsb(SY); // and counted before the device is told.
        self.is_waiting = true;
        Ok(())
    }

    /// The outcome of the request, once the device has finished with it.
    pub fn take_outcome(&mut self) -> Option<Result<(), DiskError>> {
        dsb(SY); // The interrupt is acknowledged before the count is read, so none is missed.
        if !self.is_waiting
            || SHARED.used.count.load(Relaxed) != SHARED.available.count.load(Relaxed)
        {
            return None;
        }
        dsb(SY); // The count is read before the status and the data that it vouches for.
        self.is_waiting = false;
        Some(if SHARED.status.load(Relaxed) == STATUS_DONE {
            Ok(())
        } else {
            Err(DiskError::Failed)
        })
    }
}

pub fn address_of<T>(value: &T) -> PhysAddr {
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

//! Where the devices are and how they interrupt, from QEMU's `hw/arm/virt.c`.

use core::ops::Range;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use kernel::board::{Mmio, PhysAddr, Registers};
use virtio_drivers::transport::mmio::MmioTransport;
use virtio_drivers::transport::{DeviceType, Transport};

use crate::gic::{CpuInterface, Distributor};
use crate::rtc::Pl031;

pub const DEVICES: Range<u64> = 0x0800_0000..0x0A00_4000;

// SAFETY: `Distributor` is a struct of 32-bit registers.
pub const GICD: Mmio<Distributor> = unsafe { block(0x0800_0000, 0x1000).typed() };
// SAFETY: so is `CpuInterface`.
pub const GICC: Mmio<CpuInterface> = unsafe { block(0x0801_0000, 0x1000).typed() };
pub const SERIAL: Registers = block(0x0900_0000, 0x1000);
// SAFETY: so is `Pl031`.
pub const RTC: Mmio<Pl031> = unsafe { block(0x0901_0000, 0x1000).typed() };
const VIRTIO: u64 = 0x0A00_0000;
const VIRTIO_SLOT_BYTES: usize = 0x200;
const VIRTIO_SLOTS: u32 = 32;

pub const TIMER_INTERRUPT: u32 = 27;
pub const SERIAL_INTERRUPT: u32 = 33;
const FIRST_VIRTIO_INTERRUPT: u32 = 48;

/// The first virtio device of a kind that is not taken yet, and its interrupt. QEMU's command line
/// fills the last slot first.
pub fn take_virtio_device(kind: DeviceType) -> Option<(MmioTransport<'static>, u32)> {
    static TAKEN_SLOTS: AtomicU32 = AtomicU32::new(0);
    let mut free =
        (0..VIRTIO_SLOTS).rev().filter(|slot| TAKEN_SLOTS.load(Relaxed) >> slot & 1 == 0);
    free.find_map(|slot| {
        let base = VIRTIO + u64::from(slot) * VIRTIO_SLOT_BYTES as u64;
        let header = block(base, VIRTIO_SLOT_BYTES).as_ptr();
        // SAFETY: the slot is mapped for good, and no transport of a slot that is not taken exists.
        let transport = unsafe { MmioTransport::new(header, VIRTIO_SLOT_BYTES) }.ok()?;
        (transport.device_type() == kind).then(|| {
            TAKEN_SLOTS.fetch_or(1 << slot, Relaxed);
            (transport, FIRST_VIRTIO_INTERRUPT + slot)
        })
    })
}

const fn block(base: u64, len_bytes: usize) -> Registers {
    assert!(DEVICES.start <= base && base + len_bytes as u64 <= DEVICES.end);
    // SAFETY: the block is in the board's device range. Only virtio devices write to memory, and
    // their driver gives them nothing but its queue and the buffers that it is lent.
    unsafe { Registers::new(PhysAddr::new(base), len_bytes) }
}

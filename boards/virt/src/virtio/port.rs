//! Port 1 of a virtio console (Virtio 1.2, section 5.3): a serial line that moves kilobytes at a time.
//!
//! QEMU drops what port 0 sends while the host is not reading, and makes any other port wait. The
//! driver needs no heap, since the kernel prints before it has one. Each queue has one buffer.

use core::cell::UnsafeCell;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU16, AtomicU32};

use aarch64_cpu::asm::barrier::{SY, dsb};
use kernel::board::Serial;
use spin::Mutex;
use virtio_drivers::transport::mmio::MmioTransport;
use virtio_drivers::transport::{DeviceStatus, Transport};

use super::queue::{DEVICE_WRITES, Descriptor, address_of};
use crate::gic;

const F_MULTIPORT: u64 = 1 << 1;
const F_VERSION_1: u64 = 1 << 32;
/// The port's number, `VIRTIO_CONSOLE_PORT_OPEN`, and "yes".
const OPEN_PORT_1: [u8; 8] = [1, 0, 0, 0, 6, 0, 1, 0];
const BUFFER_BYTES: usize = 4096;

static CONTROL: Slot<{ OPEN_PORT_1.len() }> = Slot::new();
static RECEIVE: Slot<BUFFER_BYTES> = Slot::new();
static TRANSMIT: Slot<BUFFER_BYTES> = Slot::new();
const CONTROL_QUEUE: u16 = 3;
const RECEIVE_QUEUE: u16 = 4;
const TRANSMIT_QUEUE: u16 = 5;

/// A virtqueue of one descriptor, and its buffer. It is the device's until the two counts agree.
#[repr(C, align(16))]
struct Slot<const BYTES: usize> {
    descriptor: Descriptor,
    /// Each ring has its flags and its count, then the one entry and an event.
    available: [AtomicU16; 4],
    used: [AtomicU16; 2],
    used_entry: [AtomicU32; 3],
    buffer: UnsafeCell<[u8; BYTES]>,
}

// SAFETY: the buffer is touched only through `Device`, of which there is one, behind a lock.
unsafe impl<const BYTES: usize> Sync for Slot<BYTES> {}

impl<const BYTES: usize> Slot<BYTES> {
    const fn new() -> Self {
        // SAFETY: every field is made of integers.
        unsafe { core::mem::zeroed() }
    }

    fn attach(&self, transport: &mut MmioTransport, queue: u16) {
        let parts =
            [address_of(&self.descriptor), address_of(&self.available), address_of(&self.used)];
        transport.queue_set(queue, 1, parts[0].get(), parts[1].get(), parts[2].get());
    }

    fn is_ours(&self) -> bool {
        let is_ours = self.used[1].load(Relaxed) == self.available[1].load(Relaxed);
        dsb(SY); // The count is read before the buffer that it vouches for.
        is_ours
    }

    fn buffer<'a>(&'static self, _: &'a mut Device) -> Option<&'a mut [u8; BYTES]> {
        // SAFETY: the device has given it back, and handing it over takes the `Device` again.
        self.is_ours().then(|| unsafe { &mut *self.buffer.get() })
    }

    fn hand_over(&self, device: &mut Device, queue: u16, len_bytes: usize, flags: u16) {
        self.descriptor.set(address_of(&self.buffer), len_bytes, flags, 0);
        dsb(SY); // The buffer is whole before it is counted,
        self.available[1].store(self.available[1].load(Relaxed).wrapping_add(1), Relaxed);
        dsb(SY); // and counted before the device is told.
        device.transport.notify(queue);
    }

    fn send(&'static self, device: &mut Device, queue: u16, bytes: &[u8]) -> usize {
        let (Some(buffer), len @ 1..) = (self.buffer(device), bytes.len().min(BYTES)) else {
            return 0;
        };
        buffer[..len].copy_from_slice(&bytes[..len]);
        self.hand_over(device, queue, len, 0);
        len
    }
}

struct Device {
    transport: MmioTransport<'static>,
    interrupt: u32,
    /// How much of the received buffer has been read.
    read_bytes: usize,
}

pub struct Port(Mutex<Option<Device>>);

pub static PORT: Port = Port(Mutex::new(None));

impl Port {
    /// Leaves alone a device that is legacy, or has only one port.
    pub fn open(&self, mut transport: MmioTransport<'static>, interrupt: u32) {
        let (features, mut status) = (F_MULTIPORT | F_VERSION_1, DeviceStatus::ACKNOWLEDGE);
        transport.set_status(DeviceStatus::empty());
        status |= DeviceStatus::DRIVER;
        transport.set_status(status);
        let is_known = transport.read_device_features() & features == features;
        if !is_known
            || transport.requires_legacy_layout()
            || transport.max_queue_size(TRANSMIT_QUEUE) == 0
        {
            return;
        }
        transport.write_driver_features(features);
        status |= DeviceStatus::FEATURES_OK;
        transport.set_status(status);
        CONTROL.attach(&mut transport, CONTROL_QUEUE);
        RECEIVE.attach(&mut transport, RECEIVE_QUEUE);
        TRANSMIT.attach(&mut transport, TRANSMIT_QUEUE);
        transport.set_status(status | DeviceStatus::DRIVER_OK);

        let mut device = Device { transport, interrupt, read_bytes: 0 };
        CONTROL.send(&mut device, CONTROL_QUEUE, &OPEN_PORT_1);
        RECEIVE.hand_over(&mut device, RECEIVE_QUEUE, BUFFER_BYTES, DEVICE_WRITES);
        *self.0.lock() = Some(device);
    }

    /// The number of its interrupt, once it is open.
    pub fn interrupt(&self) -> Option<u32> {
        self.with_device(|device| Some(device.interrupt))
    }

    pub fn acknowledge(&self) {
        self.with_device(|device| _ = device.transport.ack_interrupt());
    }

    /// Only a panic in this file can find the lock taken.
    fn with_device<T: Default>(&self, action: impl FnOnce(&mut Device) -> T) -> T {
        self.0.try_lock().and_then(|mut device| device.as_mut().map(action)).unwrap_or_default()
    }
}

impl Serial for Port {
    fn try_write(&self, byte: u8) -> bool {
        self.write_some(&[byte]) > 0
    }

    fn try_read(&self) -> Option<u8> {
        let mut byte = [0];
        (self.read_some(&mut byte) > 0).then_some(byte[0])
    }

    fn write_some(&self, bytes: &[u8]) -> usize {
        self.with_device(|device| TRANSMIT.send(device, TRANSMIT_QUEUE, bytes))
    }

    fn read_some(&self, out: &mut [u8]) -> usize {
        self.with_device(|device| {
            let from = device.read_bytes;
            let Some(buffer) = RECEIVE.buffer(device) else { return 0 };
            let end = BUFFER_BYTES.min(RECEIVE.used_entry[1].load(Relaxed) as usize);
            let len = out.len().min(end.saturating_sub(from));
            out[..len].copy_from_slice(&buffer[from..][..len]);
            device.read_bytes += len;
            if device.read_bytes >= end {
                device.read_bytes = 0;
                RECEIVE.hand_over(device, RECEIVE_QUEUE, BUFFER_BYTES, DEVICE_WRITES);
            }
            len
        })
    }

    fn has_flow_control(&self) -> bool {
        true
    }

    /// The device interrupts once for each buffer, and not for as long as bytes wait in one.
    fn interrupt_on(&self, received: bool, _room: bool) {
        if received && RECEIVE.is_ours() {
            self.interrupt().into_iter().for_each(gic::set_pending);
        }
    }

    fn is_sending(&self) -> bool {
        !TRANSMIT.is_ours()
    }
}

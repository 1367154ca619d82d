//! A virtio block device on the MMIO transport, legacy or modern (Virtio 1.2, sections 4.2 and 5.2).
//!
//! The transport is that of `virtio-drivers`. The queue and the requests are ours, because a flush
//! may not spin and a request must be able to time out.

mod port;
mod queue;

use core::mem::offset_of;
use core::ptr::NonNull;

use kernel::board::{BlockDevice, Direction, DiskError, PhysAddr};
use tock_registers::{LocalRegisterCopy, register_bitfields};
use virtio_drivers::PAGE_SIZE;
use virtio_drivers::transport::mmio::MmioTransport;
use virtio_drivers::transport::{DeviceStatus, Transport};

pub use self::port::PORT;
use self::queue::{Data, QUEUE_SIZE, Queue, Request};

register_bitfields![u64, FEATURES [BLK_F_RO 5, BLK_F_FLUSH 9, F_VERSION_1 32]];

const REQUEST_QUEUE: u16 = 0;

/// The start of the device's configuration. The capacity is read as two words.
#[repr(C)]
struct Config {
    capacity_low: u32,
    capacity_high: u32,
}

pub struct Disk {
    transport: MmioTransport<'static>,
    queue: Queue,
    features: LocalRegisterCopy<u64, FEATURES::Register>,
    sectors: u64,
}

impl Disk {
    /// Starts the block device behind `transport`. There is a queue for only one.
    pub fn open(transport: MmioTransport<'static>) -> Result<Self, DiskError> {
        let word =
            |offset| transport.read_config_space::<u32>(offset).map_err(|_| DiskError::Unsupported);
        let sectors = u64::from(word(offset_of!(Config, capacity_high))?) << u32::BITS
            | u64::from(word(offset_of!(Config, capacity_low))?);
        let features = LocalRegisterCopy::new(0);
        let mut disk = Self { transport, queue: Queue::default(), features, sectors };
        disk.reset().map(|()| disk)
    }

    /// Makes the device let go of every buffer, and starts it afresh (section 3.1).
    fn reset(&mut self) -> Result<(), DiskError> {
        let transport = &mut self.transport;
        transport.set_status(DeviceStatus::empty());
        self.queue.clear();
        let mut status = DeviceStatus::ACKNOWLEDGE | DeviceStatus::DRIVER;
        transport.set_status(status);

        let known =
            FEATURES::BLK_F_RO::SET + FEATURES::BLK_F_FLUSH::SET + FEATURES::F_VERSION_1::SET;
        self.features.set(transport.read_device_features() & known.value);
        transport.write_driver_features(self.features.get());
        if !transport.requires_legacy_layout() {
            status |= DeviceStatus::FEATURES_OK;
            transport.set_status(status);
        }
        let size = QUEUE_SIZE as u32;
        if transport.get_status() != status || transport.max_queue_size(REQUEST_QUEUE) < size {
            return Err(DiskError::Unsupported);
        }

        let [descriptors, available, used] = self.queue.parts().map(PhysAddr::get);
        transport.set_guest_page_size(PAGE_SIZE as u32);
        transport.queue_set(REQUEST_QUEUE, size, descriptors, available, used);
        transport.set_status(status | DeviceStatus::DRIVER_OK);
        Ok(())
    }

    fn request(&mut self, kind: Request, sector: u64, data: Option<Data>) -> Result<(), DiskError> {
        self.queue.offer(kind, sector, data)?;
        self.transport.notify(REQUEST_QUEUE);
        Ok(())
    }
}

impl BlockDevice for Disk {
    fn sectors(&self) -> u64 {
        self.sectors
    }

    fn is_read_only(&self) -> bool {
        self.features.is_set(FEATURES::BLK_F_RO)
    }

    unsafe fn start(
        &mut self,
        direction: Direction,
        sector: u64,
        buffer: NonNull<[u8]>,
    ) -> Result<(), DiskError> {
        let kind = match direction {
            Direction::Read => Request::In,
            Direction::Write => Request::Out,
        };
        self.request(kind, sector, Some(Data { direction, buffer }))
    }

    fn start_flush(&mut self) -> bool {
        self.features.is_set(FEATURES::BLK_F_FLUSH) && self.request(Request::Flush, 0, None).is_ok()
    }

    fn on_interrupt(&mut self) -> Option<Result<(), DiskError>> {
        self.transport.ack_interrupt();
        self.queue.take_outcome()
    }

    fn abort(&mut self) {
        // If the device will not start again, later requests time out and the kernel gives it up.
        _ = self.reset();
    }
}

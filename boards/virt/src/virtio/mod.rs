//! A virtio block device on the MMIO transport, legacy or modern (Virtio 1.2, sections 4.2 and 5.2).
//!
//! The `virtio-drivers` crate spins until a flush ends and cannot give up on a request, and the
//! kernel may do neither. With one request at a time, little is left to write.

mod queue;

use core::ptr::NonNull;

use kernel::board::{BlockDevice, Direction, DiskError, PhysAddr, Registers};

use self::queue::{Data, QUEUE_ALIGNMENT, QUEUE_SIZE, Queue, USED_ALIGNMENT};

const MAGIC: usize = 0x00;
const VERSION: usize = 0x04;
const DEVICE_KIND: usize = 0x08;
const OFFERED_FEATURES: usize = 0x10;
const OFFERED_FEATURES_WORD: usize = 0x14;
const TAKEN_FEATURES: usize = 0x20;
const TAKEN_FEATURES_WORD: usize = 0x24;
const LEGACY_PAGE_SIZE: usize = 0x28;
const QUEUE_SELECT: usize = 0x30;
const QUEUE_SIZE_LIMIT: usize = 0x34;
const QUEUE_SIZE_CHOSEN: usize = 0x38;
const LEGACY_QUEUE_ALIGNMENT: usize = 0x3C;
const LEGACY_QUEUE_PAGE: usize = 0x40;
const QUEUE_READY: usize = 0x44;
const QUEUE_NOTIFY: usize = 0x50;
const INTERRUPT_STATUS: usize = 0x60;
const INTERRUPT_ACKNOWLEDGE: usize = 0x64;
const STATUS: usize = 0x70;
/// The addresses of the descriptors, the available ring and the used ring.
const QUEUE_PARTS: [usize; 3] = [0x80, 0x90, 0xA0];
const CAPACITY: usize = 0x100;

const VIRTIO_MAGIC: u32 = u32::from_le_bytes(*b"virt");
const LEGACY_VERSION: u32 = 1;
const BLOCK_DEVICE: u32 = 2;

const STATUS_DRIVER_FOUND: u32 = 1 | 2;
const STATUS_RUNNING: u32 = 4;
const STATUS_FEATURES_AGREED: u32 = 8;

const FEATURE_READ_ONLY: u32 = 1 << 5;
const FEATURE_FLUSH: u32 = 1 << 9;
/// In the second word of features.
const FEATURE_MODERN: u32 = 1;

const REQUEST_READ: u32 = 0;
const REQUEST_WRITE: u32 = 1;
const REQUEST_FLUSH: u32 = 4;

pub struct Disk {
    registers: Registers,
    queue: Queue,
    features: u32,
    sectors: u64,
}

impl Disk {
    /// Whether this slot holds a block device.
    pub fn is_at(registers: Registers) -> bool {
        registers.read(MAGIC) == VIRTIO_MAGIC && registers.read(DEVICE_KIND) == BLOCK_DEVICE
    }

    pub fn open(registers: Registers) -> Result<Self, DiskError> {
        let sectors =
            u64::from(registers.read(CAPACITY + 4)) << 32 | u64::from(registers.read(CAPACITY));
        let mut disk = Self { registers, queue: Queue::new(), features: 0, sectors };
        disk.reset().map(|()| disk)
    }

    /// Makes the device let go of every buffer, and starts it afresh (section 3.1).
    fn reset(&mut self) -> Result<(), DiskError> {
        let registers = self.registers;
        let is_legacy = registers.read(VERSION) == LEGACY_VERSION;
        registers.write(STATUS, 0);
        self.queue.clear();
        registers.write(STATUS, STATUS_DRIVER_FOUND);

        registers.write(OFFERED_FEATURES_WORD, 0);
        self.features = registers.read(OFFERED_FEATURES) & (FEATURE_READ_ONLY | FEATURE_FLUSH);
        registers.write(TAKEN_FEATURES_WORD, 0);
        registers.write(TAKEN_FEATURES, self.features);
        let mut status = STATUS_DRIVER_FOUND;
        if !is_legacy {
            registers.write(TAKEN_FEATURES_WORD, 1);
            registers.write(TAKEN_FEATURES, FEATURE_MODERN);
            status |= STATUS_FEATURES_AGREED;
            registers.write(STATUS, status);
        }
        registers.write(QUEUE_SELECT, 0);
        if registers.read(STATUS) != status || registers.read(QUEUE_SIZE_LIMIT) < QUEUE_SIZE as u32
        {
            return Err(DiskError::Unsupported);
        }

        registers.write(QUEUE_SIZE_CHOSEN, QUEUE_SIZE as u32);
        let parts = self.queue.parts().map(PhysAddr::get);
        if is_legacy {
            registers.write(LEGACY_PAGE_SIZE, QUEUE_ALIGNMENT as u32);
            registers.write(LEGACY_QUEUE_ALIGNMENT, USED_ALIGNMENT as u32);
            registers.write(LEGACY_QUEUE_PAGE, (parts[0] / QUEUE_ALIGNMENT as u64) as u32);
        } else {
            for (register, address) in QUEUE_PARTS.into_iter().zip(parts) {
                registers.write(register, address as u32);
                registers.write(register + 4, (address >> 32) as u32);
            }
            registers.write(QUEUE_READY, 1);
        }
        registers.write(STATUS, status | STATUS_RUNNING);
        Ok(())
    }

    fn request(&mut self, kind: u32, sector: u64, data: Option<Data>) -> Result<(), DiskError> {
        self.queue.offer(kind, sector, data)?;
        self.registers.write(QUEUE_NOTIFY, 0);
        Ok(())
    }
}

impl BlockDevice for Disk {
    fn sectors(&self) -> u64 {
        self.sectors
    }

    fn is_read_only(&self) -> bool {
        self.features & FEATURE_READ_ONLY != 0
    }

    unsafe fn start(
        &mut self,
        direction: Direction,
        sector: u64,
        buffer: NonNull<[u8]>,
    ) -> Result<(), DiskError> {
        let kind = match direction {
            Direction::Read => REQUEST_READ,
            Direction::Write => REQUEST_WRITE,
        };
        self.request(kind, sector, Some(Data { direction, buffer }))
    }

    fn start_flush(&mut self) -> bool {
        self.features & FEATURE_FLUSH != 0 && self.request(REQUEST_FLUSH, 0, None).is_ok()
    }

    fn on_interrupt(&mut self) -> Option<Result<(), DiskError>> {
        self.registers.write(INTERRUPT_ACKNOWLEDGE, self.registers.read(INTERRUPT_STATUS));
        self.queue.take_outcome()
    }

    fn abort(&mut self) {
        // If the device will not start again, later requests time out and the kernel gives it up.
        _ = self.reset();
    }
}

//! The SD driver, wired to the controller's registers below and to the kernel's interface above.

use crate::mailbox::{self, Clock};
use crate::{gpio, map};
use core::ptr::NonNull;
use kernel::board::{BlockDevice, Direction, DiskError, now};

/// The highest base clock that any firmware has used, so assuming it never overdrives the card.
const ASSUMED_BASE_HZ: u32 = 250_000_000;

struct Controller;

impl sd::Bus for Controller {
    #[inline]
    fn read(&mut self, offset: usize) -> u32 {
        map::card().read(offset)
    }

    #[inline]
    fn write(&mut self, offset: usize, value: u32) {
        map::card().write(offset, value);
    }

    fn now_ns(&mut self) -> u64 {
        now()
    }
}

pub struct Card {
    disk: sd::Disk<Controller>,
    /// The direction and the data of the request under way.
    request: Option<(Direction, NonNull<[u8]>)>,
}

impl Card {
    pub fn open() -> Result<Self, DiskError> {
        mailbox::power_card_controller();
        gpio::route_controller_to_card();
        // The first is only what the firmware has asked for. The higher cannot overdrive the card.
        let rates = [mailbox::clock_hz(Clock::Card), mailbox::measured_clock_hz(Clock::Card)];
        let base_hz = rates[0].max(rates[1]).filter(|&hz| hz > 0).unwrap_or(ASSUMED_BASE_HZ);
        let disk = sd::Disk::open(Controller, base_hz).map_err(translate)?;
        Ok(Self { disk, request: None })
    }
}

impl BlockDevice for Card {
    fn sectors(&self) -> u64 {
        self.disk.sectors()
    }

    fn is_read_only(&self) -> bool {
        self.disk.is_read_only()
    }

    unsafe fn start(
        &mut self,
        direction: Direction,
        sector: u64,
        buffer: NonNull<[u8]>,
    ) -> Result<(), DiskError> {
        let way = match direction {
            Direction::Read => sd::Direction::Read,
            Direction::Write => sd::Direction::Write,
        };
        self.disk.start(way, sector, buffer.len()).map_err(translate)?;
        self.request = Some((direction, buffer));
        Ok(())
    }

    fn on_interrupt(&mut self) -> Option<Result<(), DiskError>> {
        let (direction, mut buffer) = self.request?;
        // SAFETY: the caller of `start` lends the buffer until the request ends, which forgets it.
        // It is lent for changing only in a read.
        let buffer = unsafe {
            match direction {
                Direction::Read => sd::Buffer::Read(buffer.as_mut()),
                Direction::Write => sd::Buffer::Write(buffer.as_ref()),
            }
        };
        let result = self.disk.service(buffer)?;
        self.request = None;
        Some(result.map_err(translate))
    }

    fn abort(&mut self) {
        self.request = None;
        self.disk.abort();
    }

    fn sleep(&mut self) {
        self.disk.sleep();
    }

    fn wake(&mut self) -> Result<(), DiskError> {
        self.disk.wake();
        Ok(())
    }
}

fn translate(error: sd::Error) -> DiskError {
    match error {
        sd::Error::NoAnswer | sd::Error::Changed => DiskError::Absent,
        sd::Error::Timeout | sd::Error::Stuck => DiskError::Timeout,
        sd::Error::Garbled | sd::Error::Refused(_) => DiskError::Failed,
        sd::Error::Unsupported => DiskError::Unsupported,
        sd::Error::ReadOnly => DiskError::ReadOnly,
        sd::Error::BadRequest => DiskError::OutOfRange,
    }
}

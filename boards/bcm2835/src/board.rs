//! The order in which the board's parts are started, and which of them serves each need of the kernel.

use crate::mailbox::{self, Clock};
use crate::{card, display, gpio, interrupts, led, map, model, power, rng};
use alloc::boxed::Box;
use core::ops::Range;
use kernel::board::{
    BlockDevice, Board, Cores, DiskError, Display, DisplayError, Halt, Interrupt, Resolution,
    Serial,
};
use pl011::Pl011;

/// What `config.txt` asks for, in case the firmware does not say.
const SERIAL_CLOCK_HZ: u32 = 48_000_000;

/// A Raspberry Pi Zero of any model.
pub struct Pi;

impl Board for Pi {
    fn name(&self) -> &'static str {
        model::get().name
    }

    fn device_ranges(&self) -> &'static [Range<u64>] {
        core::slice::from_ref(&model::get().devices)
    }

    fn start(&self) {
        led::start();
        interrupts::start();
        (model::get().start)();
        rng::start();
        // The firmware leaves the ARM at 600 or 700 MHz, and allows 1 GHz unless `config.txt` objects.
        mailbox::run_at_full_speed(Clock::Arm);
        port().stop();
        gpio::route_serial_to_header();
        port().start(mailbox::clock_hz(Clock::Serial).unwrap_or(SERIAL_CLOCK_HZ));
    }

    fn serial(&self) -> &dyn Serial {
        self
    }

    fn ram_bytes(&self) -> Option<u64> {
        mailbox::ram_bytes()
    }

    fn entropy(&self) -> Option<[u8; 32]> {
        rng::read()
    }

    fn has_entropy_ready(&self) -> bool {
        rng::is_ready()
    }

    fn open_display(
        &self,
        size: Option<Resolution>,
    ) -> Result<&'static mut dyn Display, DisplayError> {
        display::open(size)
    }

    fn open_disk(&self) -> Result<Box<dyn BlockDevice>, DiskError> {
        Ok(Box::new(card::Card::open()?))
    }

    fn cores(&self) -> &dyn Cores {
        model::cores()
    }

    fn take_interrupts(&self, handle: &mut dyn FnMut(Interrupt)) {
        (model::get().take_interrupts)(handle);
    }

    fn show_activity(&self, busy: bool) {
        led::show_activity(busy);
    }

    fn halt(&self, how: Halt) -> ! {
        match how {
            Halt::PowerOff => power::halt(),
            Halt::Reboot => power::reboot(),
            Halt::Failure => led::signal_failure(),
        }
    }
}

fn port() -> Pl011 {
    Pl011::new(map::serial())
}

impl Serial for Pi {
    fn try_write(&self, byte: u8) -> bool {
        port().try_write(byte)
    }

    fn try_read(&self) -> Option<u8> {
        port().try_read()
    }

    fn interrupt_on(&self, received: bool, room: bool) {
        port().interrupt_on(received, room);
    }

    fn is_sending(&self) -> bool {
        port().is_sending()
    }
}

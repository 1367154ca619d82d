//! The order in which the board's parts are started, and which of them serves each need of the kernel.

use crate::mailbox::{self, Clock};
use crate::{card, cpu, display, gpio, interrupts, led, map, power};
use alloc::boxed::Box;
use core::ops::Range;
use kernel::board::{
    BlockDevice, Board, DiskError, Display, DisplayError, Halt, Interrupt, Resolution, Serial,
};
use pl011::Pl011;

/// What `config.txt` asks for, in case the firmware does not say.
const SERIAL_CLOCK_HZ: u32 = 48_000_000;

static SERIAL: Pl011 = Pl011::new(map::SERIAL);

struct PiZero2;

kernel::entry!(PiZero2);

impl Board for PiZero2 {
    fn name(&self) -> &'static str {
        "pi-zero-2"
    }

    fn device_ranges(&self) -> &'static [Range<u64>] {
        &map::DEVICE_RANGES
    }

    fn start(&self) {
        led::start();
        cpu::park_spare_cores();
        // The firmware leaves the cores at 600 MHz, and allows 1 GHz unless `config.txt` objects.
        mailbox::run_at_full_speed(Clock::Arm);
        SERIAL.stop();
        gpio::route_serial_to_header();
        SERIAL.start(mailbox::clock_hz(Clock::Serial).unwrap_or(SERIAL_CLOCK_HZ));
        interrupts::start();
    }

    fn serial(&self) -> &dyn Serial {
        &SERIAL
    }

    fn ram_bytes(&self) -> Option<u64> {
        mailbox::ram_bytes()
    }

    fn entropy(&self) -> Option<[u8; 32]> {
        crate::rng::read()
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

    fn take_interrupts(&self, handle: &mut dyn FnMut(Interrupt)) {
        interrupts::take(handle);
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

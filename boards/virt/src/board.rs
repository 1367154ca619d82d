//! The facts of the machine, from QEMU's `hw/arm/virt.c`, and the drivers chosen for them.

use alloc::boxed::Box;
use core::arch::asm;
use core::ops::Range;
use core::slice;

use kernel::board::{
    BlockDevice, Board, DiskError, Halt, Interrupt, PhysAddr, Registers, Serial, entered_at_el2,
};
use pl011::Pl011;

use crate::gic::Gic;
use crate::virtio::Disk;

const DEVICES: Range<u64> = 0x0800_0000..0x0A00_4000;
const GIC: Gic = Gic::new(device(0x0800_0000, 0x1000), device(0x0801_0000, 0x1000));
const SERIAL: Pl011 = Pl011::new(device(0x0900_0000, 0x1000));
const SERIAL_CLOCK_HZ: u32 = 24_000_000;
/// A PL031, whose first register counts the seconds since 1970.
const CALENDAR: Registers = device(0x0901_0000, 0x1000);
const VIRTIO: u64 = 0x0A00_0000;
const VIRTIO_SLOT_BYTES: usize = 0x200;
const VIRTIO_SLOTS: u32 = 32;

const TIMER_INTERRUPT: u32 = 27;
const SERIAL_INTERRUPT: u32 = 33;
const FIRST_VIRTIO_INTERRUPT: u32 = 48;

const PSCI_SYSTEM_OFF: u64 = 0x8400_0008;
const PSCI_SYSTEM_RESET: u64 = 0x8400_0009;

const fn device(base: u64, len_bytes: usize) -> Registers {
    assert!(DEVICES.start <= base && base + len_bytes as u64 <= DEVICES.end);
    // SAFETY: the block is in the board's device range. Only virtio devices write to memory, and
    // their driver gives them nothing but its queue and the buffers that it is lent.
    unsafe { Registers::new(PhysAddr::new(base), len_bytes) }
}

struct Virt;

kernel::entry!(Virt);

impl Board for Virt {
    fn name(&self) -> &'static str {
        "virt"
    }

    fn device_ranges(&self) -> &'static [Range<u64>] {
        slice::from_ref(&DEVICES)
    }

    fn start(&self) {
        SERIAL.start(SERIAL_CLOCK_HZ);
        GIC.start();
        GIC.enable(TIMER_INTERRUPT);
        GIC.enable(SERIAL_INTERRUPT);
    }

    fn serial(&self) -> &dyn Serial {
        &SERIAL
    }

    fn date(&self) -> Option<u64> {
        Some(CALENDAR.read(0).into())
    }

    /// The first disk on QEMU's command line is in the last slot.
    fn open_disk(&self) -> Result<Box<dyn BlockDevice>, DiskError> {
        let registers =
            |slot| device(VIRTIO + u64::from(slot) * VIRTIO_SLOT_BYTES as u64, VIRTIO_SLOT_BYTES);
        let slot = (0..VIRTIO_SLOTS)
            .rfind(|&slot| Disk::is_at(registers(slot)))
            .ok_or(DiskError::Absent)?;
        let disk = Disk::open(registers(slot))?;
        GIC.enable(FIRST_VIRTIO_INTERRUPT + slot);
        Ok(Box::new(disk))
    }

    fn take_interrupts(&self, handle: &mut dyn FnMut(Interrupt)) {
        GIC.serve(|number| match number {
            TIMER_INTERRUPT => handle(Interrupt::Timer),
            SERIAL_INTERRUPT => handle(Interrupt::Serial),
            _ => handle(Interrupt::Disk),
        });
    }

    fn halt(&self, how: Halt) -> ! {
        let call = if how == Halt::Reboot { PSCI_SYSTEM_RESET } else { PSCI_SYSTEM_OFF };
        // SAFETY: QEMU answers PSCI calls from above the level that it started us at, and after
        // either call nothing more runs.
        unsafe {
            if entered_at_el2() {
                asm!("smc #0", "2: wfi", "b 2b", in("x0") call, options(noreturn, nostack))
            } else {
                asm!("hvc #0", "2: wfi", "b 2b", in("x0") call, options(noreturn, nostack))
            }
        }
    }
}

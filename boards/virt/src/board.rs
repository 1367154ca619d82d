//! The order in which the machine's parts are started, and which of them serves each need of the kernel.

use alloc::boxed::Box;
use core::ops::Range;
use core::slice;

use kernel::board::{BlockDevice, Board, CoreId, Cores, DiskError, Halt, Interrupt, Serial};
use pl011::Pl011;
use virtio_drivers::transport::DeviceType;

use crate::cores::VirtCores;
use crate::map::{self, DEVICES, SERIAL_INTERRUPT, TIMER_INTERRUPT};
use crate::virtio::{Disk, PORT};
use crate::{gic, psci, rtc};

const SERIAL_CLOCK_HZ: u32 = 24_000_000;
const RIGHT_MACHINE: &str = "-machine virt,gic-version=2";

static SERIAL: Pl011 = Pl011::new(map::SERIAL);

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
        if let Some((transport, interrupt)) = map::take_virtio_device(DeviceType::Console) {
            PORT.open(transport, interrupt);
        }
        if !gic::is_version_2() {
            kernel::give_up(format_args!(
                "the interrupt controller is not a GICv2; give QEMU {RIGHT_MACHINE}"
            ));
        }
        gic::start();
        VirtCores.enable_interrupts(CoreId::FIRST);
        gic::enable(PORT.interrupt().unwrap_or(SERIAL_INTERRUPT));
    }

    fn serial(&self) -> &dyn Serial {
        if PORT.interrupt().is_some() { &PORT } else { &SERIAL }
    }

    fn date(&self) -> Option<u64> {
        Some(rtc::seconds_since_1970())
    }

    fn open_disk(&self) -> Result<Box<dyn BlockDevice>, DiskError> {
        let (transport, interrupt) =
            map::take_virtio_device(DeviceType::Block).ok_or(DiskError::Absent)?;
        let disk = Disk::open(transport)?;
        gic::enable(interrupt);
        Ok(Box::new(disk))
    }

    fn cores(&self) -> &dyn Cores {
        &VirtCores
    }

    fn take_interrupts(&self, handle: &mut dyn FnMut(Interrupt)) {
        gic::serve(|number| match number {
            TIMER_INTERRUPT => handle(Interrupt::Timer),
            SERIAL_INTERRUPT => handle(Interrupt::Serial),
            _ if PORT.interrupt() == Some(number) => {
                PORT.acknowledge();
                handle(Interrupt::Serial);
            }
            _ => handle(Interrupt::Disk),
        });
    }

    fn halt(&self, how: Halt) -> ! {
        psci::end(match how {
            Halt::Reboot => psci::Ending::SystemReset,
            Halt::PowerOff | Halt::Failure => psci::Ending::SystemOff,
        })
    }
}

//! The four cores: starting them, and the controller that passes interrupts to each.

use aarch64_cpu::asm::sev;
use core::arch::naked_asm;
use core::ops::Range;
use kernel::board::{
    CoreId, Cores, Interrupt, Mmio, PhysAddr, Registers, current_core, finish_writes,
    physical_address, ram_address, write_back_and_forget,
};
use tock_registers::interfaces::{Readable, Writeable};
use tock_registers::registers::{ReadOnly, ReadWrite, WriteOnly};
use tock_registers::{register_bitfields, register_structs};

const CORES: usize = 4;

register_structs! {
    /// BCM2836 ARM-local peripherals, chapter 4. Each core has four mailboxes, and the first is its doorbell.
    CoreInterrupts {
        (0x00 => _control),
        (0x0C => gpu_routing: WriteOnly<u32, GPU_ROUTING::Register>),
        (0x10 => _pmu_routing),
        (0x40 => timer_control: [WriteOnly<u32, TIMER_CONTROL::Register>; CORES]),
        (0x50 => mailbox_control: [WriteOnly<u32, MAILBOX_CONTROL::Register>; CORES]),
        (0x60 => irq_source: [ReadOnly<u32, IRQ_SOURCE::Register>; CORES]),
        (0x70 => _fiq_source),
        (0x80 => mailbox_set: [[WriteOnly<u32>; 4]; CORES]),
        (0xC0 => mailbox_clear: [[ReadWrite<u32>; 4]; CORES]),
        (0x100 => @END),
    }
}

register_bitfields![u32,
    GPU_ROUTING [IRQ OFFSET(0) NUMBITS(2) [Core0 = 0]],
    TIMER_CONTROL [CNTVIRQ 3],
    MAILBOX_CONTROL [MAILBOX0_IRQ 0],
    IRQ_SOURCE [CNTVIRQ 3, MAILBOX0 4, GPU 8],
];

/// The cores' own peripherals, which follow the BCM2835's.
pub const LOCAL: Range<u64> = 0x4000_0000..0x4000_1000;

// SAFETY: it is a struct of 32-bit registers, in the board's device range, that reach no memory.
const INTERRUPTS: Mmio<CoreInterrupts> =
    unsafe { Registers::new(PhysAddr::new(LOCAL.start), size_of::<CoreInterrupts>()).typed() };

/// The firmware keeps each core in a `wfe` loop until an address appears in its word of this table.
const SPIN_TABLE: u64 = 0xD8;

pub struct Bcm2837;

impl Cores for Bcm2837 {
    fn count(&self) -> usize {
        CORES
    }

    fn start(&self, core: CoreId, entry: PhysAddr) -> Result<(), i32> {
        release(core, entry);
        Ok(())
    }

    /// Every event wakes the firmware's loop, and nothing wakes this one.
    fn park(&self, core: CoreId) {
        release(core, physical_address(parked as *const u8));
    }

    fn enable_interrupts(&self, own: CoreId) {
        INTERRUPTS.timer_control[own.index()].write(TIMER_CONTROL::CNTVIRQ::SET);
        INTERRUPTS.mailbox_control[own.index()].write(MAILBOX_CONTROL::MAILBOX0_IRQ::SET);
    }

    fn ring_doorbell(&self, core: CoreId) {
        INTERRUPTS.mailbox_set[core.index()][0].set(1);
    }

    fn clear_doorbell(&self, own: CoreId) {
        let mailbox = &INTERRUPTS.mailbox_clear[own.index()][0];
        mailbox.set(u32::MAX);
        // A write can be acknowledged before it lands, and would then undo the next ring.
        mailbox.get();
        finish_writes();
    }
}

/// It works once for each core. The core's caches are off, so the address must reach RAM.
fn release(core: CoreId, entry: PhysAddr) {
    let slot = ram_address(PhysAddr::new(SPIN_TABLE)).cast::<u64>().wrapping_add(core.index());
    // SAFETY: the slot is an aligned word of frame 0, which the kernel maps and never uses.
    unsafe { slot.write_volatile(entry.get()) };
    write_back_and_forget(slot);
    sev();
}

/// Runs with the MMU off and with no stack. No interrupt is routed to the cores that come here.
#[unsafe(naked)]
extern "C" fn parked() -> ! {
    naked_asm!("1: wfi", "b 1b")
}

/// Lets the first core be interrupted, and sends the peripherals' interrupts there.
pub fn route_interrupts() {
    INTERRUPTS.gpu_routing.write(GPU_ROUTING::IRQ::Core0);
    Bcm2837.enable_interrupts(CoreId::FIRST);
}

pub fn take_interrupts(handle: &mut dyn FnMut(Interrupt)) {
    let source = INTERRUPTS.irq_source[current_core().index()].extract();
    if source.is_set(IRQ_SOURCE::MAILBOX0) {
        Bcm2837.clear_doorbell(current_core());
    }
    if source.is_set(IRQ_SOURCE::GPU) {
        bcm2835::interrupts::take(handle);
    }
    if source.is_set(IRQ_SOURCE::CNTVIRQ) {
        handle(Interrupt::Timer);
    }
}

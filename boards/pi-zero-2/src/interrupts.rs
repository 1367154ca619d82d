//! The two interrupt controllers: one for the peripherals, which feeds one for each core.
//!
//! Neither latches anything or wants an acknowledgement. A source is pending for exactly as long
//! as its device holds the line, so each handler clears the cause in the device.

use crate::led;
use crate::map::{CORE_INTERRUPTS, SHARED_INTERRUPTS};
use kernel::board::Interrupt;
use tock_registers::interfaces::{Readable, Writeable};
use tock_registers::registers::{ReadOnly, WriteOnly};
use tock_registers::{register_bitfields, register_structs};

register_structs! {
    /// BCM2836 ARM-local peripherals, chapter 4.
    pub CoreInterrupts {
        (0x00 => _control),
        (0x0C => gpu_routing: WriteOnly<u32, GPU_ROUTING::Register>),
        (0x10 => _pmu_routing),
        (0x40 => core0_timer_control: WriteOnly<u32, TIMER_CONTROL::Register>),
        (0x44 => _other_controls),
        (0x60 => core0_irq_source: ReadOnly<u32, IRQ_SOURCE::Register>),
        (0x64 => @END),
    },
    /// BCM2835 manual, chapter 7. Writing a zero to an enable or disable bit does nothing.
    pub SharedInterrupts {
        (0x00 => _basic_pending),
        (0x04 => pending_1: ReadOnly<u32, IRQS_1::Register>),
        (0x08 => pending_2: ReadOnly<u32, IRQS_2::Register>),
        (0x0C => fiq_control: WriteOnly<u32, FIQ_CONTROL::Register>),
        (0x10 => enable_1: WriteOnly<u32, IRQS_1::Register>),
        (0x14 => enable_2: WriteOnly<u32, IRQS_2::Register>),
        (0x18 => _enable_basic),
        (0x1C => disable_1: WriteOnly<u32>),
        (0x20 => disable_2: WriteOnly<u32>),
        (0x24 => disable_basic: WriteOnly<u32>),
        (0x28 => @END),
    }
}

register_bitfields![u32,
    GPU_ROUTING [IRQ OFFSET(0) NUMBITS(2) [Core0 = 0]],
    TIMER_CONTROL [CNTVIRQ 3],
    IRQ_SOURCE [CNTVIRQ 3, GPU 8],
    FIQ_CONTROL [ENABLE 7],
    /// Interrupts 0 to 31.
    IRQS_1 [SYSTEM_TIMER_1 1],
    /// Interrupts 32 to 63, of which these are 57 and 62.
    IRQS_2 [UART 25, EMMC 30],
];

/// Sends the sources that have a driver, and no others, to core 0.
pub fn start() {
    let (shared, core) = (&*SHARED_INTERRUPTS, &*CORE_INTERRUPTS);
    shared.fiq_control.write(FIQ_CONTROL::ENABLE::CLEAR);
    for register in [&shared.disable_1, &shared.disable_2, &shared.disable_basic] {
        register.set(u32::MAX);
    }
    shared.enable_1.write(IRQS_1::SYSTEM_TIMER_1::SET);
    shared.enable_2.write(IRQS_2::UART::SET + IRQS_2::EMMC::SET);
    core.gpu_routing.write(GPU_ROUTING::IRQ::Core0);
    core.core0_timer_control.write(TIMER_CONTROL::CNTVIRQ::SET);
}

pub fn take(handle: &mut dyn FnMut(Interrupt)) {
    let source = CORE_INTERRUPTS.core0_irq_source.extract();
    if source.is_set(IRQ_SOURCE::GPU) {
        // The summary register has no bit for "something in the second bank" that covers these two.
        let pending = SHARED_INTERRUPTS.pending_2.extract();
        if pending.is_set(IRQS_2::UART) {
            handle(Interrupt::Serial);
        }
        if pending.is_set(IRQS_2::EMMC) {
            handle(Interrupt::Disk);
        }
        if SHARED_INTERRUPTS.pending_1.is_set(IRQS_1::SYSTEM_TIMER_1) {
            led::beat();
        }
    }
    if source.is_set(IRQ_SOURCE::CNTVIRQ) {
        handle(Interrupt::Timer);
    }
}

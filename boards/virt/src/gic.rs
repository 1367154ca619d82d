//! The GICv2 interrupt controller (Arm IHI 0048), for one core and one priority.
#![forbid(unsafe_code)]

use kernel::board::Registers;

const DISTRIBUTOR_CONTROL: usize = 0x000;
const SET_ENABLE: usize = 0x100;
const TARGETS: usize = 0x800;

const INTERFACE_CONTROL: usize = 0x00;
const PRIORITY_MASK: usize = 0x04;
const ACKNOWLEDGE: usize = 0x0C;
const END_OF_INTERRUPT: usize = 0x10;

const ENABLED: u32 = 1;
const EVERY_PRIORITY: u32 = 0xFF;
/// A word of targets holds four interrupts. This sends them all to core 0.
const FIRST_CORE: u32 = 0x0101_0101;
const NUMBER_MASK: u32 = 0x3FF;
/// Numbers from here up mean that nothing is pending.
const FIRST_SPECIAL: u32 = 1020;
/// Enough for each source to be served once, and a bound if one never stops.
const SERVED_AT_ONCE: usize = 4;

pub struct Gic {
    distributor: Registers,
    interface: Registers,
}

impl Gic {
    pub const fn new(distributor: Registers, interface: Registers) -> Self {
        Self { distributor, interface }
    }

    pub fn start(&self) {
        self.distributor.write(DISTRIBUTOR_CONTROL, ENABLED);
        self.interface.write(PRIORITY_MASK, EVERY_PRIORITY);
        self.interface.write(INTERFACE_CONTROL, ENABLED);
    }

    pub fn enable(&self, number: u32) {
        self.distributor.write(TARGETS + number as usize / 4 * 4, FIRST_CORE);
        self.distributor.write(SET_ENABLE + number as usize / 32 * 4, 1 << (number % 32));
    }

    /// Passes the number of each pending interrupt to `handle`.
    pub fn serve(&self, mut handle: impl FnMut(u32)) {
        for _ in 0..SERVED_AT_ONCE {
            let acknowledged = self.interface.read(ACKNOWLEDGE);
            if acknowledged & NUMBER_MASK >= FIRST_SPECIAL {
                return;
            }
            handle(acknowledged & NUMBER_MASK);
            self.interface.write(END_OF_INTERRUPT, acknowledged);
        }
    }
}

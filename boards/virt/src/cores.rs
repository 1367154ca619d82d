//! The cores, which PSCI starts and whose doorbells are a software interrupt of the GIC.

use kernel::board::{CoreId, Cores, PhysAddr};

use crate::map::TIMER_INTERRUPT;
use crate::{gic, psci};

pub struct VirtCores;

impl Cores for VirtCores {
    fn count(&self) -> usize {
        gic::core_count()
    }

    fn start(&self, core: CoreId, entry: PhysAddr) -> Result<(), i32> {
        psci::start_core(core, entry)
    }

    fn enable_interrupts(&self, _: CoreId) {
        gic::start_for_this_core();
        gic::enable(TIMER_INTERRUPT);
    }

    fn ring_doorbell(&self, core: CoreId) {
        gic::ring_doorbell(core);
    }

    fn clear_doorbell(&self, _: CoreId) {
        gic::clear_doorbell();
    }
}

//! What a board with several cores gives the kernel.

pub use logic::cores::CoreId;

use crate::arch::layout::PhysAddr;

/// Starting the cores, and the interrupt by which one calls another: its *doorbell*.
///
/// A core's number is the lowest field of its MPIDR, and core 0 boots. Only the two methods for
/// the doorbell are called without the kernel lock.
pub trait Cores: Sync {
    /// How many the machine has.
    fn count(&self) -> usize;

    /// Makes a core jump to `entry`, with its MMU off. It fails with the firmware's error code.
    fn start(&self, core: CoreId, entry: PhysAddr) -> Result<(), i32>;

    /// Leaves a core that will not be started in its state of least power.
    fn park(&self, _core: CoreId) {}

    /// Lets its own timer and doorbell interrupt the caller's core, which has just started.
    fn enable_interrupts(&self, own: CoreId);

    /// Interrupts a core until that clears its doorbell, here or in [`super::Board::take_interrupts`].
    fn ring_doorbell(&self, core: CoreId);

    /// Ends that interrupt for the caller's core, and leaves any other pending. That has happened
    /// before any later access to memory, or a ring in between could be lost.
    fn clear_doorbell(&self, own: CoreId);
}

/// The cores of a board that has one, which never calls itself.
pub struct SingleCore;

impl Cores for SingleCore {
    fn count(&self) -> usize {
        1
    }

    fn start(&self, _: CoreId, _: PhysAddr) -> Result<(), i32> {
        Err(-1)
    }

    fn enable_interrupts(&self, _: CoreId) {}

    fn ring_doorbell(&self, _: CoreId) {}

    fn clear_doorbell(&self, _: CoreId) {}
}

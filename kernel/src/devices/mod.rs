//! The two devices that every board has, behind queues that interrupts drive.

pub mod console;
pub mod disk;

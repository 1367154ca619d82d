//! What differs between the Zeros.

use core::ops::Range;

use kernel::board::{Cores, Interrupt};

/// One of them.
pub struct Model {
    /// The name that `cargo xtask --board` knows it by.
    pub name: &'static str,
    /// All that is mapped as devices. It begins with the 16 MiB of the BCM2835's peripherals.
    pub devices: Range<u64>,
    /// Where the GPU sees RAM as the ARM has left it, past the ARM's own caches.
    pub bus_alias: u32,
    /// The pin of the activity LED, which is lit while that is low.
    pub led_pin: usize,
    /// Lets the timer and the peripherals interrupt the first core.
    pub start: fn(),
    /// Serves the timer, and calls [`interrupts::take`](crate::interrupts::take) for the rest.
    pub take_interrupts: fn(&mut dyn FnMut(Interrupt)),
}

/// Makes this binary the kernel for a [`Model`], and for its [`Cores`] if it has several.
#[macro_export]
macro_rules! model {
    ($model:expr) => {
        $crate::model!($model, kernel::board::SingleCore);
    };
    ($model:expr, $cores:expr) => {
        #[unsafe(no_mangle)]
        static CONCERTINA_PI_CORES: &dyn kernel::board::Cores = &$cores;
        #[unsafe(no_mangle)]
        static CONCERTINA_PI_MODEL: $crate::Model = $model;
        kernel::entry!($crate::Pi);
    };
}

#[inline(always)]
pub fn get() -> &'static Model {
    // SAFETY: `model!` is the only definition of this symbol, and gives it this type.
    unsafe extern "Rust" {
        safe static CONCERTINA_PI_MODEL: Model;
    }
    &CONCERTINA_PI_MODEL
}

pub fn cores() -> &'static dyn Cores {
    // SAFETY: `model!` is the only definition of this symbol, and gives it this type.
    unsafe extern "Rust" {
        safe static CONCERTINA_PI_CORES: &'static dyn Cores;
    }
    CONCERTINA_PI_CORES
}

//! What sets this Zero apart.

use crate::cores;

bcm2835::model!(
    bcm2835::Model {
        name: "pi-zero-2",
        devices: 0x3F00_0000..cores::LOCAL.end,
        // The ARM does not go through the GPU's cache, so the GPU must not either.
        bus_alias: 0xC000_0000,
        led_pin: 29,
        start: cores::route_interrupts,
        take_interrupts: cores::take_interrupts,
    },
    cores::Bcm2837
);

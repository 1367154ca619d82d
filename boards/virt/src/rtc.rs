//! The PL031 real-time clock (Arm DDI 0224), which QEMU sets from the host's.

use tock_registers::interfaces::Readable;
use tock_registers::register_structs;
use tock_registers::registers::ReadOnly;

use crate::map::RTC;

register_structs! {
    pub Pl031 {
        (0x00 => dr: ReadOnly<u32>),
        (0x04 => @END),
    }
}

pub fn seconds_since_1970() -> u64 {
    RTC.dr.get().into()
}

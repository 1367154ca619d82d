//! How much of which data the demo holds on this machine.

use crate::statistics::Counters;
use crate::units::{MIB, PAGE};
use crate::workloads::data::Data;
use alloc::vec::Vec;

/// What programs hold that compresses, in hundredths.
const COMPRESSIBLE: [(Data, u64); 4] =
    [(Data::Records, 40), (Data::Text, 25), (Data::Numbers, 25), (Data::Zeros, 10)];
/// A machine with more RAM than this gets a smaller multiple of it, to keep the demo short.
const SMALL_RAM_BYTES: u64 = 64 * MIB;

/// Each task's data and its size. Together they are `size`, or else more than twice the RAM.
///
/// With swap, the noise alone nearly fills RAM, so that some pages must go to the card. Without,
/// there is no noise, and the rest stays within what the ring can be expected to hold.
pub fn for_machine(machine: &Counters, size: Option<u64>) -> Vec<(Data, u64)> {
    let ram = machine.get("frames_total") * PAGE;
    let usable = usable_bytes(machine);
    let (total, noise) = if has_ample_swap(machine) {
        let total = size.unwrap_or(if ram <= SMALL_RAM_BYTES { ram * 3 } else { ram * 9 / 4 });
        (total, (usable * 7 / 8).min(total / 5 * 2))
    } else {
        (size.unwrap_or((ram * 17 / 8).min(usable * 3)), 0)
    };
    let parts = COMPRESSIBLE.map(|(data, hundredths)| (data, (total - noise) / 100 * hundredths));
    let parts = parts.into_iter().chain([(Data::Noise, noise)]).filter(|&(_, bytes)| bytes > 0);
    parts.map(|(data, bytes)| (data, bytes.next_multiple_of(PAGE))).collect()
}

/// The RAM that the kernel leaves.
pub fn usable_bytes(machine: &Counters) -> u64 {
    machine.get("frames_total").saturating_sub(machine.get("frames_kernel")) * PAGE
}

pub fn has_ample_swap(machine: &Counters) -> bool {
    machine.get("swap_total_bytes") >= machine.get("frames_total") * PAGE
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_plan_is_over_twice_the_ram_and_has_noise_only_with_swap() {
        for (ram, swap) in [(8, 0), (8, 512), (32, 0), (32, 4), (32, 512), (496, 0), (496, 512)] {
            let (frames, swap_bytes) = (ram * MIB / PAGE, swap * MIB);
            let text =
                format!("frames_total {frames}\nframes_kernel 400\nswap_total_bytes {swap_bytes}");
            let plan = for_machine(&Counters::parse(&text, Default::default()), None);
            assert!(plan.iter().map(|part| part.1).sum::<u64>() > 2 * ram * MIB, "{ram} {swap}");
            assert_eq!(plan.iter().any(|part| part.0 == Data::Noise), swap == 512);
        }
    }
}

//! Whether the kernel's calls fit on a thread's stack, from the linked kernel's instructions.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Context, Result, ensure};
use toolchain::Arch;

use super::linked::Linked;
use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] = tests![no_chain_of_direct_calls_is_too_deep];

/// The other 4 KiB of a stack are for what this cannot see: the saved registers, calls through
/// pointers, and an interrupt's handler.
const MOST_BYTES: u32 = 12 << 10;
/// Start-up has the boot stack, of 24 KiB.
const MOST_BOOT_BYTES: u32 = 20 << 10;

#[derive(Default)]
struct Function {
    name: String,
    frame_bytes: u32,
    /// By the index of their first instruction. The frame is gone before a jump.
    calls: Vec<usize>,
    jumps: Vec<usize>,
}

impl Function {
    fn read_a64(&mut self, index: usize, bits: u32) {
        let target = || index.wrapping_add_signed(((bits << 6) as i32 >> 6) as isize);
        if bits & 0xFF80_03FF == 0xD100_03FF {
            self.frame_bytes += (bits >> 10 & 0xFFF) << (12 * (bits >> 22 & 1)); // sub sp, sp, #n
        } else if bits & 0xFFC0_03FF == 0xD140_03E9 {
            // sub x9, sp, #n << 12, before a loop that takes a page a turn, which is counted once.
            self.frame_bytes += (bits >> 10 & 0xFFF).saturating_sub(1) << 12;
        } else if bits & 0xFFE0_03E0 == 0xA9A0_03E0 {
            self.frame_bytes += 8 * (128 - (bits >> 15 & 0x7F)); // stp Xa, Xb, [sp, #-n]!
        } else if bits & 0xFFF0_0FE0 == 0xF810_0FE0 {
            self.frame_bytes += 512 - (bits >> 12 & 0x1FF); // str Xa, [sp, #-n]!
        } else if bits >> 26 == 0b10_0101 {
            self.calls.push(target()); // bl
        } else if bits >> 26 == 0b00_0101 {
            self.jumps.push(target()); // b
        }
    }

    /// It ignores conditions.
    fn read_a32(&mut self, index: usize, bits: u32) {
        let target = || (index + 2).wrapping_add_signed(((bits << 8) as i32 >> 8) as isize);
        if bits & 0x0FFF_F000 == 0x024D_D000 {
            self.frame_bytes += (bits & 0xFF).rotate_right(2 * (bits >> 8 & 0xF)); // sub sp, sp, #n
        } else if bits & 0x0FFF_0000 == 0x092D_0000 {
            self.frame_bytes += 4 * (bits & 0xFFFF).count_ones(); // push
        } else if bits & 0x0FFF_0000 == 0x052D_0000 {
            self.frame_bytes += bits & 0xFFF; // str Ra, [sp, #-n]!
        } else if bits >> 24 & 0xF == 0b1011 {
            self.calls.push(target()); // bl
        } else if bits >> 24 & 0xF == 0b1010 {
            self.jumps.push(target()); // b
        }
    }
}

/// The most stack that a call to `start` takes. A call back into the chain counts as nothing.
fn depth(start: usize, all: &BTreeMap<usize, Function>, known: &mut HashMap<usize, u32>) -> u32 {
    let Some(function) = all.get(&start).filter(|it| !it.name.contains("panic")) else { return 0 };
    if let Some(&bytes) = known.get(&start) {
        return bytes;
    }
    known.insert(start, 0);
    let mut deepest =
        |starts: &[usize]| starts.iter().map(|&it| depth(it, all, known)).max().unwrap_or(0);
    let bytes = (function.frame_bytes + deepest(&function.calls)).max(deepest(&function.jumps));
    known.insert(start, bytes);
    bytes
}

fn no_chain_of_direct_calls_is_too_deep(lab: &mut Lab) -> Result<()> {
    let (kernel, mut all) = (Linked::read(&lab.target.kernel)?, BTreeMap::new());
    let read = match lab.arch() {
        Arch::AArch64 => Function::read_a64,
        Arch::ArmV6 => Function::read_a32,
    };
    for symbol in kernel.symbols.iter().filter(|symbol| symbol.is_function) {
        let mut function = Function { name: symbol.name.clone(), ..Function::default() };
        kernel
            .instructions(symbol.words.clone())
            .for_each(|(at, bits)| read(&mut function, at, bits));
        all.insert(symbol.words.start, function);
    }
    let mut known = HashMap::new();
    let bytes = depth(kernel.place_of("kernel_start")?, &all, &mut known);
    ensure!(bytes <= MOST_BOOT_BYTES, "start-up takes {bytes} bytes of stack");

    // Threads may call anything but the functions of start-up's own modules that it has called.
    let is_boots = |name: &str| name == "kernel_start" || name.contains("4boot");
    let others =
        all.iter().filter(|(start, it)| !(known.contains_key(start) && is_boots(&it.name)));
    let depths = Vec::from_iter(others).into_iter();
    let depths = depths.map(|(&start, function)| (depth(start, &all, &mut known), &function.name));
    let (bytes, name) = depths.max().context("the kernel has no functions")?;
    // A path's buffer alone is half of the lower bound, so less means that the code was misread.
    ensure!((8 << 10..=MOST_BYTES).contains(&bytes), "{name} takes {bytes} bytes of stack");
    Ok(())
}

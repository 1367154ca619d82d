//! Whether the kernel's calls fit on a thread's stack, from the linked kernel's instructions.

use std::collections::{BTreeMap, HashMap};
use std::fs;

use anyhow::{Context, Result, ensure};
use elf::ElfBytes;
use elf::abi::STT_FUNC;
use elf::endian::LittleEndian;

use crate::lab::Lab;
use crate::test::{OwnMachine, tests};

pub const TESTS: &[OwnMachine] = tests![no_chain_of_direct_calls_is_too_deep];

/// The other 4 KiB of a stack are for what this cannot see: the saved registers, calls through
/// pointers, and an interrupt's handler.
const MOST_BYTES: u32 = 12 << 10;

#[derive(Default)]
struct Function {
    name: String,
    frame_bytes: u32,
    /// By the index of their first instruction. The frame is gone before a jump.
    calls: Vec<usize>,
    jumps: Vec<usize>,
}

impl Function {
    fn read(&mut self, index: usize, bits: u32) {
        let target = || index.wrapping_add_signed(((bits << 6) as i32 >> 6) as isize);
        if bits & 0xFF80_03FF == 0xD100_03FF {
            self.frame_bytes += (bits >> 10 & 0xFFF) << (12 * (bits >> 22 & 1)); // sub sp, sp, #n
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
    let (kernel, mut all) = (&lab.target.kernel, BTreeMap::new());
    let bytes = fs::read(&kernel.elf)?;
    let file = ElfBytes::<LittleEndian>::minimal_parse(&bytes).map_err(anyhow::Error::msg)?;
    let (symbols, names) =
        file.symbol_table().ok().flatten().context("the kernel has no symbols")?;
    let code = kernel.image.as_chunks().0;
    for symbol in symbols.iter().filter(|symbol| symbol.st_symtype() == STT_FUNC) {
        let name = names.get(symbol.st_name as usize).unwrap_or_default().into();
        let mut function = Function { name, ..Function::default() };
        let start = (symbol.st_value - file.ehdr.e_entry) as usize / 4;
        for (index, &bits) in (start..).zip(&code[start..][..symbol.st_size as usize / 4]) {
            function.read(index, u32::from_le_bytes(bits));
        }
        all.insert(start, function);
    }
    let mut known = HashMap::new();
    let depths =
        all.iter().map(|(&start, function)| (depth(start, &all, &mut known), &function.name));
    let (bytes, name) = depths.max().context("the kernel has no functions")?;
    // A path's buffer alone is half of the lower bound, so less means that the code was misread.
    ensure!((8 << 10..=MOST_BYTES).contains(&bytes), "{name} takes {bytes} bytes of stack");
    Ok(())
}

//! The loads and stores of 32-bit ARM that move several registers, and so need aligned addresses.
//! Linux carries out a misaligned one in software, and programs have come to rely on that.

const SP: usize = 13;
const LR: usize = 14;
const PC: usize = 15;

/// What one such instruction does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Multiple {
    pub is_load: bool,
    /// A bit for each register. The lowest goes with `address`, and the others with the words after.
    pub registers: u16,
    pub address: u32,
    /// The base register, and the value that it gets before any is loaded.
    pub write_back: Option<(usize, u32)>,
}

impl Multiple {
    /// Decodes `ldm`, `stm`, `ldrd` or `strd`, given the registers as it would read them.
    pub fn of_arm(code: u32, r: &[u32; 16]) -> Option<Self> {
        let bit = |number: u32| code >> number & 1 != 0;
        let register_at = |shift: u32| (code >> shift & 0xF) as usize;
        let (base, is_before, is_up) = (register_at(16), bit(24), bit(23));
        let step =
            |bytes: u32| r[base].wrapping_add(if is_up { bytes } else { bytes.wrapping_neg() });
        let found = if code >> 28 == 0xF {
            return None;
        } else if code & 0x0E40_0000 == 0x0800_0000 {
            let registers = code as u16;
            let end = step(4 * registers.count_ones());
            let lowest = if is_up { r[base] } else { end };
            let address = lowest.wrapping_add(if is_before == is_up { 4 } else { 0 });
            Self {
                is_load: bit(20),
                registers,
                address,
                write_back: bit(21).then_some((base, end)),
            }
        } else if code & 0x0E10_10D0 == 0x0000_00D0 && register_at(12) != LR {
            let end = step(if bit(22) { code >> 4 & 0xF0 | code & 0xF } else { r[register_at(0)] });
            Self {
                is_load: !bit(5),
                registers: 0b11 << register_at(12),
                address: if is_before { end } else { r[base] },
                write_back: (!is_before || bit(21)).then_some((base, end)),
            }
        } else {
            return None;
        };
        Some(found)
            .filter(|it| it.registers != 0 && it.write_back.is_none_or(|(base, _)| base != PC))
    }

    /// The same for Thumb's `ldmia`, `stmia`, `push` and `pop`.
    pub fn of_thumb(code: u16, r: &[u32; 16]) -> Option<Self> {
        const STMDB: u32 = 0xE920_0000;
        const STMIA: u32 = 0xE8A0_0000;
        const LDMIA: u32 = 0xE8B0_0000;
        let (low, high) = (u32::from(code & 0xFF), u32::from(code >> 8 & 0b111));
        let (operation, base, registers) = match code >> 9 {
            0b110_0000..=0b110_0011 => (STMIA, high, low),
            0b110_0100..=0b110_0111 => (LDMIA, high, low),
            0b101_1010 => (STMDB, SP as u32, low | (high & 1) << LR),
            0b101_1110 => (LDMIA, SP as u32, low | (high & 1) << PC),
            _ => return None,
        };
        Self::of_arm(operation | base << 16 | registers, r)
    }

    /// The numbers of the registers, in the order of their words.
    pub fn numbers(self) -> impl Iterator<Item = usize> {
        (0..=PC).filter(move |number| self.registers >> number & 1 != 0)
    }
}

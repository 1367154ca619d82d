//! Looking at an instruction that has trapped: to carry it out, or to say what it needs.

use logic::multiple::Multiple;
use pager::{Access, UserAddr};

use crate::arch::context::FpState;
use crate::arch::trap::Registers;
use crate::memory::user;

/// What the processor lacks for the next instruction, if it is of a kind that programs are built with.
pub fn missing_feature(registers: &Registers) -> Option<&'static str> {
    if registers.instruction_bytes() == 2 {
        let is_wide = user::read_value::<u16>(registers.next_instruction()).ok()? >= 0xE800;
        return is_wide.then_some(
            "the instruction is Thumb-2, and needs ARMv7; build with -marm -march=armv6",
        );
    }
    let code: u32 = user::read_value(registers.next_instruction()).ok()?;
    let is_neon = code >> 25 == 0b111_1001 || code & 0xFF10_0000 == 0xF400_0000;
    let is_floating_point = matches!(code >> 24 & 0xF, 0xC..=0xE) && code >> 9 & 0b111 == 0b101;
    if is_neon || is_floating_point && FpState::current().runs_fast() {
        Some(
            "the instruction needs VFPv3 or NEON, and this board has VFPv2; build with -mfpu=vfp, or GOARM=6",
        )
    } else {
        is_floating_point
            .then_some("the instruction needs VFPv3, or is floating point outside RunFast mode")
    }
}

/// Carries out the next instruction, if it moves several registers. Fails with an access that was refused.
pub fn mend_misaligned(registers: &mut Registers) -> Option<Result<(), (Access, UserAddr)>> {
    let (at, values) = (registers.next_instruction(), registers.numbered());
    let multiple = match registers.instruction_bytes() {
        2 => Multiple::of_thumb(user::read_value(at).ok()?, &values),
        _ => Multiple::of_arm(user::read_value(at).ok()?, &values),
    }?;
    let is_swapped = registers.is_big_endian();
    let in_order = |word: u32| if is_swapped { word.swap_bytes() } else { word };
    let mut words = values;
    for (index, number) in multiple.numbers().enumerate() {
        let address = user::at(UserAddr::new(multiple.address.into()), 4 * index as u64);
        let (access, moved) = if multiple.is_load {
            (Access::Read, user::read_value(address).map(|word| words[number] = in_order(word)))
        } else {
            (Access::Write, user::write_value(address, &in_order(values[number])))
        };
        if moved.is_err() {
            return Some(Err((access, address)));
        }
    }
    registers.pc = registers.pc.wrapping_add(registers.instruction_bytes());
    multiple.write_back.into_iter().for_each(|(base, value)| registers.load(base, value));
    multiple.numbers().filter(|_| multiple.is_load).for_each(|it| registers.load(it, words[it]));
    Some(Ok(()))
}

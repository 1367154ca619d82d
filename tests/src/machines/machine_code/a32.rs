//! The rules of the ARM1176JZF-S. The bit patterns are from the ARMv7-A manual, "ARM Instruction Set Encoding".

use anyhow::{Result, bail, ensure};

/// The VFP holds a program's registers, so only these may touch it.
const VFP_ROUTINES: [&str; 3] = ["__image_start", "save_fp_state", "load_fp_state"];

/// A mask, a pattern and a name. These have a condition in their top four bits.
const LACKING: [(u32, u32, &str); 14] = [
    (0x0FB0_0000, 0x0300_0000, "movw or movt"),
    (0x0FD0_F0F0, 0x0710_F010, "sdiv or udiv"),
    (0x0FA0_0070, 0x07A0_0050, "sbfx or ubfx"),
    (0x0FE0_0070, 0x07C0_0010, "bfc or bfi"),
    (0x0FFF_0FF0, 0x06FF_0F30, "rbit"),
    (0x0FF0_00F0, 0x0060_0090, "mls"),
    (0x0F20_00F0, 0x0020_00B0, "ldrht or strht"),
    (0x0F30_00D0, 0x0030_00D0, "ldrsbt or ldrsht"),
    (0x0F80_0DF0, 0x0180_0C90, "lda, stl, ldaex or stlex"),
    (0x0F90_00F0, 0x0100_0040, "crc32"),
    (0x0FF0_00F0, 0x0140_0070, "hvc"),
    (0x0FF0_00F0, 0x0160_0060, "eret"),
    (0x0FB0_02F0, 0x0120_0200, "msr of a banked register"),
    (0x0FB0_02F0, 0x0100_0200, "mrs of a banked register"),
];

/// These have all four of those bits set.
const LACKING_WITHOUT_CONDITION: [(u32, u32, &str); 5] = [
    (0x0FFF_FFC0, 0x057F_F040, "dmb, dsb or isb"),
    (0x0E00_0000, 0x0200_0000, "NEON arithmetic"),
    (0x0F10_0000, 0x0400_0000, "a NEON load or store"),
    (0x0D70_F000, 0x0450_F000, "pli"),
    (0x0D70_F000, 0x0510_F000, "pldw"),
];

#[derive(Clone, Copy)]
struct Instruction(u32);

impl Instruction {
    fn has_condition(self) -> bool {
        self.0 >> 28 != 0xF
    }

    fn is(self, mask: u32, pattern: u32) -> bool {
        self.has_condition() && self.0 & mask == pattern
    }

    fn lacking(self) -> Option<&'static str> {
        let table = if self.has_condition() { &LACKING[..] } else { &LACKING_WITHOUT_CONDITION };
        table.iter().find(|(mask, pattern, _)| self.0 & mask == *pattern).map(|row| row.2)
    }

    /// Coprocessors 10 and 11, and not `svc`.
    fn uses_vfp(self) -> bool {
        self.is(0x0C00_0E00, 0x0C00_0A00) && !self.is(0x0F00_0000, 0x0F00_0000)
    }

    /// It computes, which this VFP may hand to software, or it names a register past d15.
    fn needs_more_of_vfp(self) -> bool {
        let moves_many = self.is(0x0E00_0F00, 0x0C00_0B00) && !self.is(0x01A0_0000, 0);
        self.is(0x0F00_0010, 0x0E00_0000) || moves_many && self.0 & 1 << 22 != 0
    }

    /// `ldrex`, `strex` and `swp`, of any size.
    fn is_exclusive(self) -> bool {
        self.is(0x0F00_00F0, 0x0100_0090)
    }

    fn is_call(self) -> bool {
        self.is(0x0F00_0000, 0x0B00_0000)
            || self.is(0x0FFF_FFF0, 0x012F_FF30)
            || self.0 >> 25 == 0x7D
    }

    /// How many instructions ahead a branch to a label goes.
    fn branch(self) -> Option<isize> {
        self.is(0x0F00_0000, 0x0A00_0000).then(|| ((self.0 << 8) as i32 >> 8) as isize + 2)
    }

    fn writes_sctlr(self) -> bool {
        self.is(0x0FFF_0FFF, 0x0E01_0F10)
    }
}

/// With the MMU off an exclusive access never succeeds, and compiled code is not where it was
/// linked. So that code must stay within itself.
pub fn check_until_mmu_is_on(code: &[(usize, u32)]) -> Result<()> {
    let turns_it_on = code.iter().rev().take(4).any(|&(_, bits)| Instruction(bits).writes_sctlr());
    ensure!(turns_it_on, "__mmu_on does not follow the write to SCTLR");
    for &(at, bits) in code {
        let this = Instruction(bits);
        let is_early = |ahead| code.iter().any(|it| it.0 == at.wrapping_add_signed(ahead));
        let how = match this.branch() {
            _ if this.is_exclusive() => "is an exclusive access",
            _ if this.is_call() => "is a call",
            Some(ahead) if !is_early(ahead) => "branches to other code",
            _ => continue,
        };
        bail!("before the MMU is on, {bits:#010x} at offset {:#x} {how}", 4 * at);
    }
    Ok(())
}

pub fn check_all_code<'a>(
    code: impl Iterator<Item = (usize, u32)>,
    name_at: impl Fn(usize) -> &'a str,
) -> Result<()> {
    let mut has_vfp = false;
    for (at, bits) in code {
        let this = Instruction(bits);
        has_vfp |= this.uses_vfp();
        let how = match this.lacking() {
            Some(name) => format!("is {name}, which ARMv6 lacks"),
            None if !this.uses_vfp() => continue,
            None if this.needs_more_of_vfp() => "does more than move VFPv2's registers".into(),
            None if VFP_ROUTINES.contains(&name_at(at)) => continue,
            None => "touches a program's VFP registers".into(),
        };
        bail!("{bits:#010x} at offset {:#x}, in {}, {how}", 4 * at, name_at(at));
    }
    ensure!(has_vfp, "nothing saves the VFP's registers, so the code was misread");
    Ok(())
}

/// The BCM2835 can hang if it stops while it fetches code. So each wait must be skipped on a first
/// turn of a loop, which begins on the wait's cache line and ends on the next.
pub fn check_waits(code: &[(usize, u32)]) -> Result<()> {
    const LINE_WORDS: usize = 8;
    const ALWAYS: u32 = 0xE;
    let is_wait =
        |it: Instruction| it.is(0x0FFF_0FFF, 0x0E07_0F90) || it.is(0x0FFF_FFFF, 0x0320_F003);
    let waits = Vec::from_iter(code.iter().filter(|it| is_wait(Instruction(it.1))));
    ensure!(!waits.is_empty(), "nothing waits for an interrupt, so the code was misread");
    for &(at, bits) in waits {
        let line = at / LINE_WORDS * LINE_WORDS;
        let closes_loop = |&(from, bits): &(usize, u32)| {
            from / LINE_WORDS == at / LINE_WORDS + 1
                && Instruction(bits).branch().is_some_and(|by| from.wrapping_add_signed(by) == line)
        };
        let has_dry_run = bits >> 28 != ALWAYS && code.iter().any(closes_loop);
        ensure!(has_dry_run, "the wait at offset {:#x} has no dry run", 4 * at);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const SET_SCTLR: u32 = 0xEE01_0F10; // mcr p15, 0, r0, c1, c0, 0
    const SAVE_VFP: u32 = 0xEC80_0B20; // vstmia r0, {d0-d15}

    fn check_early(bits: u32) -> Result<()> {
        check_until_mmu_is_on(&[(0, bits), (1, SET_SCTLR)])
    }

    fn check(bits: u32, routine: &str) -> Result<()> {
        check_all_code([(0, SAVE_VFP), (1, bits)].into_iter(), |at| ["save_fp_state", routine][at])
    }

    #[test]
    fn each_thing_that_early_code_must_not_do_is_found() {
        check_early(0xEAFF_FFFF).unwrap(); // b .+4
        assert!(check_until_mmu_is_on(&[(0, 0xE1A0_0000)]).is_err());
        for (bits, assembly) in [
            (0xE191_0F9F, "ldrex r0, [r1]"),
            (0xE1C1_2F90, "strexb r2, r0, [r1]"),
            (0xEBFF_FFFF, "bl .+4"),
            (0xE12F_FF32, "blx r2"),
            (0xEA00_03FE, "b .+4096"),
        ] {
            assert!(check_early(bits).is_err(), "{assembly}");
        }
    }

    #[test]
    fn what_the_core_has_passes() {
        for (bits, assembly) in [
            (0xE1B2_0F9F, "ldrexd r0, r1, [r2]"),
            (0xE182_0F91, "strex r0, r1, [r2]"),
            (0xF57F_F01F, "clrex"),
            (0xF5D0_F000, "pld [r0]"),
            (0xE0D1_00B2, "ldrh r0, [r1], #2"),
            (0xE0A1_0392, "umlal r0, r1, r2, r3"),
            (0xE041_0392, "umaal r0, r1, r2, r3"),
            (0xE700_F211, "smuad r0, r1, r2"),
            (0xE6BF_0FB1, "rev16 r0, r1"),
            (0xE14F_0000, "mrs r0, spsr"),
            (0xEF00_0A00, "svc 0xa00"),
            (0xEE07_0FBA, "mcr p15, 0, r0, c7, c10, 5"),
        ] {
            assert!(check(bits, "main").is_ok(), "{assembly}");
        }
    }

    #[test]
    fn each_thing_that_the_core_lacks_is_found() {
        assert!(check(SAVE_VFP, "main").is_err());
        for (bits, assembly) in [
            (0xE300_0001, "movw r0, #1"),
            (0x1340_0001, "movtne r0, #1"),
            (0xE730_F211, "udiv r0, r1, r2"),
            (0xE7E2_0151, "ubfx r0, r1, #2, #3"),
            (0xE7C4_0111, "bfi r0, r1, #2, #3"),
            (0xE6FF_0F31, "rbit r0, r1"),
            (0xE060_3291, "mls r0, r1, r2, r3"),
            (0xE0E1_00B0, "strht r0, [r1]"),
            (0xE0F1_00D0, "ldrsbt r0, [r1]"),
            (0xE191_0C9F, "lda r0, [r1]"),
            (0xE191_0E9F, "ldaex r0, [r1]"),
            (0xE141_0242, "crc32cw r0, r1, r2"),
            (0xE140_0070, "hvc #0"),
            (0xE160_006E, "eret"),
            (0xE125_F200, "msr sp_usr, r0"),
            (0xE105_0200, "mrs r0, sp_usr"),
            (0xF57F_F05B, "dmb ish"),
            (0xF57F_F04F, "dsb sy"),
            (0xF57F_F06F, "isb"),
            (0xF221_0112, "vorr d0, d1, d2"),
            (0xF420_070F, "vld1.8 {d0}, [r0]"),
            (0xF4D0_F000, "pli [r0]"),
            (0xF590_F000, "pldw [r0]"),
            (0xEE31_0B02, "vadd.f64 d0, d1, d2"),
            (0xECC0_0B20, "vstmia r0, {d16-d31}"),
        ] {
            assert!(check(bits, "save_fp_state").is_err(), "{assembly}");
        }
    }
}

use concertina_logic::multiple::Multiple;

/// Each register holds its number times 0x100.
fn registers() -> [u32; 16] {
    std::array::from_fn(|number| number as u32 * 0x100)
}

fn moves(
    is_load: bool,
    registers: u16,
    address: u32,
    write_back: Option<(usize, u32)>,
) -> Option<Multiple> {
    Some(Multiple { is_load, registers, address, write_back })
}

#[test]
fn arm_instructions_give_their_addresses() {
    for (text, code, expected) in [
        ("ldmia r1!, {r2, r3}", 0xE8B1_000C, moves(true, 0xC, 0x100, Some((1, 0x108)))),
        ("ldmib r1, {r2, r3}", 0xE991_000C, moves(true, 0xC, 0x104, None)),
        ("stmda r1!, {r2, r3}", 0xE821_000C, moves(false, 0xC, 0xFC, Some((1, 0xF8)))),
        ("stmdb r1!, {r2, r3}", 0xE921_000C, moves(false, 0xC, 0xF8, Some((1, 0xF8)))),
        ("ldrd r2, [r1], #24", 0xE0C1_21D8, moves(true, 0xC, 0x100, Some((1, 0x118)))),
        ("strd r2, [r5, -r1]", 0xE105_20F1, moves(false, 0xC, 0x400, None)),
        ("ldrex r2, [r1]", 0xE191_2F9F, None),
        ("ldm r1, {r2}^", 0xE8D1_0004, None),
    ] {
        assert_eq!(Multiple::of_arm(code, &registers()), expected, "{text}");
    }
}

#[test]
fn thumb_instructions_give_their_addresses() {
    for (text, code, expected) in [
        ("stmia r1!, {r2, r3}", 0xC10C, moves(false, 0xC, 0x100, Some((1, 0x108)))),
        ("push {r4, lr}", 0xB510, moves(false, 0x4010, 0xCF8, Some((13, 0xCF8)))),
        ("pop {r4, pc}", 0xBD10, moves(true, 0x8010, 0xD00, Some((13, 0xD08)))),
        ("ldr r0, [r1]", 0x6808, None),
    ] {
        assert_eq!(Multiple::of_thumb(code, &registers()), expected, "{text}");
    }
}

//! ELF files and `#!` lines.

mod support;

use concertina_formats::elf::{Error, HIGHEST_ADDRESS, LOWEST_ADDRESS, Processor, Program};
use concertina_formats::script::Interpreter;

const FILE_BYTES: u64 = 0x3000;
const KIND: usize = 16;
const MACHINE: usize = 18;
const ENTRY: usize = 24;
/// Where the program headers of the code, the data and the stack start.
const HEADERS: [usize; 3] = [64, 120, 176];

/// The headers of a program with code at 0x400000, and data that ends in zeros.
fn sample() -> Vec<u8> {
    let mut bytes = b"\x7FELF\x02\x01\x01\0\0\0\0\0\0\0\0\0\x02\0\xB7\0\x01\0\0\0".to_vec();
    bytes.extend([0x40_0100, 64, 0].into_iter().flat_map(u64::to_le_bytes));
    bytes.extend([0, 0, 64, 56, 3, 0, 0, 0].into_iter().flat_map(u16::to_le_bytes));
    let code = [5 << 32 | 1, 0, 0x40_0000, 0, 0x2000, 0x2000, 0x1_0000];
    let data = [6 << 32 | 1, 0x2800, 0x41_2800, 0, 0x800, 0x5000, 0x1_0000];
    let stack = [6 << 32 | 0x6474_E551, 0, 0, 0, 0, 0, 16];
    bytes.extend([code, data, stack].into_iter().flatten().flat_map(u64::to_le_bytes));
    bytes
}

/// Checks an AArch64 program that runs by itself.
fn parse(head: &[u8], file_bytes: u64) -> Result<Program<'_>, Error> {
    Program::parse_for(Processor::AArch64, head, file_bytes)?.needing_no_loader()
}

fn with(offset: usize, new: &[u8]) -> Vec<u8> {
    let mut bytes = sample();
    bytes[offset..][..new.len()].copy_from_slice(new);
    bytes
}

fn naming_a_loader() -> Vec<u8> {
    with(HEADERS[2], [3, 0x200, 0, 0, 27u64].map(u64::to_le_bytes).as_flattened())
}

#[test]
#[expect(deprecated)]
fn the_retired_calls_differ_only_about_a_loader() {
    assert!(Program::parse(&sample(), FILE_BYTES).is_ok());
    assert!(Program::parse_any(&naming_a_loader(), FILE_BYTES).is_ok());
    assert_eq!(Program::parse(&naming_a_loader(), FILE_BYTES).unwrap_err(), Error::Dynamic);
}

#[test]
fn a_fixed_program_is_where_it_says() {
    let bytes = sample();
    let program = parse(&bytes, FILE_BYTES).unwrap();
    let segments: Vec<_> = program
        .segments()
        .map(|part| (part.address.get(), part.end().get(), part.protection.write))
        .collect();
    assert_eq!(segments, [(0x40_0000, 0x40_2000, false), (0x41_2800, 0x41_7800, true)]);
    assert_eq!(program.entry().get(), 0x40_0100);
    assert_eq!(program.headers_address().unwrap().get(), 0x40_0040);
}

#[test]
fn a_position_independent_program_moves_as_a_whole() {
    let bytes = with(KIND, &[3]);
    let program = parse(&bytes, FILE_BYTES).unwrap();
    let base = program.entry().get() - 0x40_0100;
    assert!(base > 0 && base.is_multiple_of(1 << 21));
    assert_eq!(program.segments().last().unwrap().address.get(), base + 0x41_2800);
}

#[test]
fn a_loaders_path_is_found_inside_the_file_and_a_loader_can_be_moved() {
    let naming = |offset: u64, len_bytes: u64| {
        with(HEADERS[2], [3, offset, 0, 0, len_bytes].map(u64::to_le_bytes).as_flattened())
    };
    let loader_of = |bytes: Vec<u8>| {
        Program::parse_for(Processor::AArch64, &bytes, FILE_BYTES).map(|it| it.loader())
    };
    assert_eq!(loader_of(naming(0x200, 27)), Ok(Some(0x200..0x21B)));
    assert_eq!(loader_of(naming(FILE_BYTES - 1, 27)), Err(Error::CutShort));
    assert!(matches!(loader_of(naming(0, 0x2000)), Err(Error::Damaged(_))));

    assert_eq!(parse(&sample(), FILE_BYTES).unwrap().movable_bytes(), None);
    let bytes = with(KIND, &[3]);
    let loader = parse(&bytes, FILE_BYTES).unwrap();
    assert_eq!(loader.movable_bytes(), Some(0x41_7800));
    assert_eq!(loader.moved_to(pager::UserAddr::new(1 << 36)).entry().get(), (1 << 36) + 0x40_0100);
}

#[test]
fn each_kind_of_wrong_file_is_named() {
    let cases = [
        (b"echo hello\n".to_vec(), "not an ELF"),
        (with(MACHINE, &[62]), "x86-64"),
        (with(MACHINE, &[40]), "32-bit ARM"),
        (with(5, &[2]), "little-endian"),
        (with(KIND, &[1]), "object file"),
        (naming_a_loader(), "dynamically linked"),
        (sample()[..40].to_vec(), "cut short"),
        (sample()[..150].to_vec(), "cut short"),
        (with(HEADERS[1] + 16, &[0, 0x18, 0x40]), "overlap"),
        (with(HEADERS[1] + 16, &[0xFF; 8]), "outside the address space"),
        (with(HEADERS[1] + 8, &[1]), "not aligned"),
        (with(ENTRY, &[0, 0x28, 0x41]), "entry point"),
    ];
    for (bytes, cause) in cases {
        let message = parse(&bytes, FILE_BYTES).unwrap_err().to_string();
        assert!(message.contains(cause), "{message:?} does not say {cause:?}");
    }
    assert_eq!(parse(&sample(), FILE_BYTES - 1).unwrap_err(), Error::CutShort);
}

/// The headers of a 32-bit program that starts at `entry`, and has one segment at `address`.
fn arm_sample(flags: u32, entry: u32, address: u32) -> Vec<u8> {
    let mut bytes = b"\x7FELF\x01\x01\x01\0\0\0\0\0\0\0\0\0\x02\0\x28\0\x01\0\0\0".to_vec();
    bytes.extend([entry, 52, 0, flags].into_iter().flat_map(u32::to_le_bytes));
    bytes.extend([52, 32, 1, 0, 0, 0].into_iter().flat_map(u16::to_le_bytes));
    bytes.extend(
        [1, 0, address, 0, 0x2000, 0x2000, 5, 0x1000].into_iter().flat_map(u32::to_le_bytes),
    );
    bytes
}

#[test]
fn armv6_takes_the_eabi_in_arm_or_thumb_and_names_both_processors_otherwise() {
    const SOFT_FLOAT: u32 = 0x0500_0200;
    const HARD_FLOAT: u32 = 0x0500_0400;
    let entry_of = |bytes: &[u8]| {
        let program = Program::parse_for(Processor::ArmV6, bytes, FILE_BYTES);
        program.map(|it| it.entry().get()).map_err(|error| error.on(Processor::ArmV6).to_string())
    };
    for (flags, entry) in [(SOFT_FLOAT, 0x1_0100), (SOFT_FLOAT, 0x1_0101), (HARD_FLOAT, 0x1_0100)] {
        assert_eq!(entry_of(&arm_sample(flags, entry, 0x1_0000)), Ok(entry.into()));
    }
    for (bytes, cause) in [
        (sample(), "built for AArch64, not for 32-bit ARM (ARMv6)"),
        (arm_sample(HARD_FLOAT, 0x1_0101, 0x1_0000), "built for ARMv7"),
        (arm_sample(0, 0x1_0100, 0x1_0000), "EABI"),
        (arm_sample(SOFT_FLOAT, 0x7FFF_F000, 0x7FFF_F000), "outside the address space"),
    ] {
        let message = entry_of(&bytes).unwrap_err();
        assert!(message.contains(cause), "{message:?} does not say {cause:?}");
    }
    support::fuzz(&arm_sample(SOFT_FLOAT, 0x1_0100, 0x1_0000), |bytes| {
        entry_of(bytes).inspect(|&entry| assert!(entry < 1 << 31)).is_ok()
    });
}

#[test]
fn fuzz_programs() {
    let check = |program: &Program| {
        let mut free_from = LOWEST_ADDRESS;
        for segment in program.segments() {
            assert!(free_from <= segment.address.get() && segment.address < segment.end());
            assert!(
                segment.end().get() <= HIGHEST_ADDRESS
                    && segment.file_bytes <= segment.memory_bytes
            );
            assert!(
                segment.file_bytes == 0 || segment.file_offset + segment.file_bytes <= FILE_BYTES
            );
            free_from = segment.end().get();
        }
        assert!(program.entry().get() < free_from);
        assert!(program.headers_address().is_none_or(|address| address.get() < free_from));
    };
    support::fuzz(&sample(), |bytes| parse(bytes, FILE_BYTES).inspect(check).is_ok());
}

#[test]
fn a_script_names_its_interpreter_and_one_argument() {
    let line = |text: &'static str| {
        Interpreter::parse(text.as_bytes()).map(|found| (found.path, found.argument))
    };
    assert_eq!(line("#!/bin/sh\necho"), Some((&b"/bin/sh"[..], None)));
    assert_eq!(line("#!/bin/sh\recho one\r"), Some((&b"/bin/sh"[..], None)));
    assert_eq!(line("#! /busybox  awk -f \r\n"), Some((&b"/busybox"[..], Some(&b"awk -f"[..]))));
    assert_eq!(line("#!  \n/bin/sh"), None);
    assert_eq!(Interpreter::parse(format!("#!/{}\n", "x".repeat(300)).as_bytes()), None);
}

#[test]
fn fuzz_scripts() {
    let check = |found: &Interpreter| {
        assert!(!found.path.is_empty() && !found.path.contains(&0) && !found.path.contains(&b' '));
        assert!(
            found.argument.is_none_or(|argument| !argument.is_empty() && !argument.contains(&0))
        );
    };
    support::fuzz(b"#! /busybox awk -f\r\nBEGIN", |bytes| {
        Interpreter::parse(bytes).inspect(check).is_some()
    });
}

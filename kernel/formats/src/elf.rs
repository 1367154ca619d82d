//! Static AArch64 Linux programs, fixed or position-independent (System V ABI, "Object Files").
//!
//! [`Program::parse`] checks everything that the loader relies on, so the segments that it gives
//! can be mapped as they are: inside the file, inside the address space, and in rising order.

use core::fmt;

use codec::PAGE_BYTES;
use pager::{Protection, UserAddr};

use crate::field;

/// How much of a file [`Program::parse`] needs. Linkers put the program headers well inside it.
pub const HEAD_BYTES: usize = PAGE_BYTES;
/// The size of one program header.
pub const HEADER_ENTRY_BYTES: usize = 56;
/// No segment starts lower, so that a null pointer always faults.
pub const LOWEST_ADDRESS: u64 = PAGE_BYTES as u64;
/// No segment ends higher, which leaves the top for stacks.
pub const HIGHEST_ADDRESS: u64 = 448 << 30;

/// Where a position-independent program goes.
const PIE_BASE: u64 = 4 << 30;
const FILE_HEADER_BYTES: usize = 64;
const PAGE: u64 = PAGE_BYTES as u64;

const CLASS_64: u8 = 2;
const BIG_ENDIAN: u8 = 2;
const TYPE_FIXED: u16 = 2;
const TYPE_POSITION_INDEPENDENT: u16 = 3;
const MACHINE_X86: u16 = 3;
const MACHINE_ARM: u16 = 40;
const MACHINE_X86_64: u16 = 62;
const MACHINE_AARCH64: u16 = 183;
const MACHINE_RISCV: u16 = 243;
const SEGMENT_LOAD: u32 = 1;
const SEGMENT_INTERPRETER: u32 = 3;

/// Why a file cannot be run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// It does not start as an ELF file does.
    NotElf,
    /// It was built for the machine with this ELF number.
    OtherMachine(u16),
    /// It is big-endian, or has 32-bit pointers.
    OtherAbi,
    /// It is an object file, a shared library or a core dump.
    NotProgram,
    /// It needs a dynamic linker.
    Dynamic,
    /// It ends before its headers or segments do.
    CutShort,
    /// Its headers make no sense, in the way stated.
    Damaged(&'static str),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::NotElf => f.write_str("it is not an ELF program or a #! script"),
            Self::OtherMachine(machine) => {
                let name = match machine {
                    MACHINE_X86 => "32-bit x86",
                    MACHINE_ARM => "32-bit ARM",
                    MACHINE_X86_64 => "x86-64",
                    MACHINE_RISCV => "RISC-V",
                    _ => "another machine",
                };
                write!(f, "it is built for {name}, not for AArch64")
            }
            Self::OtherAbi => f.write_str("it is not a 64-bit little-endian program"),
            Self::NotProgram => f.write_str("it is an object file or a library, not a program"),
            Self::Dynamic => f.write_str("it is dynamically linked; link it with -static"),
            Self::CutShort => f.write_str("the file is cut short"),
            Self::Damaged(how) => write!(f, "the ELF file is damaged: {how}"),
        }
    }
}

/// A part of a program to map.
#[derive(Clone, Copy, Debug)]
pub struct Segment {
    /// Where it starts. This has the same place within its page as `file_offset` has.
    pub address: UserAddr,
    /// Its size in memory, which is not zero. Past `file_bytes` it is filled with zeros.
    pub memory_bytes: u64,
    /// Where its contents are in the file.
    pub file_offset: u64,
    /// How much of it comes from the file.
    pub file_bytes: u64,
    /// What the program may do with it.
    pub protection: Protection,
}

impl Segment {
    /// The address after its last byte.
    pub fn end(&self) -> UserAddr {
        UserAddr::new(self.address.get() + self.memory_bytes)
    }
}

/// A program that can be loaded.
#[derive(Clone, Copy, Debug)]
pub struct Program<'a> {
    headers: &'a [[u8; HEADER_ENTRY_BYTES]],
    headers_offset: u64,
    base: u64,
    entry: u64,
}

impl<'a> Program<'a> {
    /// Checks a file of `file_bytes`, given its first [`HEAD_BYTES`] or all of it.
    pub fn parse(head: &'a [u8], file_bytes: u64) -> Result<Self, Error> {
        if !head.starts_with(b"\x7FELF") {
            return Err(Error::NotElf);
        }
        let header: [u8; FILE_HEADER_BYTES] = field(head, 0).ok_or(Error::CutShort)?;
        let (class, byte_order) = (header[4], header[5]);
        let (kind, machine, entry) =
            (u16_at(&header, 16), u16_at(&header, 18), u64_at(&header, 24));
        let (headers_offset, entry_bytes, count) =
            (u64_at(&header, 32), u16_at(&header, 54), u16_at(&header, 56));

        if machine != MACHINE_AARCH64 && byte_order != BIG_ENDIAN {
            return Err(Error::OtherMachine(machine));
        }
        if class != CLASS_64 || byte_order == BIG_ENDIAN {
            return Err(Error::OtherAbi);
        }
        let base = match kind {
            TYPE_FIXED => 0,
            TYPE_POSITION_INDEPENDENT if entry != 0 => PIE_BASE,
            _ => return Err(Error::NotProgram),
        };
        if usize::from(entry_bytes) != HEADER_ENTRY_BYTES {
            return Err(Error::Damaged("its program headers have the wrong size"));
        }
        let headers_end =
            headers_offset.saturating_add(u64::from(count) * HEADER_ENTRY_BYTES as u64);
        if headers_end > HEAD_BYTES as u64 {
            return Err(Error::Damaged("its program headers are not in its first page"));
        }
        let headers =
            head.get(headers_offset as usize..headers_end as usize).ok_or(Error::CutShort)?;
        let program = Self { headers: headers.as_chunks().0, headers_offset, base, entry };
        program.check(file_bytes).map(|()| program)
    }

    fn check(&self, file_bytes: u64) -> Result<(), Error> {
        if self.headers.iter().any(|header| u32_at(header, 0) == SEGMENT_INTERPRETER) {
            return Err(Error::Dynamic);
        }
        let mut free_from = LOWEST_ADDRESS;
        for segment in self.segments() {
            let address = segment.address.get();
            let damage = if address.saturating_add(segment.memory_bytes) > HIGHEST_ADDRESS {
                "a segment lies outside the address space"
            } else if address < free_from {
                "its segments overlap, are out of order or cover address 0"
            } else if segment.file_bytes > segment.memory_bytes {
                "a segment is larger in the file than in memory"
            } else if segment.file_bytes > 0 && address % PAGE != segment.file_offset % PAGE {
                "a segment is not aligned to pages"
            } else if segment.file_bytes > 0
                && segment.file_offset.saturating_add(segment.file_bytes) > file_bytes
            {
                return Err(Error::CutShort);
            } else {
                free_from = segment.end().get();
                continue;
            };
            return Err(Error::Damaged(damage));
        }
        let holds_entry = |segment: Segment| {
            segment.protection.execute
                && (segment.address.get()..segment.end().get()).contains(&self.entry().get())
        };
        if !self.segments().any(holds_entry) {
            return Err(Error::Damaged("its entry point is not in its code"));
        }
        Ok(())
    }

    /// The parts to map, from the lowest address up.
    pub fn segments(&self) -> impl Iterator<Item = Segment> + use<'a> {
        let base = self.base;
        let loaded = self.headers.iter().filter(|header| u32_at(*header, 0) == SEGMENT_LOAD);
        let segments = loaded.map(move |header| {
            let flags = u32_at(header, 4);
            Segment {
                address: UserAddr::new(base.saturating_add(u64_at(header, 16))),
                memory_bytes: u64_at(header, 40),
                file_offset: u64_at(header, 8),
                file_bytes: u64_at(header, 32),
                protection: Protection {
                    read: flags & 4 != 0,
                    write: flags & 2 != 0,
                    execute: flags & 1 != 0,
                },
            }
        });
        segments.filter(|segment| segment.memory_bytes > 0)
    }

    /// The first instruction.
    pub fn entry(&self) -> UserAddr {
        UserAddr::new(self.base.saturating_add(self.entry))
    }

    /// Where the program headers are once loaded, if a segment holds them. The C library reads them.
    pub fn headers_address(&self) -> Option<UserAddr> {
        self.segments().find_map(|segment| {
            let within = self.headers_offset.checked_sub(segment.file_offset)?;
            (within < segment.file_bytes).then(|| UserAddr::new(segment.address.get() + within))
        })
    }

    /// How many program headers there are.
    pub fn header_count(&self) -> usize {
        self.headers.len()
    }
}

fn u16_at(header: &[u8], offset: usize) -> u16 {
    field(header, offset).map_or(0, u16::from_le_bytes)
}

fn u32_at(header: &[u8], offset: usize) -> u32 {
    field(header, offset).map_or(0, u32::from_le_bytes)
}

fn u64_at(header: &[u8], offset: usize) -> u64 {
    field(header, offset).map_or(0, u64::from_le_bytes)
}

//! Linux programs for Arm processors, and their loaders (System V ABI, "Object Files").
//!
//! [`Program::parse_for`] checks everything that the loader relies on, so the segments that it gives
//! can be mapped as they are: inside the file, inside the address space, and in rising order.

use core::fmt;
use core::ops::Range;

use codec::PAGE_BYTES;
pub use codec::Processor;
use elf::abi;
use elf::endian::LittleEndian;
use elf::file::{Class, FileHeader};
use elf::segment::SegmentTable;
use pager::{Protection, UserAddr};

/// How much of a file [`Program::parse_for`] needs. Linkers put the program headers well inside it.
pub const HEAD_BYTES: usize = PAGE_BYTES;
/// The size of one program header, for AArch64.
pub const HEADER_ENTRY_BYTES: usize = 56;
/// No segment starts lower, so that a null pointer always faults.
pub const LOWEST_ADDRESS: u64 = PAGE_BYTES as u64;
/// On AArch64 no segment ends higher, which leaves the top for stacks.
pub const HIGHEST_ADDRESS: u64 = 448 << 30;

/// The longest path of a loader, with its closing zero.
const MAX_LOADER_BYTES: u64 = 1024;
const PAGE: u64 = PAGE_BYTES as u64;

/// What the headers of a processor's programs must say, and where the programs may go.
pub struct Rules {
    /// What `uname` calls the processor.
    pub machine_name: &'static str,
    /// The size of one program header.
    pub header_entry_bytes: usize,
    name: &'static str,
    machine: u16,
    class: (Class, u8),
    /// No segment ends higher, which leaves the top for stacks.
    highest_address: u64,
    /// Where a position-independent program goes.
    pie_base: u64,
}

impl Rules {
    /// Those of `processor`.
    pub const fn of(processor: Processor) -> Self {
        match processor {
            Processor::AArch64 => Self {
                machine_name: "aarch64",
                header_entry_bytes: HEADER_ENTRY_BYTES,
                name: "AArch64",
                machine: abi::EM_AARCH64,
                class: (Class::ELF64, abi::ELFCLASS64),
                highest_address: HIGHEST_ADDRESS,
                pie_base: 4 << 30,
            },
            Processor::ArmV6 => Self {
                machine_name: "armv6l",
                header_entry_bytes: 32,
                name: "32-bit ARM (ARMv6)",
                machine: abi::EM_ARM,
                class: (Class::ELF32, abi::ELFCLASS32),
                highest_address: 1920 << 20,
                pie_base: 4 << 20,
            },
        }
    }
}

/// Why a file cannot be run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// It does not start as an ELF file does.
    NotElf,
    /// It was built for the machine with this ELF number. On ARMv6, ARM's own means a later ARM.
    OtherMachine(u16),
    /// It is big-endian, has pointers of another size, or is older than the EABI.
    OtherAbi,
    /// It is an object file, a shared library or a core dump.
    NotProgram,
    /// It needs a loader, where [`Program::needing_no_loader`] asked for one that does not.
    Dynamic,
    /// It ends before its headers or segments do.
    CutShort,
    /// Its headers make no sense, in the way stated.
    Damaged(&'static str),
}

impl Error {
    /// What to tell the user of `processor`.
    pub fn on(self, processor: Processor) -> impl fmt::Display {
        fmt::from_fn(move |f| match self {
            Self::NotElf => f.write_str("it is not an ELF program or a #! script"),
            Self::OtherMachine(machine) => {
                let name = match machine {
                    abi::EM_386 => "32-bit x86",
                    abi::EM_ARM if processor == Processor::ArmV6 => "ARMv7, as Debian's armhf is",
                    abi::EM_ARM => "32-bit ARM",
                    abi::EM_AARCH64 => "AArch64",
                    abi::EM_X86_64 => "x86-64",
                    abi::EM_RISCV => "RISC-V",
                    _ => "another machine",
                };
                write!(f, "it is built for {name}, not for {}", Rules::of(processor).name)
            }
            Self::OtherAbi => f.write_str(match processor {
                Processor::AArch64 => "it is not a 64-bit little-endian program",
                Processor::ArmV6 => "it is not a 32-bit little-endian EABI program",
            }),
            Self::NotProgram => f.write_str("it is an object file or a library, not a program"),
            Self::Dynamic => f.write_str("it is dynamically linked; link it with -static"),
            Self::CutShort => f.write_str("the file is cut short"),
            Self::Damaged(how) => write!(f, "the ELF file is damaged: {how}"),
        })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.on(Processor::AArch64).fmt(f)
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
    headers: SegmentTable<'a, LittleEndian>,
    processor: Processor,
    headers_offset: u64,
    base: u64,
    entry: u64,
}

impl<'a> Program<'a> {
    /// Checks a file of `file_bytes`, given its first [`HEAD_BYTES`] or all of it.
    pub fn parse_for(processor: Processor, head: &'a [u8], file_bytes: u64) -> Result<Self, Error> {
        let program = Self::read_headers(processor, head)?;
        program.check(file_bytes).and(Ok(program))
    }

    /// Refuses a program that names a [loader](Self::loader).
    pub fn needing_no_loader(self) -> Result<Self, Error> {
        if self.loader().is_some() { Err(Error::Dynamic) } else { Ok(self) }
    }

    pub(crate) fn read_headers(processor: Processor, head: &'a [u8]) -> Result<Self, Error> {
        if !head.starts_with(&abi::ELFMAGIC) {
            return Err(Error::NotElf);
        }
        // `ElfBytes` wants the section headers, at the end of the file. The machine is at the same
        // place in either class, so a program of the other can be read as ours in order to name it.
        let Rules {
            machine,
            class: (class, class_byte),
            header_entry_bytes: entry_bytes,
            pie_base,
            ..
        } = Rules::of(processor);
        let (ident, tail) = head.split_at_checked(abi::EI_NIDENT).ok_or(Error::CutShort)?;
        let header =
            FileHeader::parse_tail((LittleEndian, class, 0, 0), tail).or(Err(Error::CutShort))?;
        let FileHeader { e_entry: entry, e_phoff: headers_offset, e_flags: flags, .. } = header;

        let is_big_endian = ident[abi::EI_DATA] == abi::ELFDATA2MSB;
        if header.e_machine != machine && !is_big_endian {
            return Err(Error::OtherMachine(header.e_machine));
        }
        let is_arm = machine == abi::EM_ARM;
        let is_old_abi = is_arm && flags & abi::EF_ARM_EABIMASK == 0;
        if ident[abi::EI_CLASS] != class_byte || is_big_endian || is_old_abi {
            return Err(Error::OtherAbi);
        }
        // Before Thumb-2, Thumb code could not pass arguments in floating-point registers.
        if is_arm && entry % 2 == 1 && flags & abi::EF_ARM_ABI_FLOAT_HARD != 0 {
            return Err(Error::OtherMachine(machine));
        }
        let base = match header.e_type {
            abi::ET_EXEC => 0,
            abi::ET_DYN if entry != 0 => pie_base,
            _ => return Err(Error::NotProgram),
        };
        if usize::from(header.e_phentsize) != entry_bytes {
            return Err(Error::Damaged("its program headers have the wrong size"));
        }
        let headers_end =
            headers_offset.saturating_add(u64::from(header.e_phnum) * entry_bytes as u64);
        if headers_end > HEAD_BYTES as u64 {
            return Err(Error::Damaged("its program headers are not in its first page"));
        }
        let headers =
            head.get(headers_offset as usize..headers_end as usize).ok_or(Error::CutShort)?;
        let headers = SegmentTable::new(LittleEndian, class, headers);
        Ok(Self { headers, processor, headers_offset, base, entry })
    }

    pub(crate) fn check(&self, file_bytes: u64) -> Result<(), Error> {
        match self.loader() {
            Some(path) if path.end > file_bytes => return Err(Error::CutShort),
            Some(path) if !(2..=MAX_LOADER_BYTES).contains(&(path.end - path.start)) => {
                return Err(Error::Damaged("the path of its loader is empty or too long"));
            }
            _ => {}
        }
        let mut free_from = LOWEST_ADDRESS;
        for segment in self.segments() {
            let address = segment.address.get();
            let damage = if address.saturating_add(segment.memory_bytes)
                > Rules::of(self.processor).highest_address
            {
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
        let loaded = self.headers.iter().filter(|header| header.p_type == abi::PT_LOAD);
        let segments = loaded.map(move |header| Segment {
            address: UserAddr::new(base.saturating_add(header.p_vaddr)),
            memory_bytes: header.p_memsz,
            file_offset: header.p_offset,
            file_bytes: header.p_filesz,
            protection: Protection {
                read: header.p_flags & abi::PF_R != 0,
                write: header.p_flags & abi::PF_W != 0,
                execute: header.p_flags & abi::PF_X != 0,
            },
        });
        segments.filter(|segment| segment.memory_bytes > 0)
    }

    /// Where in the file the path of its dynamic loader is, with a closing zero.
    pub fn loader(&self) -> Option<Range<u64>> {
        let header = self.headers.iter().find(|header| header.p_type == abi::PT_INTERP)?;
        Some(header.p_offset..header.p_offset.saturating_add(header.p_filesz))
    }

    /// Whether it asks to run code on its stack, as GCC's nested functions do.
    pub fn has_executable_stack(&self) -> bool {
        self.headers.iter().any(|it| it.p_type == abi::PT_GNU_STACK && it.p_flags & abi::PF_X != 0)
    }

    /// If it can go anywhere, the size of the room that it needs.
    pub fn movable_bytes(&self) -> Option<u64> {
        let last = self.segments().last().filter(|_| self.base != 0)?;
        Some(last.end().get() - self.base)
    }

    /// The same program at the start of a room of [`Self::movable_bytes`].
    pub fn moved_to(self, start: UserAddr) -> Self {
        Self { base: start.get(), ..self }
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

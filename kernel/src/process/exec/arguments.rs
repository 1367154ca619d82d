//! Builds a new program's stack, as Linux lays it out.
//!
//! ```text
//! sp ─▶ argc │ argv… 0 │ envp… 0 │ auxiliary vector │ platform │ 16 random bytes │ strings ─▶
//! ```
//!
//! The strings grow upwards from a fixed address, straight into the new space. So they can be
//! written as they arrive, and however long they are they take nothing from the heap.

use alloc::vec;
use alloc::vec::Vec;

use codec::PAGE_BYTES;
use formats::elf::Rules;
use linux_raw_sys::auxvec::{
    AT_BASE, AT_CLKTCK, AT_EGID, AT_ENTRY, AT_EUID, AT_EXECFN, AT_GID, AT_HWCAP, AT_NULL,
    AT_PAGESZ, AT_PHDR, AT_PHENT, AT_PHNUM, AT_PLATFORM, AT_RANDOM, AT_SECURE, AT_UID,
};
use logic::Errno;
use pager::{Backing, Span, UserAddr};

use super::load::Loaded;
use crate::arch::PROCESSOR;
use crate::arch::cpu::{HARDWARE_CAPABILITIES, PLATFORM, STACK_ALIGN_BYTES};
use crate::arch::layout::USER_END;
use crate::clock::TICKS_PER_SECOND;
use crate::memory::{self, AddressSpace, READ_WRITE, user};
use crate::{process, random, sched};

/// The most that arguments and environment may take, with their pointers.
const MAX_ARGUMENT_BYTES: u64 = 1 << 20;
/// Half way up a page, so that a small program's strings and stack share one.
const STRINGS: UserAddr = UserAddr::new(USER_END - MAX_ARGUMENT_BYTES - 16 * PAGE + PAGE / 2);
const PAGE: u64 = PAGE_BYTES as u64;
const WORD: u64 = size_of::<usize>() as u64;
const RANDOM_BYTES: usize = 16;
/// How much of the arguments `/proc` shows.
const COMMAND_LINE_BYTES: u64 = 256;

/// The stack of a program that is being loaded. Arguments are written first, then the environment.
pub struct Arguments<'a> {
    space: &'a AddressSpace,
    len_bytes: u64,
    strings: u64,
    /// How many of the strings are arguments, and their length, once that is known.
    arguments: Option<(u64, u64)>,
    is_skipping: bool,
}

impl<'a> Arguments<'a> {
    pub(super) fn new(space: &'a AddressSpace, is_executable: bool) -> Result<Self, Errno> {
        // The strings go above, and their pointers below.
        let bottom = UserAddr::new((STRINGS.get() - MAX_ARGUMENT_BYTES) / PAGE * PAGE - PAGE);
        let span = Span::covering(bottom, STRINGS.get() + MAX_ARGUMENT_BYTES - bottom.get());
        let protection = pager::Protection { execute: is_executable, ..READ_WRITE };
        space.map(span.ok_or(Errno::ENOMEM)?, protection, Backing::Stack)?;
        space.stack.set((bottom, STRINGS));
        Ok(Self { space, len_bytes: 0, strings: 0, arguments: None, is_skipping: false })
    }

    /// Adds one string.
    pub fn push(&mut self, string: &[u8]) -> Result<(), Errno> {
        self.append(string)?;
        self.append(&[0])
    }

    /// Adds bytes, in which each zero ends a string.
    pub fn append(&mut self, mut bytes: &[u8]) -> Result<(), Errno> {
        if self.is_skipping {
            let nul = bytes.iter().position(|&byte| byte == 0);
            self.is_skipping = nul.is_none();
            bytes = &bytes[nul.map_or(bytes.len(), |nul| nul + 1)..];
        }
        let at = user::at(STRINGS, self.len_bytes);
        self.len_bytes += bytes.len() as u64;
        self.strings += bytes.iter().filter(|&&byte| byte == 0).count() as u64;
        if self.len_bytes + self.strings * WORD > MAX_ARGUMENT_BYTES {
            return Err(Errno::E2BIG);
        }
        sched::cancellation_point()?;
        memory::write(self.space.id(), at, bytes)
    }

    /// Ends the arguments. A program that was given none gets an empty one, as on Linux.
    pub fn begin_environment(&mut self) -> Result<(), Errno> {
        self.is_skipping = false;
        if self.strings == 0 {
            self.push(b"")?;
        }
        self.arguments = Some((self.strings, self.len_bytes));
        Ok(())
    }

    /// Drops the next argument: a script's path takes the place of its first.
    pub(super) fn skip_next(&mut self) {
        self.is_skipping = true;
    }

    pub(super) fn command_line(&self) -> Result<Vec<u8>, Errno> {
        let len_bytes = self.arguments.map_or(self.len_bytes, |(_, len_bytes)| len_bytes);
        let mut line = vec![0; len_bytes.min(COMMAND_LINE_BYTES) as usize];
        memory::read(self.space.id(), STRINGS, &mut line).map(|()| line)
    }

    /// Writes everything below the strings, and returns the stack pointer.
    pub(super) fn finish(self, program: &Loaded) -> Result<UserAddr, Errno> {
        let random_address = UserAddr::new(STRINGS.get() - RANDOM_BYTES as u64);
        let mut random_bytes = [0; RANDOM_BYTES];
        random::fill(&mut random_bytes);
        memory::write(self.space.id(), random_address, &random_bytes)?;

        let platform = PLATFORM.as_slice().as_flattened();
        let platform_address = UserAddr::new(random_address.get() - platform.len() as u64);
        memory::write(self.space.id(), platform_address, platform)?;

        let auxiliary = auxiliary_vector(program, random_address, platform_address);
        let count = self.arguments.map_or(self.strings, |(count, _)| count);
        let words = 1 + self.strings + 2 + 2 * auxiliary.len() as u64;
        let stack_pointer =
            UserAddr::new((platform_address.get() - words * WORD) & !(STACK_ALIGN_BYTES - 1));
        let put = |index: u64, words: &[usize]| {
            memory::write(
                self.space.id(),
                user::at(stack_pointer, index * WORD),
                bytemuck::cast_slice(words),
            )
        };
        // The null pointers that end the two lists are there already, since the stack is new.
        put(0, &[count as usize])?;
        self.for_each_string(|index, address| {
            put(1 + index + u64::from(index >= count), &[address.get() as usize])
        })?;
        put(1 + self.strings + 2, auxiliary.as_flattened())?;

        let unused = user::at(STRINGS, self.len_bytes).get().next_multiple_of(PAGE);
        if let Some(span) = Span::covering(UserAddr::new(unused), USER_END - unused) {
            self.space.unmap(span)?;
        }
        self.space.resize_stack(process::with_current(|process| process.limits.stack_bytes()))?;
        Ok(stack_pointer)
    }

    /// Reads the strings back, to find where each starts.
    fn for_each_string(
        &self,
        mut visit: impl FnMut(u64, UserAddr) -> Result<(), Errno>,
    ) -> Result<(), Errno> {
        let mut piece = [0; 256];
        let (mut index, mut start) = (0, STRINGS);
        for offset in (0..self.len_bytes).step_by(piece.len()) {
            let len_bytes = piece.len().min((self.len_bytes - offset) as usize);
            memory::read(self.space.id(), user::at(STRINGS, offset), &mut piece[..len_bytes])?;
            for (after, _) in
                (offset + 1..).zip(&piece[..len_bytes]).filter(|&(_, &byte)| byte == 0)
            {
                visit(index, start)?;
                (index, start) = (index + 1, user::at(STRINGS, after));
            }
            sched::preemption_point();
        }
        Ok(())
    }
}

fn auxiliary_vector(
    program: &Loaded,
    random_address: UserAddr,
    platform: UserAddr,
) -> [[usize; 2]; 17] {
    [
        (AT_PHDR, program.headers.map_or(0, UserAddr::get)),
        (AT_PHENT, Rules::of(PROCESSOR).header_entry_bytes as u64),
        (AT_PHNUM, program.header_count as u64),
        (AT_ENTRY, program.entry.get()),
        (AT_BASE, program.loader.as_ref().map_or(0, |loader| loader.base.get())),
        (AT_PAGESZ, PAGE),
        (AT_HWCAP, HARDWARE_CAPABILITIES),
        (AT_CLKTCK, TICKS_PER_SECOND),
        (AT_RANDOM, random_address.get()),
        (AT_EXECFN, STRINGS.get()),
        (AT_UID, 0),
        (AT_EUID, 0),
        (AT_GID, 0),
        (AT_EGID, 0),
        (AT_SECURE, 0),
        PLATFORM.map_or((AT_NULL, 0), |_| (AT_PLATFORM, platform.get())),
        (AT_NULL, 0),
    ]
    .map(|(key, value)| [key as usize, value as usize])
}

//! Replaces a process's program with a static ELF file or a `#!` script.
//!
//! The new address space is built beside the old one, so a failure leaves the caller as it was.
//! No page of the file is read until the program touches it.
//!
//! ```text
//! 0 … the program, then its break ─▶ … mappings … ◀─ stack │ arguments │ signal return │ USER_END
//! ```

mod arguments;
mod load;

use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;
use core::cell::Cell;

use formats::elf::{self, Program};
use formats::script::Interpreter;
use logic::Errno;

pub use self::arguments::{Arguments, DEFAULT_STACK_BYTES, MAX_STACK_BYTES};
use super::descriptors::{self, Descriptors, with_descriptors};
use super::signal::{AlternateStack, with_signals};
use super::spaces::{NewSpace, replace_space};
use super::{Name, with_current};
use crate::arch::context;
use crate::arch::trap::Registers;
use crate::files::{self, Executable};
use crate::log;
use crate::memory::heap;

/// How many scripts may lead to a program, as on Linux.
const MAX_SCRIPTS: usize = 4;

/// What a process is running, for `/proc`.
#[derive(Default)]
pub struct Command {
    /// The program's absolute path.
    pub path: String,
    /// The start of its arguments, each ended by a zero byte.
    pub line: Vec<u8>,
}

/// Loads the program at `path`, and sets `registers` to start it. `fill` writes its arguments.
pub fn replace_program(
    path: &[u8],
    registers: &mut Registers,
    fill: impl FnOnce(&mut Arguments) -> Result<(), Errno>,
) -> Result<(), Errno> {
    let mut head = [0; elf::HEAD_BYTES];
    let found = find_program(path, &mut head)?;
    let program =
        Program::parse(&head[..found.head_bytes], found.file.size()).map_err(|error| {
            // A shell takes plain text for a script of its own, so only the first process is told of that.
            if error != elf::Error::NotElf || with_current(|process| process.space.is_none()) {
                log!("cannot run {}: {error}", String::from_utf8_lossy(path));
            }
            Errno::ENOEXEC
        })?;

    let space = NewSpace::new()?;
    load::map_segments(&space, &program, found.file.id())?;
    let mut arguments = Arguments::new(&space)?;
    if !found.interpreters.is_empty() {
        arguments.append(&found.interpreters)?;
        arguments.push(path)?;
        arguments.skip_next();
    }
    fill(&mut arguments)?;
    let command = Command { path: found.file.path()?, line: arguments.command_line()? };
    let stack_pointer = arguments.finish(&program)?;
    heap::admit(command.path.capacity())?;

    with_current(|process| {
        process.name = Name::new(path.rsplit(|&byte| byte == b'/').next().unwrap_or(path));
        process.command = Rc::new(command);
    });
    with_signals(|signals, mask| {
        signals.forget_handlers();
        mask.alternate_stack = AlternateStack::default();
    });
    with_descriptors(Descriptors::close_on_exec);
    replace_space(Some(space.finish()));
    files::release_unused();
    context::reset(registers, program.entry(), stack_pointer);
    Ok(())
}

fn open(path: &[u8]) -> Result<Executable, Errno> {
    if path.is_empty() { Err(Errno::ENOENT) } else { Executable::open(&descriptors::path(path)?) }
}

/// The file that a path leads to in the end.
struct Found {
    file: Executable,
    /// How much of its start has been read.
    head_bytes: usize,
    /// The words that `#!` lines put before the path, each ended by a zero byte.
    interpreters: Vec<u8>,
}

/// Follows `#!` lines from `path`, and leaves the start of the last file in `head`.
fn find_program(path: &[u8], head: &mut [u8]) -> Result<Found, Errno> {
    let mut file = open(path)?;
    let mut interpreters = Vec::new();
    for _ in 0..=MAX_SCRIPTS {
        let head_bytes = file.read(&Cell::new(0), head)?;
        let Some(interpreter) = Interpreter::parse(&head[..head_bytes]) else {
            return Ok(Found { file, head_bytes, interpreters });
        };
        file = open(interpreter.path).inspect_err(|errno| {
            log!(
                "cannot run the interpreter {}: {errno}",
                String::from_utf8_lossy(interpreter.path)
            );
        })?;
        let mut words = Vec::new();
        for word in [interpreter.path].into_iter().chain(interpreter.argument) {
            words.extend_from_slice(word);
            words.push(0);
        }
        words.append(&mut interpreters);
        heap::admit(words.capacity())?;
        interpreters = words;
    }
    Err(Errno::ELOOP)
}

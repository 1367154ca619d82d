//! Replaces a process's program with an ELF file or a `#!` script.
//!
//! The new address space is built beside the old one, so a failure leaves the caller as it was.
//! No page of the file is read until the program touches it.
//!
//! ```text
//! 0 … the program, then its break ─▶ … mappings … ◀─ stack │ arguments │ signal return │ USER_END
//! ```

mod arguments;
mod libraries;
mod load;

use alloc::format;
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;
use core::cell::Cell;

use formats::elf::{self, Program};
use formats::script::Interpreter;
use logic::Errno;

pub use self::arguments::Arguments;
pub(super) use self::libraries::explain;
pub use self::libraries::note_open;
use super::descriptors::{self, Descriptors, with_descriptors};
use super::limits;
use super::signal::{AlternateStack, Signal, with_signals};
use super::spaces::{NewSpace, replace_space};
use super::timers::{self, TimerId};
use super::{Name, threads, with_current};
use crate::arch::trap::Registers;
use crate::arch::{PROCESSOR, context};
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
    let found = find_program(path)?;
    let program =
        Program::parse_for(PROCESSOR, &found.head, found.file.size()).map_err(|error| {
            // A shell takes plain text for a script of its own, so only the first process is told of that.
            if error != elf::Error::NotElf || is_first_program() {
                log!("cannot run {}: {}", String::from_utf8_lossy(path), error.on(PROCESSOR));
            }
            Errno::ENOEXEC
        })?;

    let space = NewSpace::new()?;
    limits::apply_to(space.id());
    let has_code_on_stack = program.has_executable_stack();
    let program = load::map_program(&space, &program, &found.file, path)?;
    let mut arguments = Arguments::new(&space, has_code_on_stack)?;
    if !found.interpreters.is_empty() {
        arguments.append(&found.interpreters)?;
        arguments.push(path)?;
        arguments.skip_next();
    }
    fill(&mut arguments)?;
    let command = Command { path: found.file.path()?, line: arguments.command_line()? };
    let stack_pointer = arguments.finish(&program)?;
    heap::admit(command.path.capacity())?;
    threads::become_the_only_one()?;

    with_current(|process| {
        process.rename(
            process.pid,
            Name::new(path.rsplit(|&byte| byte == b'/').next().unwrap_or(path)),
        );
        (process.command, process.missing_library) = (Rc::new(command), None);
        (process.exit_signal, process.lacked) = (Some(Signal::CHLD), None);
        process.discard_timer_signals();
    });
    timers::forget(|id| matches!(id, TimerId::Posix(_)));
    with_signals(|signals, mask| {
        signals.forget_handlers();
        mask.alternate_stack = AlternateStack::default();
    });
    with_descriptors(Descriptors::close_on_exec);
    replace_space(Some(space.finish()));
    files::release_unused();
    context::reset(
        registers,
        program.loader.map_or(program.entry, |loader| loader.entry),
        stack_pointer,
    );
    Ok(())
}

fn is_first_program() -> bool {
    with_current(|process| process.space.is_none())
}

/// Whether there is a file at `path` that could be run, if all that it needs were there.
pub fn exists(path: &[u8]) -> bool {
    open(path).is_ok()
}

fn open(path: &[u8]) -> Result<Executable, Errno> {
    if path.is_empty() { Err(Errno::ENOENT) } else { Executable::open(&descriptors::path(path)?) }
}

/// As much of the start of a file as says what it is.
fn read_head(file: &Executable) -> Result<Vec<u8>, Errno> {
    heap::make_room(elf::HEAD_BYTES)?;
    let mut head = vec![0; elf::HEAD_BYTES];
    let len_bytes = file.read(&Cell::new(0), &mut head)?;
    head.truncate(len_bytes);
    Ok(head)
}

/// What runs in place of a program for another processor, so that one card can serve both: the
/// program of the same name in a folder beside it, which is a dot and the name of this processor.
#[inline(never)]
fn prefer_twin(file: Executable, head: Vec<u8>) -> Result<(Executable, Vec<u8>), Errno> {
    let Err(elf::Error::OtherMachine(_)) = Program::parse_for(PROCESSOR, &head, file.size()) else {
        return Ok((file, head));
    };
    let (path, machine) = (file.path()?, elf::Rules::of(PROCESSOR).machine_name);
    let (folder, name) = path.rsplit_once('/').unwrap_or_default();
    let path = format!("{folder}/.{machine}/{name}");
    let twin = match open(path.as_bytes()) {
        Err(Errno::ENOENT | Errno::ENOTDIR | Errno::ENAMETOOLONG) => return Ok((file, head)),
        twin => twin?,
    };
    drop(head);
    let head = read_head(&twin)?;
    if let Err(error) = Program::parse_for(PROCESSOR, &head, twin.size()) {
        log!("cannot run {path}: {}", error.on(PROCESSOR));
        return Err(Errno::ENOEXEC);
    }
    Ok((twin, head))
}

/// The file that a path leads to in the end.
struct Found {
    file: Executable,
    head: Vec<u8>,
    /// The words that `#!` lines put before the path, each ended by a zero byte.
    interpreters: Vec<u8>,
}

/// Follows `#!` lines from `path`.
fn find_program(path: &[u8]) -> Result<Found, Errno> {
    let mut file = open(path)?;
    let mut interpreters = Vec::new();
    for _ in 0..=MAX_SCRIPTS {
        let head = read_head(&file)?;
        // Others are started by a shell, which knows what to do with plain text.
        let may_imply = is_first_program() && interpreters.is_empty();
        let implied = Interpreter::implied(path, &head).filter(|_| may_imply);
        let Some(interpreter) = Interpreter::parse(&head).or(implied) else {
            let (file, head) = prefer_twin(file, head)?;
            return Ok(Found { file, head, interpreters });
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

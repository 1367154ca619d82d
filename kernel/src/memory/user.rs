//! Copies to and from the running thread's memory.
//!
//! A user pointer is only a claim, so the kernel never follows one. Each page is copied by the
//! pager, which checks the permission and brings the page in from whichever tier has it. A copy may
//! therefore sleep and read a mapped file: hold no lock across one.

use bytemuck::Pod;
use codec::PAGE_BYTES;
use logic::Errno;
use pager::UserAddr;

use crate::{memory, sched};

/// The address `offset_bytes` past `base`. If that overflows, it is an address that always faults.
pub fn at(base: UserAddr, offset_bytes: u64) -> UserAddr {
    UserAddr::new(base.get().saturating_add(offset_bytes))
}

/// Fills `bytes` from the program's memory.
pub fn read(from: UserAddr, bytes: &mut [u8]) -> Result<(), Errno> {
    memory::read(sched::space(), from, bytes)
}

/// Copies `bytes` into the program's memory.
pub fn write(to: UserAddr, bytes: &[u8]) -> Result<(), Errno> {
    memory::write(sched::space(), to, bytes)
}

/// Changes an aligned word in one step that no thread can come between, and gives what it was.
pub fn update(word: UserAddr, change: &dyn Fn(u32) -> u32) -> Result<u32, Errno> {
    super::access::update(sched::space(), word, change)
}

/// Reads a number or a C structure.
pub fn read_value<T: Pod>(from: UserAddr) -> Result<T, Errno> {
    let mut value = T::zeroed();
    read(from, bytemuck::bytes_of_mut(&mut value)).map(|()| value)
}

/// Writes a number or a C structure.
pub fn write_value<T: Pod>(to: UserAddr, value: &T) -> Result<(), Errno> {
    write(to, bytemuck::bytes_of(value))
}

/// Reads an argument that a null pointer leaves out.
pub fn read_optional<T: Pod>(from: UserAddr) -> Result<Option<T>, Errno> {
    (from.get() != 0).then(|| read_value(from)).transpose()
}

/// Writes a result that a null pointer declines.
pub fn write_optional<T: Pod>(to: UserAddr, value: &T) -> Result<(), Errno> {
    if to.get() == 0 { Ok(()) } else { write_value(to, value) }
}

/// Reads a C string into `buffer`, and returns it without its zero byte.
///
/// If it does not fit, the error is `ENAMETOOLONG` and the buffer holds its start.
pub fn read_string(from: UserAddr, buffer: &mut [u8]) -> Result<&[u8], Errno> {
    /// Most strings are short, and none may be read past the page that it ends in.
    const STEP_BYTES: usize = PAGE_BYTES / 32;
    let mut filled = 0;
    while filled < buffer.len() {
        let address = at(from, filled as u64);
        let end = buffer.len().min(filled + STEP_BYTES - address.get() as usize % STEP_BYTES);
        read(address, &mut buffer[filled..end])?;
        if let Some(nul) = buffer[filled..end].iter().position(|&byte| byte == 0) {
            return Ok(&buffer[..filled + nul]);
        }
        filled = end;
    }
    Err(Errno::ENAMETOOLONG)
}

//! Reading, writing, copying and seeking.
//!
//! Data moves a chunk at a time through a kernel buffer, and other threads run between chunks. A call
//! that fails after it has moved some bytes returns their count; the next call meets the error.

use alloc::vec::Vec;
use core::cell::Cell;

use codec::PAGE_BYTES;
use linux_raw_sys::general::{SEEK_CUR, SEEK_DATA, SEEK_END, SEEK_HOLE, SEEK_SET};
use logic::Errno;

use super::Result;
use super::arguments::{self, Buffers};
use crate::abi::SysResult;
use crate::abi::numbers::Numbers;
use crate::files::channel::MAX_MESSAGE_BYTES;
use crate::files::{Inode, Kind, OpenFile};
use crate::memory::heap;
use crate::process::io::Transfer;
use crate::process::{descriptors, signal};
use crate::sched;

/// The most that is written to a file in one piece, which no other thread's write can come between.
const FILE_CHUNK_BYTES: usize = 32 * 1024;

/// `read` and its relatives; those that begin with `p` give an `offset`.
pub fn read(fd: i32, buffers: Result<Buffers>, offset: Option<u64>) -> SysResult {
    let file = descriptors::get(fd)?;
    let (own, buffers) = (prepare(&file, file.is_readable(), offset)?, buffers?);
    let room = buffers.bytes_left() as u64;
    Ok(receive(Transfer::new(&file, own.as_ref()), buffers, false)?.min(room))
}

/// Fills `buffers` with what has come, or if it `waits_for_all` until they are full. For a message
/// it gives the whole length, though what does not fit is lost.
#[inline(never)]
pub fn receive(transfer: Transfer, mut buffers: Buffers, waits_for_all: bool) -> SysResult {
    let file = transfer.file;
    if file.is_stream() && buffers.bytes_left() > 0 {
        // What is read from a stream cannot be put back.
        buffers.probe()?;
    }
    let buffer = &mut [0; PAGE_BYTES];
    if file.keeps_messages() {
        let len = transfer.read(buffer)?;
        return buffers.give(&buffer[..len.min(buffers.bytes_left())]).and(Ok(len as u64));
    }
    in_chunks(file, &mut |done| {
        let wanted = buffers.bytes_left().min(buffer.len());
        let may_block = transfer.may_block && (*done == 0 || waits_for_all);
        let len = if wanted == 0 {
            0
        } else {
            Transfer { may_block, ..transfer }.read(&mut buffer[..wanted])?
        };
        buffers.give(&buffer[..len]).inspect_err(|_| step_back(transfer.position, len))?;
        *done += len;
        Ok((len == wanted || waits_for_all && len > 0) && buffers.bytes_left() > 0)
    })
}

/// `write` and its relatives.
pub fn write(fd: i32, buffers: Result<Buffers>, offset: Option<u64>) -> SysResult {
    let file = descriptors::get(fd)?;
    let own = prepare(&file, file.is_writable(), offset)?;
    send(Transfer::new(&file, own.as_ref()), buffers?)
}

#[inline(never)]
pub fn send(transfer: Transfer, mut buffers: Buffers) -> SysResult {
    let file = transfer.file;
    if file.keeps_messages() && buffers.bytes_left() > MAX_MESSAGE_BYTES {
        return Err(Errno::EMSGSIZE);
    } else if file.keeps_messages() && buffers.bytes_left() == 0 {
        return transfer.write(&[]).and(Ok(0));
    }
    with_buffer(&file.inode, buffers.bytes_left(), &mut |buffer| {
        in_chunks(file, &mut |done| {
            let len = buffers.bytes_left().min(buffer.len());
            buffers.take(&mut buffer[..len])?;
            write_all(transfer, &buffer[..len], done)?;
            Ok(buffers.bytes_left() > 0)
        })
    })
}

/// `sendfile` and `copy_file_range`. Each side is a descriptor, and where its offset is or null.
#[inline(never)]
pub fn copy(from: (i32, Numbers), to: (i32, Numbers), len: u64) -> SysResult {
    let read_offset =
        |from: Numbers| from.given().map(|from| from.read().map(|[at]| at as u64)).transpose();
    let (source, target) = (descriptors::get(from.0)?, descriptors::get(to.0)?);
    let source_own = prepare(&source, source.is_readable(), read_offset(from.1)?)?;
    let target_own = prepare(&target, target.is_writable(), read_offset(to.1)?)?;
    let reading = Transfer::new(&source, source_own.as_ref());
    let writing = Transfer::new(&target, target_own.as_ref());
    if source.inode.kind() != Kind::File {
        return Err(Errno::EINVAL);
    }
    // Neither the count nor the offset may outgrow the number that it is returned in.
    let start = source_own.as_ref().map_or(0, Cell::get);
    let room = (from.1.width.largest() - start).min(isize::MAX as u64);
    if room == 0 && len > 0 {
        return Err(Errno::EOVERFLOW);
    }
    let len = arguments::offset(len)?.min(room) as usize;
    let copied = with_buffer(&target.inode, len, &mut |buffer| {
        in_chunks(&target, &mut |done| {
            let (before, wanted) = (*done, buffer.len().min(len - *done));
            let got = reading.read(&mut buffer[..wanted])?;
            let written = write_all(writing, &buffer[..got], done);
            step_back(reading.position, got - (*done - before));
            written.map(|()| got > 0 && !signal::is_interrupted())
        })
    })?;
    for (address, own) in [(from.1, source_own), (to.1, target_own)] {
        own.map_or(Ok(()), |position| address.write([position.get()]))?;
    }
    Ok(copied)
}

pub fn lseek(fd: i32, distance: i64, whence: u32) -> SysResult {
    let file = descriptors::get(fd)?;
    if file.is_stream() {
        return Err(Errno::ESPIPE);
    }
    let size = || file.inode.status().map(|status| status.size);
    let position = match whence {
        SEEK_SET => 0u64.checked_add_signed(distance),
        SEEK_CUR => file.position.get().checked_add_signed(distance),
        SEEK_END => size()?.checked_add_signed(distance),
        // A file has no hole but its end.
        SEEK_DATA | SEEK_HOLE if distance as u64 >= size()? => return Err(Errno::ENXIO),
        SEEK_DATA => Some(distance as u64),
        SEEK_HOLE => Some(size()?),
        _ => None,
    };
    position.ok_or(Errno::EINVAL).and_then(arguments::offset).inspect(|&at| file.position.set(at))
}

/// Checks that a transfer is allowed, and gives the position of one that has its own.
fn prepare(file: &OpenFile, is_allowed: bool, offset: Option<u64>) -> Result<Option<Cell<u64>>> {
    match offset {
        Some(_) if file.is_stream() => Err(Errno::ESPIPE),
        _ if !is_allowed => Err(Errno::EBADF),
        _ => Ok(offset.map(arguments::offset).transpose()?.map(Cell::new)),
    }
}

/// Lends `work` a buffer for moving `len` bytes: large if they are for a file and there is room.
fn with_buffer(
    target: &Inode,
    len: usize,
    work: &mut dyn FnMut(&mut [u8]) -> SysResult,
) -> SysResult {
    let (len, mut large) = (len.min(FILE_CHUNK_BYTES), Vec::new());
    let is_worth_it = len > PAGE_BYTES && matches!(target, Inode::Regular(_));
    // Twice the size, so that a transfer never takes what another process needs to open a file.
    if is_worth_it && heap::admit(2 * len).is_ok() && large.try_reserve_exact(len).is_ok() {
        large.resize(len, 0);
        work(&mut large)
    } else {
        work(&mut [0; PAGE_BYTES])
    }
}

/// Calls `step`, which adds to the count of bytes moved, while it says that there is more to do.
/// As on Linux, a signal does not cut short a transfer with a file on the card.
fn in_chunks(file: &OpenFile, step: &mut dyn FnMut(&mut usize) -> Result<bool>) -> SysResult {
    let mut done = 0;
    loop {
        match step(&mut done) {
            Ok(true) if file.inode.kind() == Kind::File || !signal::is_interrupted() => {
                if sched::cancellation_point().is_err() {
                    return Ok(done as u64);
                }
            }
            Err(error) if done == 0 => return Err(error),
            _ => return Ok(done as u64),
        }
    }
}

fn write_all(transfer: Transfer, mut bytes: &[u8], done: &mut usize) -> Result<()> {
    while !bytes.is_empty() {
        let len = transfer.write(bytes)?;
        (*done, bytes) = (*done + len, &bytes[len..]);
    }
    Ok(())
}

/// Leaves bytes that were read but not delivered to be read again.
fn step_back(position: &Cell<u64>, len: usize) {
    position.set(position.get().saturating_sub(len as u64));
}

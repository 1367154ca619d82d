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
use crate::files::{Kind, OpenFile};
use crate::memory::heap;
use crate::process::io::Transfer;
use crate::process::{descriptors, limits, signal};
use crate::sched;

/// The most that is written to a file in one piece.
const FILE_CHUNK_BYTES: usize = 32 * 1024;

/// `read` and its relatives; those that begin with `p` give an `offset`.
pub fn read(fd: i32, buffers: Result<Buffers>, offset: Option<u64>) -> SysResult {
    let file = descriptors::get(fd)?;
    let (own, mut buffers) = (prepare(&file, file.is_readable(), offset)?, buffers?);
    let room = buffers.bytes_left() as u64;
    let Some(regular) = file.inode.regular().filter(|_| own.is_none()) else {
        return Ok(receive(Transfer::new(&file, own.as_ref()), buffers, false)?.min(room));
    };
    // It claims its bytes first, so that those who share the position each get an unbroken run.
    let own = Cell::new(file.position.get());
    buffers.shorten(regular.size().saturating_sub(own.get()));
    let end = own.get() + buffers.bytes_left() as u64;
    file.position.set(end);
    let len = receive(Transfer::new(&file, Some(&own)), buffers, false);
    if file.position.get() == end {
        file.position.set(own.get());
    }
    len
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
    make_gap(transfer, &mut || {
        Ok(buffers.bytes_left() > 0 && buffers.clone().take(&mut [0]).is_ok())
    })?;
    in_turn(transfer, buffers.bytes_left(), &mut |transfer, len, buffer| {
        buffers.shorten(len as u64);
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
    make_gap(writing, &mut || Ok(len > 0 && reading.position.get() < source.inode.status()?.size))?;
    let copied = in_turn(writing, len, &mut |writing, len, buffer| {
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

/// Makes the gap before a write that is far beyond the end of a file, if it `has_bytes` to write.
fn make_gap(transfer: Transfer, has_bytes: &mut dyn FnMut() -> Result<bool>) -> Result<()> {
    let at = transfer.position.get();
    match transfer.file.inode.regular().filter(|file| at > file.size() && !transfer.file.appends())
    {
        Some(file) if has_bytes()? => limits::room_in_file(at).and_then(|_| file.make_gap(at)),
        _ => Ok(()),
    }
}

/// Writes through a transfer at most so many bytes, by way of a buffer.
type Writer<'a> = &'a mut dyn FnMut(Transfer, usize, &mut [u8]) -> SysResult;

/// Has `work` write `len` bytes. In a file no other write comes between them, and the process's
/// limit may leave room for fewer.
fn in_turn(transfer: Transfer, len: usize, work: Writer) -> SysResult {
    let Some(file) = transfer.file.inode.regular().filter(|_| len > 0) else {
        return with_page(transfer, len, work);
    };
    let _turn = file.take_turn()?;
    let position = Cell::new(transfer.position.get());
    let start = if transfer.file.appends() { file.size() } else { position.get() };
    let len = limits::room_in_file(start)?.min(len as u64) as usize;
    let own = Transfer { position: &position, ..transfer };
    let (chunk, mut large) = (len.min(FILE_CHUNK_BYTES), Vec::new());
    // Twice the size, so that a transfer never takes what another process needs to open a file.
    let written = if chunk > PAGE_BYTES
        && heap::admit(2 * chunk).is_ok()
        && large.try_reserve_exact(chunk).is_ok()
    {
        large.resize(chunk, 0);
        work(own, len, &mut large)
    } else {
        with_page(own, len, work)
    };
    written.inspect(|_| transfer.position.set(position.get()))
}

fn with_page(transfer: Transfer, len: usize, work: Writer) -> SysResult {
    work(transfer, len, &mut [0; PAGE_BYTES])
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

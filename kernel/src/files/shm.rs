//! `/dev/shm`: one flat folder of files in memory, and the limit on what such files may hold.
//!
//! Ending a process need not free them, so together with those of `memfd_create` they get only half of
//! RAM and swap.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use codec::PAGE_BYTES;
use logic::Errno;

use super::made_up::Visitor;
use super::{Inode, RegularFile, Result, regular};
use crate::global::{Global, UnderLock};
use crate::memory::{self, heap};

/// Their upper tables cannot be paged, and get this part of RAM.
const PINNED_RAM_DIVISOR: usize = 8;
const MAX_NAMES: usize = 256;
const MAX_NAME_BYTES: usize = 255;

/// In the order that they were made.
static ENTRIES: Global<UnderLock<Vec<Entry>>> = Global::new(UnderLock(Vec::new()));

/// A file may have several, which is how the C library makes a semaphore.
struct Entry {
    position: u32,
    name: String,
    file: RegularFile,
}

pub fn limit_pages() -> u32 {
    ((memory::frames() as u64 + memory::swap_bytes() / PAGE_BYTES as u64) / 2) as u32
}

/// Whether they have room for one more page. Only a refusal takes a fresh count.
pub fn has_free_page() -> bool {
    free_beside(regular::limited_pages()) > 0 || free_pages() > 0
}

pub fn free_pages() -> u32 {
    regular::recount_limited_pages();
    free_beside(regular::limited_pages())
}

fn free_beside((pages, pinned_frames): (u64, u32)) -> u32 {
    let may_pin = (pinned_frames as usize) < memory::frames() / PINNED_RAM_DIVISOR;
    if may_pin { u64::from(limit_pages()).saturating_sub(pages) as u32 } else { 0 }
}

/// Makes an empty file. If another process has just made it, that one will do, unless `exclusive`.
pub fn create(name: &[u8], exclusive: bool) -> Result<RegularFile> {
    let file = RegularFile::in_memory(format!("/dev/shm/{}", admit(name)?))?;
    match find(name) {
        Ok(other) if !exclusive => Ok(other),
        _ => link(&file, name).and(Ok(file)),
    }
}

fn find(name: &[u8]) -> Result<RegularFile> {
    let entries = ENTRIES.borrow_mut();
    Ok(entries
        .iter()
        .find(|entry| entry.name.as_bytes() == name)
        .ok_or(Errno::ENOENT)?
        .file
        .clone())
}

/// Gives a file a name, or one more.
pub fn link(file: &RegularFile, name: &[u8]) -> Result<()> {
    if find(name).is_ok() {
        return Err(Errno::EEXIST);
    }
    let (name, mut entries) = (admit(name)?, ENTRIES.borrow_mut());
    let position = entries.last().map_or(0, |last| last.position + 1);
    if entries.len() == MAX_NAMES || position > i32::MAX as u32 {
        return Err(Errno::ENOSPC);
    }
    entries.push(Entry { position, name, file: file.clone() });
    Ok(())
}

/// Takes a name from its file, which lasts while it has another, is open or is mapped.
pub fn remove(name: &[u8]) {
    ENTRIES.borrow_mut().retain(|entry| entry.name.as_bytes() != name);
}

pub fn rename(from: &[u8], to: &[u8], may_replace: bool) -> Result<()> {
    let (file, name) = (find(from)?, admit(to)?);
    match find(to) {
        Ok(_) if !may_replace => return Err(Errno::EEXIST),
        Ok(other) if other.id() == file.id() => return Ok(()),
        _ => remove(to),
    }
    if let Some(entry) = ENTRIES.borrow_mut().iter_mut().find(|entry| entry.name.as_bytes() == from)
    {
        entry.name = name;
    }
    Ok(())
}

/// One of a file's names, and how many it has.
pub fn names_of(file: &RegularFile) -> (Option<String>, u32) {
    let entries = ENTRIES.borrow_mut();
    let its = || entries.iter().filter(|entry| entry.file.id() == file.id());
    (its().next().map(|entry| entry.name.clone()), its().count() as u32)
}

pub fn visit(child: Visitor) {
    for Entry { position, name, file } in ENTRIES.borrow_mut().iter() {
        child(*position, name, Inode::Regular(file.clone()));
    }
}

/// Checks a new name, and that there is room for it.
fn admit(name: &[u8]) -> Result<String> {
    heap::admit(2 * (MAX_NAME_BYTES + size_of_val(ENTRIES.borrow_mut().as_slice())))?;
    match str::from_utf8(name) {
        Ok("" | "." | "..") | Err(_) => Err(Errno::EINVAL),
        Ok(name) if name.len() > MAX_NAME_BYTES => Err(Errno::ENAMETOOLONG),
        Ok(name) => Ok(name.into()),
    }
}

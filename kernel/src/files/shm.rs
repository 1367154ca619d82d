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
use crate::global::{Global, OneCore};
use crate::memory::{self, heap};

/// Their upper tables cannot be paged, and get this part of RAM.
const PINNED_RAM_DIVISOR: usize = 8;
const MAX_NAMES: usize = 256;
const MAX_NAME_BYTES: usize = 255;

/// The names, in the order of their files' ids.
static NAMES: Global<OneCore<Vec<(String, RegularFile)>>> = Global::new(OneCore(Vec::new()));

pub fn limit_pages() -> u32 {
    ((memory::frames() as u64 + memory::swap_bytes() / PAGE_BYTES as u64) / 2) as u32
}

pub fn free_pages() -> u32 {
    let (pages, pinned_frames) = regular::limited_pages();
    let may_pin = (pinned_frames as usize) < memory::frames() / PINNED_RAM_DIVISOR;
    if may_pin { u64::from(limit_pages()).saturating_sub(pages) as u32 } else { 0 }
}

/// Makes an empty file. If another process has just made it, that one will do, unless `exclusive`.
pub fn create(name: &[u8], exclusive: bool) -> Result<RegularFile> {
    let name = admit(name)?;
    let file = RegularFile::in_memory(format!("/dev/shm/{name}"))?;
    let mut names = NAMES.borrow_mut();
    match names.iter().find(|(taken, _)| *taken == name) {
        Some(_) if exclusive => Err(Errno::EEXIST),
        Some((_, other)) => Ok(other.clone()),
        None if names.len() == MAX_NAMES => Err(Errno::ENOSPC),
        None => {
            let index = names.partition_point(|(_, other)| other.id() < file.id());
            names.insert(index, (name, file.clone()));
            Ok(file)
        }
    }
}

/// Takes the name from a file. It lasts while it is open or mapped.
pub fn remove(file: &RegularFile) {
    NAMES.borrow_mut().retain(|(_, other)| other.id() != file.id());
}

pub fn rename(file: &RegularFile, name: &[u8], may_replace: bool) -> Result<()> {
    let (name, mut names) = (admit(name)?, NAMES.borrow_mut());
    let is_in_the_way =
        |(taken, other): &(String, RegularFile)| *taken == name && other.id() != file.id();
    if !names.iter().any(|(_, other)| other.id() == file.id()) {
        return Err(Errno::ENOENT);
    }
    if !may_replace && names.iter().any(is_in_the_way) {
        return Err(Errno::EEXIST);
    }
    names.retain(|entry| !is_in_the_way(entry));
    for (old, _) in names.iter_mut().filter(|(_, other)| other.id() == file.id()) {
        old.clone_from(&name);
    }
    Ok(())
}

pub fn name_of(file: &RegularFile) -> Option<String> {
    NAMES
        .borrow_mut()
        .iter()
        .find(|(_, other)| other.id() == file.id())
        .map(|(name, _)| name.clone())
}

pub fn visit(child: Visitor) {
    for (name, file) in NAMES.borrow_mut().iter() {
        child(file.id().0, name, Inode::Regular(file.clone()));
    }
}

/// Checks a new name, and that there is room for it.
fn admit(name: &[u8]) -> Result<String> {
    heap::admit(2 * (MAX_NAME_BYTES + size_of_val(NAMES.borrow_mut().as_slice())))?;
    match str::from_utf8(name) {
        Ok("" | "." | "..") | Err(_) => Err(Errno::EINVAL),
        Ok(name) if name.len() > MAX_NAME_BYTES => Err(Errno::ENAMETOOLONG),
        Ok(name) => Ok(name.into()),
    }
}

//! The working directory, listing, and the calls that add, remove and change names.

use alloc::vec::Vec;

use bytemuck::{Pod, Zeroable};
use fs::fat;
use fs::fat::Kind::Directory;
use linux_raw_sys::general::{
    AT_EMPTY_PATH, AT_SYMLINK_FOLLOW, AT_SYMLINK_NOFOLLOW, RENAME_NOREPLACE,
};
use logic::Errno;
use pager::UserAddr;

use super::Result;
use super::arguments::{At, Buffers};
use crate::abi::SysResult;
use crate::files::{self, Inode, Kind, Path, RegularFile, card, shm};
use crate::memory::{heap, user};
use crate::process::descriptors;
use crate::sched;

pub fn getcwd(address: UserAddr, capacity: u64) -> SysResult {
    let mut path = descriptors::working_directory()?.path()?;
    path.push('\0');
    if path.len() as u64 > capacity {
        return Err(Errno::ERANGE);
    }
    user::write(address, path.as_bytes()).and(Ok(path.len() as u64))
}

pub fn chdir(inode: Result<Inode>) -> SysResult {
    let directory = only_directory(inode?)?;
    descriptors::with_descriptors(|files| files.directory = Some(directory));
    Ok(0)
}

fn only_directory(inode: Inode) -> Result<Inode> {
    if inode.kind() == Kind::Directory { Ok(inode) } else { Err(Errno::ENOTDIR) }
}

/// Linux's `struct linux_dirent64`, up to the name.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct EntryHeader {
    number: u64,
    next: u64,
    record_bytes: u16,
    /// The type bits of the mode, shifted down.
    kind: u8,
}

pub fn getdents64(fd: i32, address: UserAddr, capacity: u32) -> SysResult {
    let file = descriptors::get(fd)?;
    let directory = only_directory(file.inode.clone())?;
    let mut buffers = Buffers::single(address, capacity.into())?;
    let mut done = 0;
    loop {
        let entry = match directory.list(file.position.get().try_into().unwrap_or(u32::MAX)) {
            Ok(Some(entry)) => entry,
            Err(error) if done == 0 => return Err(error),
            _ => return Ok(done),
        };
        let unpadded = size_of::<EntryHeader>() + entry.name.len();
        let len = (unpadded + 1).next_multiple_of(8);
        if len > buffers.bytes_left() {
            return if done == 0 { Err(Errno::EINVAL) } else { Ok(done) };
        }
        let (number, next, kind) =
            (entry.number, entry.next.into(), (entry.kind as u32 >> 12) as u8);
        buffers.give(bytemuck::bytes_of(&EntryHeader {
            number,
            next,
            record_bytes: len as u16,
            kind,
        }))?;
        buffers.give(entry.name.as_bytes())?;
        buffers.give(&[0; 8][..len - unpadded])?;
        file.position.set(next);
        done += len as u64;
        sched::preemption_point();
    }
}

pub fn mkdirat(at: At) -> SysResult {
    let (directory, name) = at.with_path(|path| path.for_new_entry())?;
    card::change(|volume| volume.create(&directory, &name, Directory)).and(Ok(0))
}

#[inline(never)]
pub fn symlinkat(target: UserAddr, at: At) -> SysResult {
    let mut buffer = [0; fat::MAX_LINK_BYTES + 1];
    let target = user::read_string(target, &mut buffer)?;
    let (directory, name) = at.with_path(|path| match path.for_new_entry() {
        Ok(_) if path.ends_in_slash() => Err(Errno::ENOENT),
        entry => entry,
    })?;
    card::change(|volume| volume.create_link(&directory, &name, target)).and(Ok(0))
}

/// FAT has no hard links, so only `/dev/shm` does.
pub fn linkat(from: At, to: At, flags: u32) -> SysResult {
    if flags & !(AT_EMPTY_PATH | AT_SYMLINK_FOLLOW) != 0 {
        return Err(Errno::EINVAL);
    }
    let link = if flags & AT_SYMLINK_FOLLOW != 0 { 0 } else { AT_SYMLINK_NOFOLLOW };
    let file = from.find(link | flags & AT_EMPTY_PATH)?;
    let has_name_in_shm = file.is_in_memory() && file.status()?.links > 0;
    to.with_path(|path| match (file, path.name_in_shm()?) {
        (Inode::Regular(file), Some(name)) if has_name_in_shm => shm::link(&file, name),
        (_, name) if name.is_some() != has_name_in_shm => Err(Errno::EXDEV),
        _ => Err(Errno::EPERM),
    })
    .and(Ok(0))
}

/// What is to be removed or renamed.
enum OldEntry {
    InShm(Vec<u8>),
    OnCard(Found),
}

/// A node as a look-up found it. Another task may rename or replace it before this one has the volume.
struct Found {
    node: fat::Node,
    name_changes: u32,
}

impl Found {
    fn is_stale(&self) -> bool {
        self.node.name_changes() != self.name_changes
    }

    /// The node, unless it has lost the name that it was found by.
    fn still_there(&self) -> core::result::Result<&fat::Node, fat::Error> {
        if self.is_stale() { Err(fat::Error::NotFound) } else { Ok(&self.node) }
    }
}

fn old_entry(path: &Path) -> Result<OldEntry> {
    if let Inode::Card(node) = path.for_old_entry()? {
        return Ok(OldEntry::OnCard(Found { name_changes: node.name_changes(), node }));
    }
    // Many threads can sleep at once, each with a name.
    heap::admit(path.last_name().len())?;
    Ok(OldEntry::InShm(path.last_name().into()))
}

/// Looks an entry up and changes it, and starts again if another task changed it in between.
fn change_entry(at: At, change: &dyn Fn(&OldEntry) -> Result<()>) -> SysResult {
    loop {
        let entry = at.with_path(old_entry)?;
        match (change(&entry), entry) {
            (Err(Errno::ENOENT), OldEntry::OnCard(found)) if found.is_stale() => {}
            (result, _) => break result?,
        }
        sched::cancellation_point()?;
    }
    files::release_unused();
    Ok(0)
}

pub fn unlinkat(at: At, is_rmdir: bool) -> SysResult {
    change_entry(at, &|entry| {
        let is_directory = matches!(entry, OldEntry::OnCard(it) if it.node.kind() == Directory);
        match entry {
            _ if is_directory && !is_rmdir => return Err(Errno::EISDIR),
            _ if is_rmdir && !is_directory => return Err(Errno::ENOTDIR),
            OldEntry::InShm(name) => shm::remove(name),
            OldEntry::OnCard(found) => {
                card::prepare_removal(&found.node);
                card::change(|volume| volume.remove(found.still_there()?))?;
                RegularFile::forget_cached(&found.node);
            }
        }
        Ok(())
    })
}

pub fn renameat2(from: At, to: At, flags: u32) -> SysResult {
    if flags & !RENAME_NOREPLACE != 0 {
        return Err(Errno::EINVAL);
    }
    change_entry(from, &|entry| match entry {
        OldEntry::InShm(name) => to.with_path(|path| {
            shm::rename(name, path.name_in_shm()?.ok_or(Errno::EXDEV)?, flags == 0)
        }),
        OldEntry::OnCard(found) => rename_on_card(found, to, flags == 0),
    })
}

fn rename_on_card(found: &Found, to: At, may_replace: bool) -> Result<()> {
    let (directory, name) = to.with_path(|path| {
        if path.name_in_shm()?.is_some() {
            return Err(Errno::EXDEV);
        }
        let needs_directory = path.ends_in_slash() && found.node.kind() != Directory;
        if needs_directory { Err(Errno::ENOTDIR) } else { path.for_new_entry() }
    })?;
    let old_path = (!may_replace).then(|| Inode::Card(found.node.clone()).path()).transpose()?;
    let is_same_name = old_path.is_some_and(|path| {
        path.rsplit('/').next().is_some_and(|old| old.chars().eq(name.chars()))
    });
    // A power cut must not leave the name to a file whose contents have yet to be written.
    if let Some(file) = RegularFile::if_open(&found.node) {
        file.commit()?;
    }
    if let Ok(replaced) = card::with_volume(|volume| volume.lookup(&directory, &name)) {
        card::prepare_removal(&replaced);
    }
    card::change(move |volume| {
        let node = found.still_there()?;
        // Names that differ only in case are one, and a file may be given the other.
        let is_in_the_way = |other| other != *node || is_same_name;
        if !may_replace && volume.lookup(&directory, &name).is_ok_and(is_in_the_way) {
            return Err(fat::Error::Exists);
        }
        volume.rename(node, &directory, &name)
    })
}

pub fn readlinkat(at: At, address: UserAddr, capacity: i32) -> SysResult {
    if capacity <= 0 {
        return Err(Errno::EINVAL);
    }
    let inode = at.find(AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH)?;
    if inode.kind() != Kind::Link && user::read_value::<u8>(at.path)? == 0 {
        return Err(Errno::ENOENT);
    }
    let text = inode.link_text()?;
    let len = text.len().min(capacity as usize);
    user::write(address, &text[..len]).and(Ok(len as u64))
}

//! Files that the pager maps, by the number that it knows them by.
//!
//! A file stays here, and so stays readable even if it is removed or replaced, for as long as there
//! is a [`MappedFile`] for it or an address space maps it.

use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;
use core::cell::Cell;

use codec::{PAGE_BYTES, Page};
use fs::fat::Node;
use pager::FileId;

use super::card::{self, with_volume};
use super::device::Device;
use super::{FinalLink, Inode, Kind, Path, Result};
use crate::errno::Errno;
use crate::heap;
use crate::memory::with_pager;
use crate::sync::Global;

static MAPPED: Global<Vec<MappedFile>> = Global::new(Vec::new());

/// A file that is about to be mapped. Hold it until the pager has the mapping.
#[derive(Clone)]
pub struct MappedFile(Rc<Mapping>);

struct Mapping {
    id: FileId,
    node: Node,
    is_program: Cell<bool>,
}

impl MappedFile {
    fn new(node: &Node) -> Result<Self> {
        forget_unmapped();
        let mut mapped = MAPPED.borrow_mut();
        if let Some(file) = mapped.iter().find(|file| file.0.node == *node) {
            return Ok(file.clone());
        }
        heap::admit(size_of::<Mapping>() + 2 * size_of_val(mapped.as_slice()))?;
        let free = (0..).map(FileId).find(|&id| mapped.iter().all(|file| file.id() != id));
        let id = free.ok_or(Errno::ENFILE)?;
        let file = Self(Rc::new(Mapping { id, node: node.clone(), is_program: Cell::new(false) }));
        mapped.push(file.clone());
        Ok(file)
    }

    pub(super) fn by_id(id: FileId) -> Result<Self> {
        MAPPED.borrow_mut().iter().find(|file| file.id() == id).cloned().ok_or(Errno::EIO)
    }

    /// The number to give the pager.
    pub fn id(&self) -> FileId {
        self.0.id
    }

    /// The length in bytes.
    pub fn size(&self) -> Result<u64> {
        Ok(Inode::Card(self.0.node.clone()).status()?.size)
    }

    /// The absolute path.
    pub fn path(&self) -> Result<String> {
        Inode::Card(self.0.node.clone()).path()
    }

    /// Says how many bytes it read: fewer than asked only at the end of the file.
    pub fn read_at(&self, offset: u64, out: &mut [u8]) -> Result<usize> {
        with_volume(|volume| volume.read(&self.0.node, offset, out))
    }
}

/// Opens a file to be run. It cannot be opened for writing until it is no longer mapped.
pub fn open_program(path: &[u8]) -> Result<MappedFile> {
    if path.is_empty() {
        return Err(Errno::ENOENT);
    }
    let inode = Path::in_working_directory(path)?.find(FinalLink::Follow)?;
    let (Inode::Card(node), Kind::File) = (&inode, inode.kind()) else { return Err(Errno::EACCES) };
    MappedFile::new(node).inspect(|file| file.0.is_program.set(true))
}

/// The file behind a descriptor that is given to `mmap`, or `None` for `/dev/zero`.
pub fn mappable(fd: i32) -> Result<Option<MappedFile>> {
    let file = super::get(fd)?;
    match (&file.inode, file.inode.kind()) {
        _ if !file.is_readable() => Err(Errno::EACCES),
        (Inode::Card(node), Kind::File) => MappedFile::new(node).map(Some),
        (Inode::Device(Device::Zero), _) => Ok(None),
        _ => Err(Errno::ENODEV),
    }
}

/// Reads a page for the pager. The last one is padded with zeros, and one beyond it is an error.
pub fn read_page(id: FileId, page: u32, contents: &mut Page) -> Result<()> {
    let offset = u64::from(page) * PAGE_BYTES as u64;
    let len = MappedFile::by_id(id)?.read_at(offset, contents.bytes_mut())?;
    contents.bytes_mut()[len..].fill(0);
    if len == 0 { Err(Errno::ENXIO) } else { Ok(()) }
}

/// Lets go of the files that are no longer mapped or open. This may write to the card.
pub fn release_unused() {
    forget_unmapped();
    // The task that could be told has gone, and the disk logs its own failures.
    let _ = card::tidy();
}

/// A program's code is read again whenever it has been evicted, so it must not change.
pub(super) fn check_not_running(node: &Node) -> Result<()> {
    forget_unmapped();
    let is_it = |file: &MappedFile| file.0.is_program.get() && file.0.node == *node;
    if MAPPED.borrow_mut().iter().any(is_it) { Err(Errno::ETXTBSY) } else { Ok(()) }
}

fn forget_unmapped() {
    let is_used = |file: &MappedFile| {
        Rc::strong_count(&file.0) > 1 || with_pager(|pager| pager.maps_file(file.id()))
    };
    MAPPED.borrow_mut().retain(is_used);
}

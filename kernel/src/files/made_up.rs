//! What the layers above can add to the tree of files: folders, links and reports.

use alloc::rc::Rc;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::cell::Cell;
use core::fmt::{self, Display};

use pager::PAGE_BYTES;

use super::{Inode, Result};
use crate::memory::heap;
use crate::sched;

/// Is told of each name in a folder, with a position. Positions rise, and stay the same while other
/// names come and go.
pub type Visitor<'a> = &'a mut dyn FnMut(u32, &dyn Display, Inode);

pub trait Folder {
    /// Its inode number.
    fn number(&self) -> u64;
    fn path(&self) -> String;
    fn parent(&self) -> Result<Inode>;
    /// The caller wants the first child from position `near` on, or the one that has that number
    /// for its name. A folder whose names are its positions may therefore leave out all others.
    fn visit(&self, near: u32, child: Visitor);

    /// Whether it is where [`super::shm`] has its names.
    fn is_shm(&self) -> bool;
}

pub trait Link {
    fn number(&self) -> u64;
    /// What `readlink` gives.
    fn text(&self) -> Result<String>;
    /// What it leads to, which is never another link.
    fn follow(&self) -> Result<Inode>;
}

/// A file whose text is made when it is read from its start. So that is of one moment however small
/// the reads are, and reading from the start again gives fresh figures.
pub trait Report {
    fn number(&self) -> u64;
    fn is_writable(&self) -> bool;
    /// Writes all of it, or the part that [`Text::continues_at`] says.
    fn describe(&self, text: &mut Text) -> Result<()>;
    /// Takes `bytes` as the whole of a new value.
    fn write(&self, bytes: &[u8]) -> Result<()>;
}

/// One name in a folder.
pub(super) struct Child {
    pub position: u32,
    pub name: String,
    pub inode: Inode,
}

/// The first child that `wanted` accepts. [`Folder::visit`] explains `near`.
pub(super) fn find(
    folder: &Rc<dyn Folder>,
    near: u32,
    wanted: &dyn Fn(&Child) -> bool,
) -> Option<Child> {
    let mut found = None;
    folder.visit(near, &mut |position, name, inode| {
        if found.is_none() {
            found = Some(Child { position, name: name.to_string(), inode }).filter(wanted);
        }
    });
    found
}

/// The text that an open report is being read from.
#[derive(Default)]
pub(super) struct Snapshot(Cell<Option<Text>>);

impl Snapshot {
    pub fn heap_bytes(&self) -> usize {
        let text = self.0.take();
        let bytes = text.as_ref().map_or(0, |text| text.bytes.capacity());
        self.0.set(text);
        bytes
    }

    pub fn read(&self, report: &dyn Report, offset: u64, out: &mut [u8]) -> Result<usize> {
        let kept = self.0.take().filter(|text| offset > 0 && offset >= text.offset);
        let mut text = kept.map_or_else(|| Text::default().next_part(report), Ok)?;
        while text.continues_at.is_some() && offset - text.offset >= text.bytes.len() as u64 {
            sched::preemption_point();
            text = text.next_part(report)?;
        }
        let start = usize::try_from(offset - text.offset).unwrap_or(usize::MAX);
        let rest = text.bytes.get(start..).unwrap_or_default();
        let len = rest.len().min(out.len());
        out[..len].copy_from_slice(&rest[..len]);
        self.0.set(Some(text));
        Ok(len)
    }
}

/// Text that stops growing, with an error, when the kernel's heap is short.
#[derive(Default)]
pub struct Text {
    bytes: Vec<u8>,
    /// Where in the file it starts.
    offset: u64,
    /// A long report stops when the text is full, and notes here, in its own terms, where to go on.
    pub continues_at: Option<u64>,
}

impl Text {
    const GROWTH_BYTES: usize = 512;

    pub fn is_full(&self) -> bool {
        self.bytes.len() >= PAGE_BYTES
    }

    pub fn extend(&mut self, bytes: &[u8]) -> fmt::Result {
        if self.bytes.len() + bytes.len() > self.bytes.capacity() {
            let more = bytes.len().max(Self::GROWTH_BYTES);
            heap::admit(self.bytes.len() + more).map_err(|_| fmt::Error)?;
            self.bytes.try_reserve_exact(more).map_err(|_| fmt::Error)?;
        }
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    fn next_part(mut self, report: &dyn Report) -> Result<Self> {
        self.offset += core::mem::take(&mut self.bytes).len() as u64;
        report.describe(&mut self).and(Ok(self))
    }
}

impl fmt::Write for Text {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.extend(text.as_bytes())
    }
}

/// An inode number for something that the kernel makes up: the FNV-1a hash of what it is, cut
/// to the width that every program can take.
pub fn number_of(value: &impl core::hash::Hash) -> u64 {
    struct Fnv(u64);

    impl core::hash::Hasher for Fnv {
        fn finish(&self) -> u64 {
            self.0
        }

        fn write(&mut self, bytes: &[u8]) {
            for &byte in bytes {
                self.0 = (self.0 ^ u64::from(byte)).wrapping_mul(0x0100_0000_01B3);
            }
        }
    }

    let mut hasher = Fnv(0xCBF2_9CE4_8422_2325);
    value.hash(&mut hasher);
    hasher.0 as usize as u64
}

//! From a path to an inode and back, and listing a directory.
//!
//! The card is the root. `/dev` and `/proc` appear in it, and hide anything of those names there.

use alloc::format;
use alloc::string::String;

use fs::fat::{self, Name, Node};

use super::card::{self, with_volume};
use super::folder::Folder;
use super::{Inode, Kind, Result};
use crate::errno::Errno;
use crate::{heap, task};

/// The longest path, with its closing zero.
pub const MAX_PATH_BYTES: usize = 4096;

/// More than the longest name takes, or a node with its share of the table of nodes.
const NAME_HEAP_BYTES: usize = 1024;

/// What to do if the last name of a path is a link.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FinalLink {
    Follow,
    Keep,
}

/// A path, and the directory that it starts from.
pub struct Path<'a> {
    start: Inode,
    text: &'a [u8],
}

/// One name in a directory.
pub struct Listed {
    pub name: String,
    pub kind: Kind,
    pub number: u64,
    /// Where to go on listing from.
    pub next: u32,
}

impl<'a> Path<'a> {
    /// A path that starts from `directory` unless it is absolute. An empty one is `directory`.
    pub fn new(directory: impl FnOnce() -> Result<Inode>, text: &'a [u8]) -> Result<Self> {
        let start = if text.starts_with(b"/") { Inode::root()? } else { directory()? };
        Ok(Self { start, text })
    }

    pub fn in_working_directory(text: &'a [u8]) -> Result<Self> {
        Self::new(Inode::working_directory, text)
    }

    pub fn find(&self, final_link: FinalLink) -> Result<Inode> {
        let (directory, name) = self.split()?;
        let mut found = if name.is_empty() { directory } else { directory.child(name)? };
        if final_link == FinalLink::Follow || self.ends_in_slash() {
            found = found.followed()?;
        }
        if self.ends_in_slash() && found.kind() != Kind::Directory {
            Err(Errno::ENOTDIR)
        } else {
            Ok(found)
        }
    }

    /// The directory on the card that is to list the last name, and that name.
    pub fn for_new_entry(&self) -> Result<(Node, Name)> {
        let (directory, name) = self.split()?;
        if matches!(name, b"" | b"." | b"..")
            || matches!(directory.child(name), Ok(found) if found.node().is_err())
        {
            return Err(Errno::EEXIST);
        }
        Ok((directory.node()?.clone(), Name::new(name)?))
    }

    /// The last name, if the directory that is to list it is `/dev/shm`.
    pub fn name_in_shm(&self) -> Result<Option<&'a [u8]>> {
        let (directory, name) = self.split()?;
        Ok(matches!(directory, Inode::Folder(Folder::Shm)).then_some(name))
    }

    /// What the last name lists, on the card or in `/dev/shm`, to be removed or renamed.
    pub fn for_old_entry(&self) -> Result<Inode> {
        match self.find(FinalLink::Keep)? {
            _ if matches!(self.halves().1, b"." | b"..") => Err(Errno::EINVAL),
            found @ (Inode::Card(_) | Inode::Regular(_)) => Ok(found),
            _ => Err(Errno::EPERM),
        }
    }

    pub fn ends_in_slash(&self) -> bool {
        self.text.ends_with(b"/")
    }

    /// The text before the last name, and that name.
    fn halves(&self) -> (&'a [u8], &'a [u8]) {
        let text = &self.text[..self.text.iter().rposition(|&b| b != b'/').map_or(0, |at| at + 1)];
        text.split_at(text.iter().rposition(|&b| b == b'/').map_or(0, |at| at + 1))
    }

    /// Walks up to the last name.
    fn split(&self) -> Result<(Inode, &'a [u8])> {
        let (above, last) = self.halves();
        let mut directory = self.start.clone();
        for name in above.split(|&b| b == b'/').filter(|name| !name.is_empty()) {
            directory = directory.child(name)?.followed()?;
        }
        Ok((directory, last))
    }
}

impl Inode {
    pub fn working_directory() -> Result<Self> {
        task::with_files(|files| files.directory.clone()).map_or_else(Self::root, Ok)
    }

    fn followed(self) -> Result<Self> {
        if let Self::Link(link) = self { link.follow() } else { Ok(self) }
    }

    pub(super) fn child(&self, name: &[u8]) -> Result<Self> {
        match (self, name) {
            _ if self.kind() != Kind::Directory => Err(Errno::ENOTDIR),
            (_, b".") => Ok(self.clone()),
            (Self::Folder(folder), b"..") => folder.parent(),
            (Self::Folder(folder), _) => {
                Ok(folder.find(&|child| child.name.as_bytes() == name).ok_or(Errno::ENOENT)?.inode)
            }
            (_, b"..") => {
                let node = self.node()?;
                with_volume(|volume| volume.parent(node)).map(Self::Card)
            }
            _ => child_on_card(self.node()?, name),
        }
    }

    /// The first name at or after `position`, which is zero or a [`Listed::next`].
    pub fn list(&self, position: u32) -> Result<Option<Listed>> {
        heap::admit(NAME_HEAP_BYTES)?;
        let listed = |name: &str, inode: Inode, position: u32| {
            let (kind, number) = (inode.kind(), inode.status()?.number);
            Ok(Some(Listed { name: name.into(), kind, number, next: position + 1 }))
        };
        const DOTS: [&str; 2] = [".", ".."];
        let Some(from) = position.checked_sub(DOTS.len() as u32) else {
            let name = DOTS[position as usize];
            return listed(name, self.child(name.as_bytes())?, position);
        };
        if let Self::Folder(folder) = self {
            let Some(child) = folder.find(&|child| child.position >= from) else { return Ok(None) };
            return listed(&child.name, child.inode, DOTS.len() as u32 + child.position);
        }
        let node = self.node()?;
        let made_up = if node.is_root() { &Folder::IN_ROOT[..] } else { &[] };
        if let Some(&(name, folder)) = made_up.get(from as usize) {
            return listed(name, Self::Folder(folder), position);
        }
        let before = (DOTS.len() + made_up.len()) as u32;
        Ok(with_volume(|volume| volume.list(node, position - before))?.map(|entry| Listed {
            name: entry.name.chars().collect(),
            kind: entry.kind().into(),
            number: entry.inode,
            next: before + entry.next(),
        }))
    }

    /// The absolute path that leads here now, or Linux's description of what has none.
    pub fn path(&self) -> Result<String> {
        match self {
            Self::Card(node) => path_on_card(node.clone()),
            Self::Regular(file) => {
                file.node().map_or_else(|| Ok(file.label()), |node| path_on_card(node.clone()))
            }
            Self::Folder(folder) => Ok(folder.path()),
            Self::Device(device) => Ok(format!("/dev/{}", device.name())),
            Self::Pipe(_) | Self::Relay(_) => Ok(format!("pipe:[{}]", self.status()?.number)),
            Self::Link(_) | Self::Report(_) => Ok("anon_inode:[proc]".into()),
        }
    }

    /// What `readlink` gives.
    pub fn link_text(&self) -> Result<String> {
        if let Self::Link(link) = self { link.text() } else { Err(Errno::EINVAL) }
    }
}

fn child_on_card(directory: &Node, name: &[u8]) -> Result<Inode> {
    // As FAT would match it, so that no spelling makes a file on the card that cannot be reached.
    let bare = &name[..name.iter().rposition(|&b| b != b'.').map_or(0, |at| at + 1)];
    let made_up = Folder::IN_ROOT.iter().find(|(own, _)| own.as_bytes().eq_ignore_ascii_case(bare));
    if let Some(&(_, folder)) = made_up.filter(|_| directory.is_root()) {
        return Ok(Inode::Folder(folder));
    }
    // Without this, the nodes of finished walks would crowd the heap.
    let _ = card::tidy();
    heap::admit(NAME_HEAP_BYTES)?;
    match Name::new(name) {
        Err(fat::Error::BadName) => Err(Errno::ENOENT),
        name => with_volume(|volume| volume.lookup(directory, &name?)).map(Inode::Card),
    }
}

fn path_on_card(mut node: Node) -> Result<String> {
    let mut path = String::new();
    while !node.is_root() {
        // Many tasks can sleep here at once, each with a long path.
        heap::admit(path.len())?;
        let (name, parent) =
            with_volume(|volume| Ok((volume.name(&node)?, volume.parent(&node)?)))?;
        path = ['/'].into_iter().chain(name.chars()).chain(path.chars()).collect();
        if path.len() >= MAX_PATH_BYTES {
            return Err(Errno::ENAMETOOLONG);
        }
        node = parent;
    }
    Ok(if path.is_empty() { "/".into() } else { path })
}

//! From a path to an inode and back, and listing a directory.
//!
//! The card is the root. Folders that are grafted on appear in it, and hide anything of their names.

use alloc::format;
use alloc::rc::Rc;
use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Deref;

use fs::fat::{self, Name, Node};
use logic::Errno;
use logic::path::{MAX_PATH_BYTES, Target, step};
use spin::Once;

use super::card::{self, with_volume};
use super::made_up::{self, Folder};
use super::{Inode, Kind, Result};
use crate::memory::heap;

/// More than the longest name takes, or a node with its share of the table of nodes.
const NAME_HEAP_BYTES: usize = 1024;

/// The first two names in every directory.
const DOTS: [&str; 2] = [".", ".."];

/// The name of a folder in the root, and what makes it.
pub type Graft = (&'static str, fn() -> Rc<dyn Folder>);

static GRAFTS: Once<&[Graft]> = Once::new();

pub fn graft(folders: &'static [Graft]) {
    GRAFTS.call_once(|| folders);
}

/// Whether a graft of this name would hide more than an empty folder of the card's.
pub fn root_has_contents_at(name: &str) -> bool {
    let Ok(found) = Inode::root().and_then(|root| step(&root, name.as_bytes())) else {
        return false;
    };
    found.kind() != Kind::Directory || !matches!(found.list(DOTS.len() as u32), Ok(None))
}

fn grafts_in(directory: &Node) -> &'static [Graft] {
    GRAFTS.get().filter(|_| directory.is_root()).map_or(&[], |grafts| grafts)
}

/// A path, and the directory that it starts from.
pub struct Path<'a>(logic::path::Path<'a, Inode>);

impl<'a> Deref for Path<'a> {
    type Target = logic::path::Path<'a, Inode>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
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
        Ok(Self(logic::path::Path { start, text }))
    }

    /// The directory on the card that is to list the last name, and that name.
    pub fn for_new_entry(&self) -> Result<(Node, Name)> {
        let (directory, name) = self.split()?;
        if matches!(name, b"" | b"." | b"..")
            || matches!(step(&directory, name), Ok(found) if found.node().is_err())
        {
            return Err(Errno::EEXIST);
        }
        Ok((directory.node()?.clone(), Name::new(name).map_err(card::errno_of)?))
    }

    /// The last name, if the directory that is to list it is `/dev/shm`.
    pub fn name_in_shm(&self) -> Result<Option<&'a [u8]>> {
        let (directory, name) = self.split()?;
        Ok(matches!(directory, Inode::Folder(folder) if folder.is_shm()).then_some(name))
    }

    /// The last name.
    pub fn last_name(&self) -> &'a [u8] {
        self.text.rsplit(|&byte| byte == b'/').find(|name| !name.is_empty()).unwrap_or_default()
    }

    /// What the last name lists, on the card or in `/dev/shm`, to be removed or renamed.
    pub fn for_old_entry(&self) -> Result<Inode> {
        let (directory, name) = self.split()?;
        match if name.is_empty() { directory } else { step(&directory, name)? } {
            _ if matches!(name, b"." | b"..") => Err(Errno::EINVAL),
            found if self.ends_in_slash() && found.kind() != Kind::Directory => Err(Errno::ENOTDIR),
            found @ (Inode::Card(_) | Inode::Regular(_)) => Ok(found),
            _ => Err(Errno::EPERM),
        }
    }
}

impl logic::path::Node for Inode {
    fn root() -> Result<Self> {
        Self::root()
    }

    fn is_directory(&self) -> bool {
        self.kind() == Kind::Directory
    }

    fn child(&self, name: &[u8]) -> Result<Self> {
        match (self, name) {
            (Self::Folder(folder), b"..") => folder.parent(),
            (Self::Folder(folder), _) => {
                let number = str::from_utf8(name).ok().and_then(|name| name.parse().ok());
                Ok(made_up::find(folder, number.unwrap_or(0), &|child| {
                    child.name.as_bytes() == name
                })
                .ok_or(Errno::ENOENT)?
                .inode)
            }
            (_, b"..") => {
                let node = self.node()?;
                with_volume(|volume| volume.parent(node)).map(Self::Card)
            }
            _ => child_on_card(self.node()?, name),
        }
    }

    fn target(&self) -> Result<Option<Target<Self>>> {
        Ok(match self {
            Self::Link(link) => Some(Target::Node(link.follow()?)),
            Self::Card(node) if node.is_link() => Some(Target::Path(self.link_text()?)),
            _ => None,
        })
    }
}

impl Inode {
    /// The first name at or after `position`, which is zero or a [`Listed::next`].
    pub fn list(&self, position: u32) -> Result<Option<Listed>> {
        heap::admit(NAME_HEAP_BYTES)?;
        let listed = |name: &str, inode: Inode, position: u32| {
            let (kind, number) = (inode.kind(), inode.status()?.number);
            Ok(Some(Listed { name: name.into(), kind, number, next: position + 1 }))
        };
        if position == 0 && self.status()?.links == 0 {
            return Err(Errno::ENOENT);
        }
        let Some(from) = position.checked_sub(DOTS.len() as u32) else {
            let name = DOTS[position as usize];
            return listed(name, step(self, name.as_bytes())?, position);
        };
        if let Self::Folder(folder) = self {
            let Some(child) = made_up::find(folder, from, &|child| child.position >= from) else {
                return Ok(None);
            };
            return listed(&child.name, child.inode, DOTS.len() as u32 + child.position);
        }
        let node = self.node()?;
        let grafts = grafts_in(node);
        if let Some(&(name, folder)) = grafts.get(from as usize) {
            return listed(name, Self::Folder(folder()), position);
        }
        let before = (DOTS.len() + grafts.len()) as u32;
        let mut next = position - before;
        if next == 0 {
            // Its first name may come after any number that have been removed.
            card::load(node);
        }
        while let Some(entry) = with_volume(|volume| volume.list(node, next))? {
            let name: String = entry.name.chars().collect();
            next = entry.next();
            if !grafts.iter().any(|(own, _)| own.eq_ignore_ascii_case(&name)) {
                let kind = Kind::on_card(entry.kind(), entry.is_link());
                return Ok(Some(Listed { name, kind, number: entry.inode, next: before + next }));
            }
        }
        Ok(None)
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
            Self::Channel(channel) => Ok(match channel.kind() {
                (Kind::Nameless, word) => format!("anon_inode:[{word}]"),
                (_, word) => format!("{word}:[{}]", channel.number()),
            }),
            Self::Relay(_) => Ok(format!("pipe:[{}]", self.status()?.number)),
            Self::Link(_) | Self::Report(_) => Ok("anon_inode:[proc]".into()),
        }
    }

    /// What `readlink` gives.
    pub fn link_text(&self) -> Result<Vec<u8>> {
        let text = match self {
            Self::Link(link) => link.text().map(String::into_bytes),
            Self::Card(node) if node.is_link() => with_volume(|volume| volume.read_link(node)),
            _ => Err(Errno::EINVAL),
        }?;
        // Many threads can sleep at once, each with this or a path that is made of it.
        heap::admit(MAX_PATH_BYTES).and(Ok(text))
    }
}

fn child_on_card(directory: &Node, name: &[u8]) -> Result<Inode> {
    // As FAT would match it, so that no spelling makes a file on the card that cannot be reached.
    let bare = &name[..name.iter().rposition(|&b| b != b'.').map_or(0, |at| at + 1)];
    let graft =
        grafts_in(directory).iter().find(|(own, _)| own.as_bytes().eq_ignore_ascii_case(bare));
    if let Some(&(_, folder)) = graft {
        return Ok(Inode::Folder(folder()));
    }
    // Without this, the nodes of finished walks would crowd the heap.
    card::tidy_a_little();
    card::make_room_for_index();
    heap::admit(NAME_HEAP_BYTES)?;
    let (name, mut slot) = (Name::new(name), 0);
    if matches!(name, Err(fat::Error::BadName)) {
        return Err(Errno::ENOENT);
    }
    with_volume(|volume| {
        volume.read_through(directory, &mut slot)?;
        volume.lookup(directory, name.as_ref().map_err(|&error| error)?)
    })
    .map(Inode::Card)
}

fn path_on_card(mut node: Node) -> Result<String> {
    let mut path = String::new();
    while !node.is_root() {
        // Many threads can sleep here at once, each with a long path.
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

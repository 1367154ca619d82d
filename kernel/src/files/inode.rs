//! One type for all that can be opened, and what `stat` says about each.

use alloc::rc::Rc;

use fs::fat::{self, Node};
use linux_raw_sys::general::{S_IFCHR, S_IFDIR, S_IFIFO, S_IFLNK, S_IFREG, S_IFSOCK};
use logic::Errno;

use super::channel::Channel;
use super::device::Device;
use super::made_up::{Folder, Link, Report, number_of};
use super::{RegularFile, Result, card};
use crate::clock;
use crate::devices::console::Stream;

/// Something that can be opened.
#[derive(Clone)]
pub enum Inode {
    /// A file, directory or link on the card, as a path finds it.
    Card(Node),
    /// A file with its pages: one on the card that has been opened, or one in memory.
    Regular(RegularFile),
    /// A directory that the kernel makes up.
    Folder(Rc<dyn Folder>),
    Link(Rc<dyn Link>),
    Device(Device),
    /// A file under `/proc`.
    Report(Rc<dyn Report>),
    Channel(Rc<dyn Channel>),
    /// The host's standard input, and one of its outputs, when the console is a link.
    Relay(Stream),
}

/// The type bits of a mode.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub enum Kind {
    File = S_IFREG,
    Directory = S_IFDIR,
    Link = S_IFLNK,
    Device = S_IFCHR,
    Pipe = S_IFIFO,
    Socket = S_IFSOCK,
    /// What only a descriptor can lead to, and is neither of the last two.
    Nameless = 0,
}

impl Kind {
    pub(super) fn on_card(kind: fat::Kind, is_link: bool) -> Self {
        match kind {
            _ if is_link => Self::Link,
            fat::Kind::File => Self::File,
            fat::Kind::Directory => Self::Directory,
        }
    }
}

/// What `stat` and `statx` report.
pub struct Status {
    /// Together with `number`, tells this inode from every other.
    pub volume: u32,
    pub number: u64,
    pub mode: u32,
    pub links: u32,
    /// Linux's major and minor number, for a device.
    pub device: (u32, u32),
    pub size: u64,
    /// In seconds since 1970.
    pub modified: u64,
}

impl Inode {
    pub fn root() -> Result<Self> {
        card::with_volume(|volume| Ok(Self::Card(volume.root())))
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::Card(node) => Kind::on_card(node.kind(), node.is_link()),
            Self::Folder(_) => Kind::Directory,
            Self::Link(_) => Kind::Link,
            Self::Device(_) => Kind::Device,
            Self::Regular(_) | Self::Report(_) => Kind::File,
            Self::Channel(channel) => channel.kind().0,
            Self::Relay(_) => Kind::Pipe,
        }
    }

    /// The node on the card. Nothing else can be given entries.
    pub fn node(&self) -> Result<&Node> {
        match self {
            Self::Card(node) => Ok(node),
            Self::Regular(file) => file.node().ok_or(Errno::EPERM),
            _ => Err(Errno::EPERM),
        }
    }

    /// The file with its pages, if it has any in use. That knows the size better than the card does.
    pub fn regular(&self) -> Option<RegularFile> {
        match self {
            Self::Card(node) => RegularFile::if_open(node),
            Self::Regular(file) => Some(file.clone()),
            _ => None,
        }
    }

    pub fn channel<T: Channel>(&self) -> Option<Rc<T>> {
        if let Self::Channel(channel) = self { channel.downcast() } else { None }
    }

    pub fn is_in_memory(&self) -> bool {
        matches!(self, Self::Folder(folder) if folder.is_shm())
            || matches!(self, Self::Regular(file) if file.node().is_none())
    }

    /// Whether it is a file on the card that has the read-only attribute.
    pub fn is_read_only(&self) -> Result<bool> {
        let Ok(node) = self.node() else { return Ok(false) };
        card::with_volume(|volume| Ok(volume.metadata(node)?.read_only))
    }

    pub fn status(&self) -> Result<Status> {
        let made_up = |volume, number, permissions: u32| Status {
            volume,
            number,
            mode: self.kind() as u32 | permissions,
            // For a directory, one means that the count of its subdirectories is not known.
            links: 1,
            device: (0, 0),
            size: 0,
            modified: clock::wall_seconds(),
        };
        Ok(match self {
            Self::Regular(file) if file.node().is_none() => Status {
                links: super::shm::names_of(file).1,
                size: file.size(),
                modified: file.modified(),
                ..made_up(8, file.id().0.into(), 0o777)
            },
            Self::Card(_) | Self::Regular(_) => {
                let node = self.node()?;
                let fat::Metadata { inode, size, modified, removed, read_only } =
                    card::with_volume(|volume| volume.metadata(node))?;
                let latest = self.regular().map(|file| (file.size(), file.modified()));
                let (size, modified) = latest.unwrap_or((size.into(), modified));
                let (size, permissions) = if node.is_link() {
                    (self.link_text()?.len() as u64, 0o777)
                } else {
                    (size, if read_only { 0o555 } else { 0o755 })
                };
                Status {
                    links: (!removed).into(),
                    size,
                    modified,
                    ..made_up(1, inode, permissions)
                }
            }
            Self::Folder(folder) if folder.is_shm() => made_up(8, 0, 0o1777),
            Self::Folder(folder) => made_up(2, folder.number(), 0o555),
            Self::Link(link) => made_up(3, link.number(), 0o777),
            Self::Device(device) => {
                Status { device: device.numbers(), ..made_up(4, number_of(device), 0o666) }
            }
            Self::Report(report) => {
                made_up(5, report.number(), if report.is_writable() { 0o644 } else { 0o444 })
            }
            Self::Channel(channel) => made_up(6, channel.number(), 0o600),
            Self::Relay(stream) => made_up(7, 1 + *stream as u64, 0o600),
        })
    }
}

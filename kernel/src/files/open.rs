//! An open file: an inode, a position and flags, shared by the descriptors that came from one `open`.

use alloc::borrow::Cow;
use alloc::rc::Rc;
use core::cell::Cell;

use fs::fat;
use linux_raw_sys::general::{
    O_ACCMODE, O_APPEND, O_CREAT, O_DIRECT, O_DIRECTORY, O_DSYNC, O_EXCL, O_LARGEFILE, O_NOATIME,
    O_NOFOLLOW, O_NONBLOCK, O_PATH, O_RDONLY, O_RDWR, O_SYNC, O_TRUNC, O_WRONLY, POLLIN, POLLOUT,
    POLLRDNORM, POLLWRNORM,
};
use logic::Errno;
use logic::path::MAX_LINKS;

use super::channel::{Interests, Queues};
use super::device::{self, Device};
use super::locks::Owner;
use super::made_up::Snapshot;
use super::{FinalLink, Inode, Kind, Path, RegularFile, Result, card, shm, terminal};
use crate::devices::console;
use crate::memory::heap;

/// The flags that last beyond `open`, and those of them that `fcntl` can change.
const LASTING_FLAGS: u32 = O_ACCMODE | O_PATH | O_SYNC | CHANGEABLE_FLAGS;
const CHANGEABLE_FLAGS: u32 = O_APPEND | O_DIRECT | O_NOATIME | O_NONBLOCK;

pub struct OpenFile {
    pub inode: Inode,
    /// In bytes, or for a directory in the places that [`Inode::list`] counts.
    pub position: Cell<u64>,
    /// Of the locks taken with `flock`, or with the `F_OFD_` commands.
    pub owner: Owner,
    pub(super) interests: Interests,
    flags: Cell<u32>,
    snapshot: Snapshot,
}

impl OpenFile {
    pub fn new(inode: Inode, flags: u32) -> Result<Rc<Self>> {
        heap::admit(size_of::<Self>())?;

        Ok(Rc::new(Self {
            inode,
            position: Cell::new(0),
            owner: Owner::new(),
            interests: Interests::default(),
            flags: Cell::new(flags & LASTING_FLAGS),
            snapshot: Snapshot::default(),
        }))
    }

    /// Opens `path` as `open` does with these flags.
    pub fn open(path: &Path, flags: u32) -> Result<Rc<Self>> {
        let flags =
            if flags & O_PATH != 0 { flags & (O_PATH | O_DIRECTORY | O_NOFOLLOW) } else { flags };
        let has = |flag| flags & flag != 0;
        if has(O_CREAT) && has(O_DIRECTORY) {
            return Err(Errno::EINVAL);
        }
        let exclusive = has(O_CREAT) && has(O_EXCL);
        let inode = match path.find(if has(O_NOFOLLOW) || exclusive {
            FinalLink::Keep
        } else {
            FinalLink::Follow
        }) {
            Ok(_) if exclusive => return Err(Errno::EEXIST),
            Err(Errno::ENOENT) if has(O_CREAT) => create(path, exclusive)?,
            found => found?,
        };
        let writes = flags & O_ACCMODE != O_RDONLY || has(O_TRUNC);
        let inode = match (&inode, inode.kind()) {
            (_, Kind::Directory) if writes || has(O_CREAT) => return Err(Errno::EISDIR),
            (_, kind) if has(O_DIRECTORY) && kind != Kind::Directory => return Err(Errno::ENOTDIR),
            _ if has(O_PATH) => inode,
            (_, Kind::Link) => return Err(Errno::ELOOP),
            (_, Kind::Socket | Kind::Nameless) => return Err(Errno::ENXIO),
            (Inode::Report(report), _) if writes && !report.is_writable() => {
                return Err(Errno::EACCES);
            }
            (_, Kind::File) if writes && inode.is_read_only()? => return Err(Errno::EACCES),
            (Inode::Device(device), _) => device.open()?,
            (Inode::Card(node), Kind::File) => Inode::Regular(RegularFile::open(node)?),
            _ => inode,
        };
        let file = Self::new(inode, flags)?;
        if let (Inode::Regular(regular), true) = (&file.inode, writes) {
            regular.check_writable()?;
            if has(O_TRUNC) {
                regular.resize(0, true)?;
            }
        }
        Ok(file)
    }

    /// What is due when the last descriptor has gone, and somebody can still be told of a failure.
    pub fn close(self) -> Result<()> {
        let Some(file) = self.inode.regular().filter(|_| self.is_writable()) else {
            let may_be_unused = matches!(self.inode, Inode::Regular(_) | Inode::Card(_));
            drop(self);
            if may_be_unused {
                super::release_unused();
            }
            return Ok(());
        };
        let (written, is_on_card) = (file.commit_for_owner(), file.node().is_some());
        drop((self, file));
        let released = super::regular::try_release_unused();
        if is_on_card { written.and(released) } else { written }
    }

    /// The file that `mmap` maps for it, or `None` for `/dev/zero`.
    pub fn mappable(&self) -> Result<Option<RegularFile>> {
        match &self.inode {
            _ if !self.is_readable() => Err(Errno::EACCES),
            Inode::Regular(file) => Ok(Some(file.clone())),
            Inode::Device(Device::Zero) => Ok(None),
            _ => Err(Errno::ENODEV),
        }
    }

    pub fn flags(&self) -> u32 {
        self.flags.get() | O_LARGEFILE
    }

    pub fn set_flags(&self, flags: u32) {
        self.flags.set(self.flags.get() & !CHANGEABLE_FLAGS | flags & CHANGEABLE_FLAGS);
    }

    pub fn appends(&self) -> bool {
        self.flags.get() & O_APPEND != 0
    }

    pub fn is_readable(&self) -> bool {
        matches!(self.flags.get() & (O_ACCMODE | O_PATH), O_RDONLY | O_RDWR)
    }

    pub fn is_writable(&self) -> bool {
        matches!(self.flags.get() & O_ACCMODE, O_WRONLY | O_RDWR)
    }

    pub fn is_terminal(&self) -> bool {
        matches!(self.inode, Inode::Device(device) if device.is_terminal())
    }

    /// Whether it has no position, so that what has been read cannot be read again.
    pub fn is_stream(&self) -> bool {
        matches!(self.inode, Inode::Channel(_) | Inode::Relay(_)) || self.is_terminal()
    }

    /// Whether each read gives what one write gave.
    pub fn keeps_messages(&self) -> bool {
        matches!(&self.inode, Inode::Channel(channel) if channel.keeps_messages())
    }

    /// Whether it only stands for its inode, and cannot be used to do anything to that.
    pub fn is_only_path(&self) -> bool {
        self.flags.get() & O_PATH != 0
    }

    pub fn may_block(&self) -> bool {
        self.flags.get() & O_NONBLOCK == 0
    }

    /// Reads at `position` and moves it on.
    pub fn read(&self, position: &Cell<u64>, out: &mut [u8]) -> Result<usize> {
        let advance = |len: &usize| position.set(position.get() + *len as u64);
        match &self.inode {
            Inode::Regular(file) => file.read(position, out),
            Inode::Report(report) => {
                self.snapshot.read(&**report, position.get(), out).inspect(advance)
            }
            Inode::Device(device) => device.read(out),
            Inode::Channel(channel) => channel.read(out),
            Inode::Relay(_) => device::read_relay(out),
            Inode::Card(_) | Inode::Folder(_) | Inode::Link(_) => Err(Errno::EISDIR),
        }
    }

    /// Writes at least one of `bytes` at `position`, and moves it on.
    pub fn write(&self, position: &Cell<u64>, bytes: &[u8]) -> Result<usize> {
        match &self.inode {
            Inode::Regular(file) => return self.write_to_file(file, position, bytes),
            Inode::Channel(channel) => return channel.write(bytes),
            Inode::Report(report) => report.write(bytes)?,
            Inode::Device(device) => device.write(bytes)?,
            Inode::Relay(stream) => console::write(*stream, bytes),
            Inode::Card(_) | Inode::Folder(_) | Inode::Link(_) => return Err(Errno::EISDIR),
        }
        Ok(bytes.len())
    }

    fn write_to_file(
        &self,
        file: &RegularFile,
        position: &Cell<u64>,
        bytes: &[u8],
    ) -> Result<usize> {
        let len = file.write(position, self.appends(), bytes)?;
        if self.flags.get() & O_DSYNC != 0 {
            file.sync()?;
        } else if self.flags.get() & O_DIRECT != 0 {
            file.commit_for_owner()?;
        }
        Ok(len)
    }

    /// The `POLL` bits of what could be done with it now.
    pub fn events(&self) -> u32 {
        let events = match &self.inode {
            Inode::Channel(channel) => channel.events(),
            Inode::Relay(_) => device::relay_events(self.is_readable()),
            _ if self.is_terminal() => terminal::events(),
            _ => POLLIN | POLLOUT,
        };
        let also = |event, alias| if events & event != 0 { alias } else { 0 };
        events | also(POLLIN, POLLRDNORM) | also(POLLOUT, POLLWRNORM)
    }

    /// Where it is announced that those may have changed.
    pub fn queues(&self) -> Queues<'_> {
        match &self.inode {
            Inode::Channel(channel) => channel.queues(),
            Inode::Relay(_) => [Some(&console::INPUT), None],
            _ => [self.is_terminal().then_some(&terminal::READABLE), None],
        }
    }

    /// The memory that closing it would give back, besides what programs map.
    pub fn kernel_bytes(&self) -> u64 {
        let of_inode = match &self.inode {
            Inode::Channel(channel) => (channel.kernel_bytes() / Rc::strong_count(channel)) as u64,
            Inode::Regular(file) => file.kernel_bytes(),
            _ => 0,
        };
        let parts = self.snapshot.heap_bytes() + self.owner.heap_bytes();
        of_inode + (size_of::<Self>() + parts) as u64
    }
}

/// Makes the file that `path` leads to, which is where it points if it is a dangling link.
fn create(path: &Path, exclusive: bool) -> Result<Inode> {
    let (mut start, mut text) = (path.start.clone(), Cow::Borrowed(path.text));
    for _ in 0..=MAX_LINKS {
        let path = Path::new(|| Ok(start), &text)?;
        let Ok(target) = path.find(FinalLink::Keep).and_then(|link| link.link_text()) else {
            return create_entry(&path, exclusive);
        };
        if exclusive {
            return Err(Errno::EEXIST);
        }
        (start, text) = (path.split()?.0, Cow::Owned(target));
    }
    Err(Errno::ELOOP)
}

#[inline(never)]
fn create_entry(path: &Path, exclusive: bool) -> Result<Inode> {
    if let Some(name) = path.name_in_shm()?.filter(|_| !path.ends_in_slash()) {
        return shm::create(name, exclusive).map(Inode::Regular);
    }
    let (directory, name) = path.for_new_entry()?;
    if path.ends_in_slash() {
        return Err(Errno::EISDIR);
    }
    card::change(|volume| match volume.create(&directory, &name, fat::Kind::File) {
        // Another thread made it while this one slept.
        Err(fat::Error::Exists) if !exclusive => volume.lookup(&directory, &name),
        created => created,
    })
    .map(Inode::Card)
}

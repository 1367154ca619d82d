//! A process's table of descriptors, and its working directory.

use alloc::rc::Rc;
use alloc::vec::Vec;

use linux_raw_sys::general::{O_RDONLY, O_RDWR, O_WRONLY};
use logic::Errno;

use super::limits::{self, Resource};
use super::with_current;
use crate::devices::console::{self, Stream};
use crate::files::locks::{Owner, Target};
use crate::files::{Device, Inode, OpenFile, Path};
use crate::memory::heap;

type Result<T> = core::result::Result<T, Errno>;

#[derive(Clone)]
pub struct Descriptor {
    pub file: Rc<OpenFile>,
    pub close_on_exec: bool,
}

/// What a process has open.
pub struct Descriptors {
    table: Vec<Option<Descriptor>>,
    /// All below this are open.
    full_below: usize,
    /// `None` is the root, which the first process has before the card is mounted.
    pub directory: Option<Inode>,
    /// Kept only to be given back: FAT has no permissions.
    pub umask: u32,
    /// Of the locks taken with `fcntl`.
    pub owner: Owner,
}

/// Lends the table to `action`, which does not sleep or look at any process.
pub fn with_descriptors<T>(action: impl FnOnce(&mut Descriptors) -> T) -> T {
    with_current(|process| {
        action(process.descriptors.as_mut().expect("a process that makes calls has descriptors"))
    })
}

/// The file that is open as `fd`, to do something to.
pub fn get(fd: i32) -> Result<Rc<OpenFile>> {
    get_any(fd).ok().filter(|file| !file.is_only_path()).ok_or(Errno::EBADF)
}

/// The same, though it may only stand for its inode.
pub fn get_any(fd: i32) -> Result<Rc<OpenFile>> {
    with_descriptors(|descriptors| Ok(descriptors.descriptor(fd)?.file.clone()))
}

/// New descriptors are numbered below this.
pub fn limit() -> usize {
    limits::soft(Resource::DESCRIPTORS) as usize
}

/// All that are open are numbered below this.
pub fn end() -> usize {
    with_descriptors(|descriptors| descriptors.table.len())
}

/// The lowest free descriptor from `lowest` on. The table has room for it afterwards.
pub fn vacancy(lowest: usize) -> Result<i32> {
    loop {
        let limit = limit();
        let fd = with_descriptors(|Descriptors { table, full_below, .. }| {
            let is_free = |fd: &usize| table.get(*fd).is_none_or(Option::is_none);
            *full_below = (*full_below..table.len()).find(is_free).unwrap_or(table.len());
            (lowest.max(*full_below)..limit).find(is_free)
        });
        let fd = fd.ok_or(Errno::EMFILE)?;
        if fd < end() {
            return Ok(fd as i32);
        }
        // Another thread may take it meanwhile.
        reach(fd)?;
    }
}

/// Makes the table long enough for `fd`, which may sleep.
pub fn reach(fd: usize) -> Result<()> {
    let len = (fd + 1).next_power_of_two().max(8);
    if len > end() {
        heap::make_room(len * size_of::<Option<Descriptor>>())?;
        with_descriptors(|Descriptors { table, .. }| {
            table.reserve_exact(len.saturating_sub(table.len()));
            table.resize(len.max(table.len()), None);
        });
    }
    Ok(())
}

/// Gives a file the lowest free descriptor from `lowest` on.
pub fn add(file: Rc<OpenFile>, lowest: usize, close_on_exec: bool) -> Result<i32> {
    let fd = vacancy(lowest)?;
    with_descriptors(|descriptors| {
        descriptors.replace(fd, Some(Descriptor { file, close_on_exec }))
    });
    Ok(fd)
}

pub fn working_directory() -> Result<Inode> {
    with_descriptors(|descriptors| descriptors.directory.clone()).map_or_else(Inode::root, Ok)
}

/// A path that starts from the working directory, unless it is absolute.
pub fn path(text: &[u8]) -> Result<Path<'_>> {
    Path::new(working_directory, text)
}

impl Descriptors {
    /// The files of the first process: the console as standard input, output and error.
    pub fn console() -> Result<Self> {
        let mut files = Self {
            table: Vec::new(),
            full_below: 0,
            directory: None,
            umask: 0o022,
            owner: Owner::new(),
        };
        for (stream, access) in
            [(Stream::Out, O_RDONLY), (Stream::Out, O_WRONLY), (Stream::Error, O_WRONLY)]
        {
            let file = if console::is_terminal() {
                OpenFile::new(Inode::Device(Device::Console), O_RDWR)?
            } else {
                OpenFile::new(Inode::Relay(stream), access)?
            };
            files.table.push(Some(Descriptor { file, close_on_exec: false }));
        }
        Ok(files)
    }

    pub fn heap_bytes(&self) -> usize {
        size_of_val(self.table.as_slice())
    }

    /// Its share of what the open files keep in RAM.
    pub fn kernel_bytes(&self) -> u64 {
        let files = self.table.iter().flatten().map(|descriptor| &descriptor.file);
        let shares = files.map(|file| file.kernel_bytes() / Rc::strong_count(file) as u64);
        (self.heap_bytes() + self.owner.heap_bytes()) as u64 + shares.sum::<u64>()
    }

    /// The files of a child. Positions are shared with it, and locks are not.
    pub fn fork(&self) -> Result<Self> {
        heap::admit(self.heap_bytes())?;
        let (table, directory) = (self.table.clone(), self.directory.clone());
        Ok(Self { table, directory, owner: Owner::new(), ..*self })
    }

    /// Closes the descriptors that a new program is not to have.
    pub fn close_on_exec(&mut self) {
        for fd in 0..self.table.len() as i32 {
            if self.descriptor(fd).is_ok_and(|descriptor| descriptor.close_on_exec) {
                self.replace(fd, None);
            }
        }
    }

    pub fn descriptor(&mut self, fd: i32) -> Result<&mut Descriptor> {
        self.table.get_mut(fd as usize).and_then(Option::as_mut).ok_or(Errno::EBADF)
    }

    /// Gives the file that was open as `fd`, which the table reaches unless this closes it.
    ///
    /// As POSIX has it, closing any descriptor for a file ends the process's locks on that file.
    pub fn replace(&mut self, fd: i32, new: Option<Descriptor>) -> Option<Rc<OpenFile>> {
        let file = core::mem::replace(self.table.get_mut(fd as usize)?, new)?.file;
        self.full_below = self.full_below.min(fd as usize);
        if let Some(target) = Target::of(&file.inode) {
            self.owner.release(Some(&target));
        }
        Some(file)
    }
}

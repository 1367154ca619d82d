//! The kinds of argument that several calls share: paths, buffers and times.

use bytemuck::{Pod, Zeroable};
use linux_raw_sys::general::{
    AT_EMPTY_PATH, AT_FDCWD, AT_NO_AUTOMOUNT, AT_STATX_SYNC_TYPE, AT_SYMLINK_NOFOLLOW, UIO_MAXIOV,
};
use logic::Errno;
use pager::UserAddr;

use super::Result;
use crate::files::{FinalLink, Inode, MAX_PATH_BYTES, Path};
use crate::memory::user;
use crate::process::descriptors;

/// What a descriptor stands for.
pub fn inode(fd: i32) -> Result<Inode> {
    Ok(descriptors::get_any(fd)?.inode.clone())
}

/// A position or length, which Linux passes as a signed number.
pub fn offset(value: u64) -> Result<u64> {
    if (value as i64) < 0 { Err(Errno::EINVAL) } else { Ok(value) }
}

/// A directory's descriptor and a path in user memory, as the `...at` calls take them.
#[derive(Clone, Copy)]
pub struct At {
    pub fd: i32,
    pub path: UserAddr,
}

impl At {
    pub fn new(fd: i32, path: u64) -> Self {
        Self { fd, path: UserAddr::new(path) }
    }

    /// Finds what the path names, heeding the two `AT_` flags that most calls have.
    pub fn find(self, flags: u32) -> Result<Inode> {
        if flags & !(AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW) != 0 {
            return Err(Errno::EINVAL);
        }
        let link =
            if flags & AT_SYMLINK_NOFOLLOW != 0 { FinalLink::Keep } else { FinalLink::Follow };
        self.copy_in(flags & AT_EMPTY_PATH != 0, |path| path.find(link))
    }

    /// The same for `stat`, whose other flags are about networks and mounts, and so are met.
    pub fn find_for_status(self, flags: u32) -> Result<Inode> {
        self.find(flags & !(AT_NO_AUTOMOUNT | AT_STATX_SYNC_TYPE))
    }

    pub fn with_path<T>(self, work: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        self.copy_in(false, work)
    }

    fn copy_in<T>(self, may_be_empty: bool, work: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let (mut work, mut result) = (Some(work), Err(Errno::EINVAL));
        self.lend(may_be_empty, &mut |path| {
            work.take().into_iter().for_each(|work| result = work(path))
        })?;
        result
    }

    /// Kept out of line, so that only the calls which take a path have its buffer on their stack.
    #[inline(never)]
    fn lend(self, may_be_empty: bool, work: &mut dyn FnMut(&Path)) -> Result<()> {
        let mut buffer = [0; MAX_PATH_BYTES];
        self.read(&mut buffer, may_be_empty).map(|path| work(&path))
    }

    fn read(self, buffer: &mut [u8], may_be_empty: bool) -> Result<Path<'_>> {
        match user::read_string(self.path, buffer)? {
            [] if !may_be_empty => Err(Errno::ENOENT),
            text if self.fd == AT_FDCWD => descriptors::path(text),
            text => Path::new(|| inode(self.fd), text),
        }
    }
}

/// Linux's `struct iovec`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Vector {
    base: usize,
    len: usize,
}

/// One or more buffers in user memory, used up from front to back as if they were one.
#[derive(Clone)]
pub struct Buffers {
    current: Vector,
    /// The vectors after the current one.
    table: UserAddr,
    vectors_left: u64,
    bytes_left: usize,
}

impl Buffers {
    /// Linux moves no more in one call.
    const MAX_BYTES: u64 = 0x7FFF_F000;

    pub fn single(address: UserAddr, len: u64) -> Result<Self> {
        let (current, bytes_left) = (
            Vector { base: address.get() as usize, len: len as usize },
            offset(len)?.min(Self::MAX_BYTES) as usize,
        );
        Ok(Self { current, table: address, vectors_left: 0, bytes_left })
    }

    pub fn vectors(table: UserAddr, count: u64) -> Result<Self> {
        if count > UIO_MAXIOV.into() {
            return Err(Errno::EINVAL);
        }
        let mut total = 0;
        for index in 0..count {
            let vector: Vector =
                user::read_value(user::at(table, index * size_of::<Vector>() as u64))?;
            total = (total + offset(vector.len as isize as u64)?).min(Self::MAX_BYTES);
        }
        Ok(Self {
            current: Vector::zeroed(),
            table,
            vectors_left: count,
            bytes_left: total as usize,
        })
    }

    pub fn bytes_left(&self) -> usize {
        self.bytes_left
    }

    /// Leaves out all beyond the first `len` bytes.
    pub fn shorten(&mut self, len: u64) {
        self.bytes_left = len.min(self.bytes_left as u64) as usize;
    }

    /// Fills `out` from the buffers.
    pub fn take(&mut self, mut out: &mut [u8]) -> Result<()> {
        while !out.is_empty() {
            let (address, len) = self.advance(out.len())?;
            let (part, rest) = out.split_at_mut(len);
            user::read(address, part)?;
            out = rest;
        }
        Ok(())
    }

    /// Puts `bytes` in the buffers.
    pub fn give(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let (address, len) = self.advance(bytes.len())?;
            let (part, rest) = bytes.split_at(len);
            user::write(address, part)?;
            bytes = rest;
        }
        Ok(())
    }

    /// Checks that the next byte can be written, and leaves it as it is.
    pub fn probe(&mut self) -> Result<()> {
        let (address, _) = self.advance(0)?;
        let word = address.get() - address.get() % size_of::<u32>() as u64;
        user::update(UserAddr::new(word), &|old| old).map(drop)
    }

    /// The next piece of one buffer, of at most `wanted` bytes.
    fn advance(&mut self, wanted: usize) -> Result<(UserAddr, usize)> {
        while self.current.len == 0 {
            // The vectors run out early only if a read has overwritten them.
            self.vectors_left = self.vectors_left.checked_sub(1).ok_or(Errno::EFAULT)?;
            self.current = user::read_value(self.table)?;
            self.table = user::at(self.table, size_of::<Vector>() as u64);
        }
        let (base, len) = (self.current.base, self.current.len.min(wanted));
        self.current = Vector { base: base.saturating_add(len), len: self.current.len - len };
        self.bytes_left -= len;
        Ok((UserAddr::new(base as u64), len))
    }
}

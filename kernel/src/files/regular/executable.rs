//! Files that are run. A program's code is the file's own pages, so the file cannot be written
//! from when the loader has it until it is no longer mapped.

use alloc::string::String;
use core::ops::Deref;

use fs::fat;
use logic::Errno;

use super::RegularFile;
use crate::files::{FinalLink, Inode, Path, Result};
use crate::memory::with_pager;

#[derive(Clone, Copy, Default)]
pub(super) struct Running {
    /// How many threads are loading it.
    loaders: u16,
    /// It has been loaded, and may still be mapped from then.
    has_run: bool,
}

/// A file that is being loaded.
pub struct Executable(RegularFile);

impl Executable {
    pub fn open(path: &Path) -> Result<Self> {
        let file = match path.find(FinalLink::Follow)? {
            Inode::Card(node) if node.kind() == fat::Kind::File => RegularFile::open(&node)?,
            Inode::Regular(file) => file,
            _ => return Err(Errno::EACCES),
        };
        file.running.update(|running| Running { loaders: running.loaders + 1, has_run: true });
        Ok(Self(file))
    }

    /// The absolute path.
    pub fn path(&self) -> Result<String> {
        Inode::Regular(self.0.clone()).path()
    }
}

impl Deref for Executable {
    type Target = RegularFile;

    fn deref(&self) -> &RegularFile {
        &self.0
    }
}

impl Drop for Executable {
    fn drop(&mut self) {
        self.running.update(|running| Running { loaders: running.loaders - 1, ..running });
    }
}

impl RegularFile {
    /// Call it before a program maps the file, so that the mapping is not taken for an old run's.
    pub fn forget_having_run(&self) {
        self.running.update(|running| Running { has_run: self.is_running(), ..running });
    }

    pub fn is_running(&self) -> bool {
        let Running { loaders, has_run } = self.running.get();
        loaders > 0 || has_run && with_pager(|pager| pager.maps_file(self.id))
    }
}

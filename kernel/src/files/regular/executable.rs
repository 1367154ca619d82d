//! Files that are run. A program's code is the file's own pages, so the file cannot be written
//! from when the loader has it until it is no longer mapped, nor be run while stores can reach it.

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
    /// The same two for mappings through which stores reach it.
    exposers: u16,
    was_exposed: bool,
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
        if file.is_exposed() {
            return Err(Errno::ETXTBSY);
        }
        let loaders = file.running.get().loaders + 1;
        file.running.set(Running { loaders, has_run: true, ..Running::default() });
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
    /// Runs `map`, which maps the file for a program. If it `exposes` it, stores can reach it.
    pub fn while_mapping<T>(&self, exposes: bool, map: impl FnOnce() -> Result<T>) -> Result<T> {
        // The new mapping must not be taken for an old one.
        let (has_run, was_exposed) = (self.is_running(), self.is_exposed() || exposes);
        let exposing = u16::from(exposes);
        self.running.update(|it| Running {
            has_run,
            was_exposed,
            exposers: it.exposers + exposing,
            ..it
        });
        let mapped = map();
        self.running.update(|it| Running { exposers: it.exposers - exposing, ..it });
        mapped
    }

    pub(super) fn is_exposed(&self) -> bool {
        let Running { exposers, was_exposed, .. } = self.running.get();
        exposers > 0 || was_exposed && with_pager(|pager| pager.maps_file(self.id))
    }

    pub fn is_running(&self) -> bool {
        let Running { loaders, has_run, .. } = self.running.get();
        loaders > 0 || has_run && with_pager(|pager| pager.maps_file(self.id))
    }
}

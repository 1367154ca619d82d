//! Everything that a path or a descriptor can lead to.
//!
//! ```text
//! Files ──descriptor──▶ OpenFile ──▶ Inode ──▶ page cache, card, pipe, terminal, /dev, /proc
//!   └── working directory, Path ──────▲
//! ```
//!
//! Nothing here touches user memory: callers pass kernel buffers. That is what lets a page fault
//! read a mapped file without a deadlock, even when the fault comes from a read of the same file.
//! Dropping any of these types may wake a task but never sleeps; [`release_unused`] does the I/O.
#![forbid(unsafe_code)]

pub mod card;
mod descriptors;
mod device;
mod folder;
mod inode;
pub mod locks;
mod open;
mod path;
pub mod pipe;
mod proc;
mod regular;
pub mod shm;
pub mod terminal;

pub use card::mount;
pub use descriptors::{Descriptor, Files, MAX_DESCRIPTORS, get};
pub use folder::Folder;
pub use inode::{Inode, Kind, Status};
pub use open::OpenFile;
pub use path::{FinalLink, MAX_PATH_BYTES, Path};
pub use regular::{
    Executable, RegularFile, limit_dirty_pages, note_stores, release_unused, supply, sync,
    sync_for_power_off, write_back_all, write_back_for_room, write_back_in_time,
};
pub use terminal::on_console_input;

type Result<T> = core::result::Result<T, crate::errno::Errno>;

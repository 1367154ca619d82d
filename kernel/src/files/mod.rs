//! Everything that a path or a descriptor can lead to.
//!
//! ```text
//! OpenFile ──▶ Inode ──▶ page cache, card, channel, terminal, or something made up
//!     Path ──────▲
//! ```
//!
//! Nothing here touches user memory: callers pass kernel buffers. That is what lets a page fault
//! read a mapped file without a deadlock, even when the fault comes from a read of the same file.
//! Nothing waits for another program or a person either, but gives `EAGAIN`. Dropping any of these
//! types may wake a thread but never sleeps; [`release_unused`] does the I/O.

pub mod card;
pub mod channel;
mod date;
mod device;
mod inode;
pub mod locks;
pub mod made_up;
mod open;
mod path;

mod regular;
pub mod shm;
pub mod terminal;

pub use logic::path::{FinalLink, MAX_PATH_BYTES};

pub use card::mount;
pub use date::note_new_date;
pub use device::{Device, wait_for_entropy};
pub use inode::{Inode, Kind, Status};
pub use open::OpenFile;
pub use path::{Graft, Path, graft, root_has_contents_at};
pub use regular::{
    Executable, PageCache, RegularFile, release_unused, sync, sync_for_power_off, sync_volume,
    write_back_in_time,
};

type Result<T> = core::result::Result<T, logic::Errno>;

//! Makes card images, and copies files to and from them, without root or loop devices.
//!
//! ```text
//! | MBR, padding to 4 MiB | partition 1: FAT32 | partition 2: swap | unused |
//! ```
//!
//! Images are sparse, and the same [`Layout`] and [`Contents`] always give the same bytes. Files
//! go through the kernel's own FAT code, so a name that is accepted here is one that programs can
//! open. The tests hold the result against `sfdisk`, `fsck.vfat` and `mtools`.

#![forbid(unsafe_code)]

mod card;
mod contents;
mod files;
mod format;
mod guest_path;
mod hash;
mod layout;
mod mbr;
mod refresh;
mod room;
mod tree;
mod update;

pub use card::Card;
pub use contents::Contents;
pub use layout::Layout;
pub use mbr::partitioned_bytes;
pub use refresh::NoRoom;
pub use tree::Tree;
pub use update::{Origin, Plan, Update};

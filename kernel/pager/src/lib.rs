//! The pager: every frame of RAM, every user page table, and the three tiers a page lives in.
//!
//! ```text
//!             evict: compress, or reuse the copy            write: one whole segment
//!   resident ───────────────────────────────────▶  ring  ────────────────────────────▶  swap log
//!      ▲     ◀──────── fault: decompress ────────        ◀── read: a record and its window ──
//! ```
//!
//! The design is Freedman's (2000). `docs/paging.md` has a glossary and explains the policy, and
//! `docs/sharing.md` the objects. Each part owns its data, and imports only from those below it:
//!
//! | Module | Owns |
//! |---|---|
//! | `pager` | The public interface: faults, mappings and reclaim. Start at `pager/fault.rs`. |
//! | `space` | Regions: which object an address shows, privately or shared |
//! | `object` | The trees that name pages: a space's own, what a fork froze, and files |
//! | `store` | Records, in the ring and in the swap log |
//! | `mmu` | The hardware's table formats |
//! | `frames` | The pool of frames, and their lists |
//! | `policy` | The decisions, as arithmetic on counts and times, and their constants |
//!
//! # Contract
//!
//! The pager never sleeps and never calls the kernel. A call that cannot finish returns a [`Stop`]
//! with everything consistent, and the caller waits and calls again. After any call that takes
//! `&mut self`, pass what [`Pager::take_request`] gives to the disk.
//!
//! With several cores, it hands the codecs' work out as a [`Job`], which runs while other calls go on.
//! A job may come back at any time, in any order, and without having run.
//!
//! # Invariants
//!
//! 1. A page has one *home*, the entry that owns it. A record is alive exactly while the location word there points at it.
//! 2. Any other entry that maps its frame *borrows* it, and shows just what looking its page up would find.
//! 3. A page is writable only if it has no stored copy and is not clean, so no copy is ever stale.
//! 4. A frame is read for storing, or reused, only after all its mappings have left every core's TLB.
//! 5. A record leaves RAM only after the disk has confirmed its write.
//! 6. No stored byte reaches a program unchecked.
//! 7. Faults and reclaim take nothing from the heap, and reclaim takes frames only from a reserve.
//! 8. A job's result is used only if its page has not been touched, or its record replaced, since it began.
//!
//! [`Pager::audit`] checks them, and every counter. The simulation in `tests/` runs it every few
//! steps.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod access;
mod address;
mod disk;
mod event;
mod frames;
mod machine;
mod mmu;
mod name;
mod object;
mod pager;
mod policy;
mod settings;
mod space;
mod stats;
mod stop;
mod store;
mod table;

pub use access::{Access, Protection};
pub use address::{FileId, Frame, SpaceId, Span, USER_END, UserAddr, VirtPage};
pub use codec::{PAGE_BYTES, Page};
pub use disk::{Direction, IoError};
pub use event::Event;
pub use machine::{Machine, Nanos};
pub use mmu::{AArch64, ArmV6, Descriptor, FirstLevel, Format, SmallPage};
pub use object::FileKind;
pub use pager::{Advice, Idle, Layout, Pager, Placement, Survey, Usage, Work};
pub use policy::cost::{Profile, TierCosts};
pub use policy::power::{DiskPower, Reason};
pub use policy::read_ahead::FileWindow;
pub use settings::{CacheSize, Goal, ProfileKind, Settings, Spindown, SwapFormat};
pub use space::{Backing, MAX_REGIONS, Mark, Region, Sharing};
pub use stats::Stats;
pub use stop::{Progress, Stop};
pub use store::{FrameState, Job, Request, SwapKey};

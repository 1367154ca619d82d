//! The verbs. A page comes in through `fault` and, from disk, `read`; it goes out through `evict`
//! and, to disk, `write`. `reclaim` chooses among the ways to free a frame.

mod advise;
mod blocks;
mod burp;
pub mod clean;
mod disk;
mod evict;
mod fault;
pub mod idle;
mod mapping;
pub mod read;
mod reclaim;
mod records;
mod tables;
mod transfer;
pub mod write;

pub use advise::Advice;
pub use disk::{Direction, IoError, Request};
pub use idle::Idle;
pub use transfer::Placement;

use crate::Span;

/// How far a long operation has come. Begin with the default, and pass the same one to each retry.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// The number of the first page that is not done.
    next: u32,
    /// Where the pages are going, once that is settled.
    target: Option<Span>,
}

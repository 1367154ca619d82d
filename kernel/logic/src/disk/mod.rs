//! A card, and the queue of requests to it.

mod device;
mod health;
mod queue;

pub use self::device::{BlockDevice, Direction, DiskError, SECTOR_BYTES};
pub use self::queue::{Counters, Job, News, Queue, Swap, TIMEOUT_NS, Transfer};

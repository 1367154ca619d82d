//! Things without a position that threads wait on: pipes, sockets, counters, timers and `epoll`.

mod epoll;
mod event;
mod pipe;
mod socket;
mod timer;

use alloc::rc::Rc;
use core::any::Any;

use logic::Errno;

pub use self::epoll::{Epoll, Event, Interests};
pub use self::event::EventCounter;
pub use self::pipe::{CAPACITY_BYTES, MAX_MESSAGE_BYTES, new_pipe};
pub use self::socket::Socket;
pub use self::timer::{NewDate, TimerFile};
use super::{Kind, Result};
use crate::sched::EventQueue;

/// Where a file announces what matters to its readers, and to its writers.
pub type Queues<'a> = [Option<&'a EventQueue>; 2];

pub trait Channel: Any {
    fn read(&self, _out: &mut [u8]) -> Result<usize> {
        Err(Errno::EINVAL)
    }

    fn write(&self, _bytes: &[u8]) -> Result<usize> {
        Err(Errno::EINVAL)
    }

    /// The `POLL` bits of what could be done with it now.
    fn events(&self) -> u32;

    fn queues(&self) -> Queues<'_>;

    /// Its type, and Linux's word for it.
    fn kind(&self) -> (Kind, &'static str);

    /// Its inode number.
    fn number(&self) -> u64 {
        u64::from(core::ptr::from_ref(self).addr() as u32)
    }

    /// How much a read could give, if it holds bytes.
    fn waiting_bytes(&self) -> Option<usize> {
        None
    }

    /// The most that a pipe holds, after changing that to at least `wanted`.
    fn resize(&self, _wanted: Option<usize>) -> Result<usize> {
        Err(Errno::EBADF)
    }

    /// Its share of the kernel's memory.
    fn kernel_bytes(&self) -> usize {
        size_of_val(self)
    }

    /// Whether each read gives what one write gave.
    fn keeps_messages(&self) -> bool {
        false
    }
}

impl dyn Channel {
    pub fn downcast<T: Channel>(self: &Rc<Self>) -> Option<Rc<T>> {
        (self.clone() as Rc<dyn Any>).downcast().ok()
    }
}

/// The `POLL` bits of those conditions that hold.
fn events<const N: usize>(conditions: [(u32, bool); N]) -> u32 {
    conditions.into_iter().filter(|&(_, holds)| holds).fold(0, |all, (event, _)| all | event)
}

/// What reading a count gives. A count of zero has to be waited out.
fn give_count(out: &mut [u8], count: u64) -> Result<usize> {
    let out = out.first_chunk_mut().ok_or(Errno::EINVAL)?;
    *out = count.to_ne_bytes();
    if count == 0 { Err(Errno::EAGAIN) } else { Ok(out.len()) }
}

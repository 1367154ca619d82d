//! A pair of Unix sockets: two pipes, one for each direction.

use alloc::rc::Rc;

use linux_raw_sys::general::{POLLERR, POLLHUP, POLLIN, POLLOUT, POLLRDHUP};
use linux_raw_sys::net::SOCK_STREAM;

use super::pipe::{self, Reader, Writer};
use super::{Channel, Queues, events};
use crate::files::{Inode, Kind, Result};

pub struct Socket {
    /// `SOCK_STREAM`, or one of the two types that keep messages apart.
    pub socket_type: u32,
    incoming: Reader,
    outgoing: Writer,
}

impl Socket {
    pub fn pair(socket_type: u32) -> Result<[Inode; 2]> {
        let ends = || pipe::ends(socket_type != SOCK_STREAM);
        let (there, back) = (ends()?, ends()?);
        let socket =
            |incoming, outgoing| Inode::Channel(Rc::new(Self { socket_type, incoming, outgoing }));
        Ok([socket(back.0, there.1), socket(there.0, back.1)])
    }

    pub fn shut_down(&self, reading: bool, writing: bool) {
        if reading {
            self.incoming.shut_down();
        }
        if writing {
            self.outgoing.shut_down();
        }
    }
}

impl Channel for Socket {
    fn read(&self, out: &mut [u8]) -> Result<usize> {
        self.incoming.read(out)
    }

    fn write(&self, bytes: &[u8]) -> Result<usize> {
        self.outgoing.write(bytes)
    }

    fn events(&self) -> u32 {
        let (incoming, outgoing) = (self.incoming.events(), self.outgoing.events());
        let (has_ended, is_refused) = (incoming & POLLHUP != 0, outgoing & POLLERR != 0);
        let ends = [
            (POLLIN | POLLRDHUP, has_ended),
            (POLLOUT, is_refused),
            (POLLHUP, has_ended && is_refused),
        ];
        incoming & POLLIN | outgoing & POLLOUT | events(ends)
    }

    fn queues(&self) -> Queues<'_> {
        [self.incoming.queues()[0], self.outgoing.queues()[1]]
    }

    fn kernel_bytes(&self) -> usize {
        self.incoming.kernel_bytes() + self.outgoing.kernel_bytes()
    }

    fn kind(&self) -> (Kind, &'static str) {
        (Kind::Socket, "socket")
    }

    fn waiting_bytes(&self) -> Option<usize> {
        self.incoming.waiting_bytes()
    }

    fn keeps_messages(&self) -> bool {
        self.incoming.keeps_messages()
    }
}

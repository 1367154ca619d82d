//! The errors that system calls return, with Linux's numbers.

use core::fmt;

use linux_raw_sys::errno;

/// The reason that a system call failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Errno(u16);

macro_rules! errnos {
    ($($name:ident)*) => {
        impl Errno {
            $(pub const $name: Self = Self(errno::$name as u16);)*
        }
    };
}

errnos! {
    E2BIG EACCES EAFNOSUPPORT EAGAIN EBADF EBUSY ECANCELED ECHILD EDEADLK EEXIST EFAULT EFBIG EINTR EINVAL EIO EISCONN EISDIR ELIBACC ELOOP EMFILE EMSGSIZE
    ENAMETOOLONG ENFILE ENODEV ENOENT ENOEXEC ENOLCK ENOMEM ENOPROTOOPT ENOSPC ENOSYS ENOTDIR ENOTEMPTY ENOTSOCK ENOTTY ENXIO
    EOPNOTSUPP EOVERFLOW EPERM EPIPE EPROTONOSUPPORT ERANGE EROFS ESPIPE ESRCH ETIMEDOUT ETXTBSY EXDEV
}

impl Errno {
    /// A signal cut a sleep short. No program sees this: the call is made again, unless a handler
    /// without `SA_RESTART` runs, which turns it into `EINTR`.
    pub const RESTART: Self = Self(512);

    /// As [`Self::RESTART`], but any handler turns it into `EINTR`, as `poll` and `pause` require.
    pub const RESTART_UNLESS_HANDLED: Self = Self(514);

    /// RAM and swap are full, and the caller holds a lock that a task about to be ended may want.
    /// No program sees this: it lets go, waits for memory, and tries again.
    pub const EXHAUSTED: Self = Self(530);

    pub fn number(self) -> u16 {
        self.0
    }
}

/// Plain words for the errors that the kernel's own messages can meet.
impl fmt::Display for Errno {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::ENOENT | Self::ENOTDIR => "there is no such file",
            Self::EACCES | Self::EISDIR => "it is not a regular file",
            Self::ENAMETOOLONG => "the name is too long",
            Self::E2BIG => "the arguments are too long",
            Self::ELOOP => "it leads through too many links or scripts",
            Self::ENOMEM => "there is not enough memory",
            Self::ENODEV => "there is no file system",
            Self::EIO => "the card cannot be read",
            Self(number) => return write!(f, "error {number}"),
        })
    }
}

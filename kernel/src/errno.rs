//! The errors that system calls return, with Linux's numbers.
#![forbid(unsafe_code)]

use linux_raw_sys::errno;

/// What a system call puts in `x0`.
pub type SysResult = Result<u64, Errno>;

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
    E2BIG EACCES EAGAIN EBADF EBUSY ECHILD EEXIST EFAULT EFBIG EINTR EINVAL EIO EISDIR ELOOP EMFILE
    ENAMETOOLONG ENFILE ENODEV ENOENT ENOEXEC ENOMEM ENOSPC ENOSYS ENOTDIR ENOTEMPTY ENOTTY ENXIO
    EOPNOTSUPP EOVERFLOW EPERM EPIPE ERANGE EROFS ESPIPE ESRCH ETIMEDOUT ETXTBSY EXDEV
}

impl Errno {
    /// A signal cut a sleep short. No program sees this: the call is made again, unless a handler
    /// without `SA_RESTART` runs, which turns it into `EINTR`.
    pub const RESTART: Self = Self(512);

    /// As [`Self::RESTART`], but any handler turns it into `EINTR`, as `poll` and `pause` require.
    pub const RESTART_UNLESS_HANDLED: Self = Self(514);

    /// The negated number, as a program finds it in `x0`.
    pub fn to_register(self) -> u64 {
        u64::from(self.0).wrapping_neg()
    }
}

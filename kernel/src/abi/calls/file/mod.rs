//! The system calls that take a path or a descriptor. `docs/programs.md` lists them for users.
//!
//! This layer does all the copying to and from user memory, and holds no lock while it does, but a
//! file's turn to be written.

pub mod arguments;
pub mod descriptor;
mod directory;
mod ioctl;
mod lock;
pub mod poll;
mod socket;
pub mod status;
pub mod transfer;

use linux_raw_sys::general::{self as linux, AT_FDCWD, AT_REMOVEDIR};
use pager::UserAddr;

pub use self::descriptor::open_channel;
use crate::abi::SysResult;
use crate::abi::numbers::Width;
use crate::files;
use crate::process::descriptors;
use arguments::{At, Buffers};
use logic::Errno;
use status::Statfs;

type Result<T> = core::result::Result<T, Errno>;

/// Makes the call with this number, or gives `None` if it is not about files.
pub fn dispatch(number: u32, args: [u64; 6], width: Width) -> Option<SysResult> {
    let [a, b, c, d, e, f] = args;
    let address = UserAddr::new;
    let fd = a as i32;
    let at = At::new(fd, b);
    let mask = |at, len_bytes| poll::Mask { address: address(at), len_bytes };
    let plain = || Buffers::single(address(b), c);
    let vectors = || Buffers::vectors(address(b), c);

    Some(match number {
        linux::__NR_read => transfer::read(fd, plain(), None),
        linux::__NR_readv => transfer::read(fd, vectors(), None),
        linux::__NR_pread64 => transfer::read(fd, plain(), Some(d)),
        linux::__NR_preadv => transfer::read(fd, vectors(), Some(d)),
        linux::__NR_write => transfer::write(fd, plain(), None),
        linux::__NR_writev => transfer::write(fd, vectors(), None),
        linux::__NR_pwrite64 => transfer::write(fd, plain(), Some(d)),
        linux::__NR_pwritev => transfer::write(fd, vectors(), Some(d)),
        linux::__NR_sendfile => transfer::copy((b as i32, width.at(c)), (fd, width.at(0)), d),
        linux::__NR_copy_file_range if f as u32 != 0 => Err(Errno::EINVAL),
        linux::__NR_copy_file_range if descriptors::get(c as i32).is_ok_and(|it| it.appends()) => {
            Err(Errno::EBADF)
        }
        linux::__NR_copy_file_range => {
            transfer::copy((fd, Width::Bits64.at(b)), (c as i32, Width::Bits64.at(d)), e)
        }
        linux::__NR_lseek => transfer::lseek(fd, b as i64, c as u32),

        linux::__NR_openat => descriptor::openat(at, c as u32),
        linux::__NR_memfd_create => descriptor::memfd_create(address(a), b as u32),
        linux::__NR_close => descriptor::close(fd),
        linux::__NR_close_range => descriptor::close_range(a as u32, b as u32, c as u32),
        linux::__NR_dup => descriptor::duplicate(fd, 0, false),
        linux::__NR_dup3 => descriptor::dup3(fd, b as i32, c as u32),
        linux::__NR_pipe2 => descriptor::pipe2(address(a), b as u32),
        linux::__NR_eventfd2 => descriptor::eventfd2(a as u32, b as u32),
        linux::__NR_fcntl => descriptor::fcntl(fd, b as u32, c, width),
        linux::__NR_flock => lock::flock(fd, b as u32),
        linux::__NR_ioctl => ioctl::ioctl(fd, b as u32, address(c)),
        linux::__NR_ppoll => poll::ppoll(address(a), b as u32, width.timespec(c), mask(d, e)),
        linux::__NR_pselect6 => {
            poll::pselect6(a as u32, [b, c, d].map(address), width.timespec(e), address(f))
        }

        linux::__NR_epoll_create1 => poll::epoll_create1(a as u32),
        linux::__NR_epoll_ctl => poll::epoll_ctl(fd, b as u32, c as i32, address(d)),
        linux::__NR_epoll_pwait => {
            poll::epoll_pwait(fd, address(b), c as i32, d as i32, mask(e, f))
        }

        linux::__NR_socketpair => socket::socketpair(a as u32, b as u32, c as u32, address(d)),
        linux::__NR_sendto => {
            socket::sendto(fd, plain(), d as u32, if e == 0 { 0 } else { f as u32 })
        }
        linux::__NR_sendmsg => socket::sendmsg(fd, address(b), c as u32),
        linux::__NR_recvfrom => {
            socket::recvfrom(fd, plain(), d as u32, address(if e == 0 { 0 } else { f }))
        }
        linux::__NR_recvmsg => socket::recvmsg(fd, address(b), c as u32),
        linux::__NR_shutdown => socket::shutdown(fd, b as u32),
        linux::__NR_getsockname | linux::__NR_getpeername => {
            socket::name(fd, address(b), address(c))
        }
        linux::__NR_getsockopt => {
            socket::getsockopt(fd, b as u32, c as u32, address(d), address(e))
        }
        linux::__NR_setsockopt => socket::setsockopt(fd, b as u32, c as u32),

        linux::__NR_getcwd => directory::getcwd(address(a), b),
        linux::__NR_chdir => directory::chdir(At::new(AT_FDCWD, a).find(0)),
        linux::__NR_fchdir => directory::chdir(arguments::inode(fd)),
        linux::__NR_getdents64 => directory::getdents64(fd, address(b), c as u32),
        linux::__NR_mkdirat => directory::mkdirat(at),
        linux::__NR_unlinkat if c as u32 & !AT_REMOVEDIR != 0 => Err(Errno::EINVAL),
        linux::__NR_unlinkat => directory::unlinkat(at, c as u32 == AT_REMOVEDIR),
        linux::__NR_renameat => directory::renameat2(at, At::new(c as i32, d), 0),
        linux::__NR_renameat2 => directory::renameat2(at, At::new(c as i32, d), e as u32),
        linux::__NR_linkat => directory::linkat(at, At::new(c as i32, d), e as u32),
        linux::__NR_symlinkat => directory::symlinkat(address(a), At::new(b as i32, c)),
        linux::__NR_readlinkat => directory::readlinkat(at, address(c), d as i32),

        linux::__NR_fstat => status::stat(arguments::inode(fd), address(b)),
        linux::__NR_statx => status::statx(at, c as u32, d as u32, address(e)),
        linux::__NR_statfs => status::statfs::<Statfs>(At::new(AT_FDCWD, a).find(0), address(b)),
        linux::__NR_fstatfs => status::statfs::<Statfs>(arguments::inode(fd), address(b)),
        linux::__NR_faccessat => status::access(at.find(0), c as u32),
        linux::__NR_faccessat2 => status::access(at.find(d as u32 & !linux::AT_EACCESS), c as u32),
        linux::__NR_utimensat => status::utimensat(at, width.timespec(c), d as u32),
        linux::__NR_umask => status::umask(a as u32),
        linux::__NR_truncate => descriptor::truncate(At::new(AT_FDCWD, a), b),
        linux::__NR_ftruncate => descriptor::ftruncate(fd, b),
        linux::__NR_fallocate => descriptor::fallocate(fd, b as u32, c, d),
        linux::__NR_fsync | linux::__NR_fdatasync => descriptor::fsync(fd),
        linux::__NR_sync => files::sync().and(Ok(0)),
        linux::__NR_syncfs => descriptor::check(fd).and_then(|_| files::sync()).and(Ok(0)),

        linux::__NR_fchmod => {
            status::chmod(descriptors::get(fd).map(|file| file.inode.clone()), b as u32)
        }
        linux::__NR_fchmodat => status::chmod(at.find(0), c as u32),
        linux::__NR_fchmodat2 => status::chmod(at.find(d as u32), c as u32),

        // FAT has no owners, so only the file is checked.
        linux::__NR_fchown => descriptor::check(fd),
        linux::__NR_fchownat => at.find(e as u32).and(Ok(0)),

        // Linux gives these answers on FAT, and programs fall back quietly when they get them.
        linux::__NR_mknodat => Err(Errno::EPERM),
        linux::__NR_setxattr..=linux::__NR_fremovexattr => Err(Errno::EOPNOTSUPP),
        linux::__NR_splice => Err(Errno::EINVAL),
        _ => return None,
    })
}

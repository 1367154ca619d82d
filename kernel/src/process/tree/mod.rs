//! The directories and links that the kernel makes up: `/dev`, `/proc` and all below them.
//!
//! `Folder`'s `visit` is the one description of this tree. Looking up and listing both search it.

mod info;
mod process;
mod report;
mod system;

use alloc::format;
use alloc::rc::Rc;
use alloc::string::{String, ToString};

use logic::Errno;
use logic::path::step;

use self::process::ProcessReport;
use self::report::Report;
use self::system::SystemReport;
use super::Pid;
use super::descriptors::{self, MAX_DESCRIPTORS};
use crate::files::made_up::{self, Visitor, number_of};
use crate::files::{self, Device, Inode, shm};

type Result<T> = core::result::Result<T, Errno>;

pub fn graft_folders() {
    files::graft(&[("dev", || Rc::new(Folder::Dev)), ("proc", || Rc::new(Folder::Proc))]);
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Folder {
    Dev,
    /// `/dev/shm`.
    Shm,
    Proc,
    Process(u32),
    /// The descriptors of the process that looks: `/dev/fd` and `/proc/self/fd`.
    Descriptors,
    Sys,
    /// The options whose keys start with this word.
    Options(&'static str),
}

#[derive(Clone, Copy, Hash)]
enum Link {
    OwnProcess,
    Program(u32),
    Descriptor(i32),
}

impl made_up::Folder for Folder {
    fn number(&self) -> u64 {
        number_of(self)
    }

    fn is_shm(&self) -> bool {
        *self == Self::Shm
    }

    fn visit(&self, child: Visitor) {
        let mut count = 0;
        let mut next = |name: &str, inode| {
            child(count, &name, inode);
            count += 1;
        };
        match *self {
            Self::Dev => {
                for device in Device::ALL {
                    next(device.name(), Inode::Device(device));
                }
                for (name, fd) in [("stdin", 0), ("stdout", 1), ("stderr", 2)] {
                    next(name, Inode::Link(Rc::new(Link::Descriptor(fd))));
                }
                next("fd", Inode::Folder(Rc::new(Self::Descriptors)));
                next("shm", Inode::Folder(Rc::new(Self::Shm)));
            }
            Self::Shm => shm::visit(child),
            Self::Proc => {
                for report in SystemReport::ALL {
                    next(report.name(), Inode::Report(Rc::new(Report::System(report))));
                }
                next("self", Inode::Link(Rc::new(Link::OwnProcess)));
                next("sys", Inode::Folder(Rc::new(Self::Sys)));
                for Pid(pid) in super::pids() {
                    child(count + pid, &pid, Inode::Folder(Rc::new(Self::Process(pid))));
                }
            }
            Self::Process(pid) => {
                for report in ProcessReport::ALL {
                    next(report.name(), Inode::Report(Rc::new(Report::Process(pid, report))));
                }
                next("exe", Inode::Link(Rc::new(Link::Program(pid))));
                if Pid(pid) == super::pid() {
                    next("fd", Inode::Folder(Rc::new(Self::Descriptors)));
                }
            }
            Self::Descriptors => {
                for fd in (0..MAX_DESCRIPTORS as i32).filter(|&fd| descriptors::get(fd).is_ok()) {
                    child(fd as u32, &fd, Inode::Link(Rc::new(Link::Descriptor(fd))));
                }
            }
            Self::Sys => {
                for (index, (group, ..)) in report::controls().enumerate() {
                    if report::controls().position(|(other, ..)| other == group) == Some(index) {
                        next(group, Inode::Folder(Rc::new(Self::Options(group))));
                    }
                }
            }
            Self::Options(group) => {
                for (_, name, report) in report::controls().filter(|(other, ..)| *other == group) {
                    next(name, Inode::Report(Rc::new(report)));
                }
            }
        }
    }

    fn parent(&self) -> Result<Inode> {
        Ok(Inode::Folder(Rc::new(match self {
            Self::Dev | Self::Proc => return Inode::root(),
            Self::Process(_) | Self::Sys => Self::Proc,
            Self::Descriptors | Self::Shm => Self::Dev,
            Self::Options(_) => Self::Sys,
        })))
    }

    fn path(&self) -> String {
        match self {
            Self::Dev => "/dev".into(),
            Self::Shm => "/dev/shm".into(),
            Self::Proc => "/proc".into(),
            Self::Process(pid) => format!("/proc/{pid}"),
            Self::Descriptors => "/dev/fd".into(),
            Self::Sys => "/proc/sys".into(),
            Self::Options(group) => format!("/proc/sys/{group}"),
        }
    }
}

impl made_up::Link for Link {
    fn number(&self) -> u64 {
        number_of(self)
    }

    fn follow(&self) -> Result<Inode> {
        let target = match *self {
            Self::OwnProcess => Inode::Folder(Rc::new(Folder::Process(super::pid().0))),
            // This follows no link on the way, so no path can lead back here.
            Self::Program(_) => {
                let down = |above: Inode, name: &str| step(&above, name.as_bytes());
                self.text()?.split('/').skip(1).try_fold(Inode::root()?, down)?
            }
            Self::Descriptor(fd) => descriptors::get(fd).map_err(|_| Errno::ENOENT)?.inode.clone(),
        };
        if let Inode::Link(_) = target { Err(Errno::ELOOP) } else { Ok(target) }
    }

    fn text(&self) -> Result<String> {
        match *self {
            Self::OwnProcess => Ok(super::pid().to_string()),
            Self::Program(pid) => Ok(info::of(Pid(pid)).ok_or(Errno::ENOENT)?.command.path.clone()),
            Self::Descriptor(_) => self.follow()?.path(),
        }
    }
}

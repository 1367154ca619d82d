//! The directories and links that the kernel makes up: `/dev`, `/proc` and all below them.
//!
//! [`Folder::visit`] is the one description of this tree. Looking up and listing both search it.

use alloc::format;
use alloc::string::{String, ToString};
use core::fmt::Display;

use super::device::Device;
use super::proc::{self, Report, SystemReport, TaskReport};
use super::{Inode, MAX_DESCRIPTORS, Result};
use crate::errno::Errno;
use crate::task::{self, Pid};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Folder {
    Dev,
    /// `/dev/shm`.
    Shm,
    Proc,
    Task(u32),
    /// The descriptors of the task that looks: `/dev/fd` and `/proc/self/fd`.
    Descriptors,
    Sys,
    /// The options whose keys start with this word.
    Options(&'static str),
}

#[derive(Clone, Copy, Hash)]
pub enum Link {
    OwnTask,
    Program(u32),
    Descriptor(i32),
}

/// One name in a folder. Positions rise, and stay the same while tasks come and go.
pub struct Child {
    pub position: u32,
    pub name: String,
    pub inode: Inode,
}

impl Folder {
    /// Those that appear in the card's root directory.
    pub const IN_ROOT: [(&str, Self); 2] = [("dev", Self::Dev), ("proc", Self::Proc)];

    /// The first child that `wanted` accepts.
    pub fn find(self, wanted: &dyn Fn(&Child) -> bool) -> Option<Child> {
        let mut found = None;
        self.visit(&mut |position, name, inode| {
            if found.is_none() {
                found = Some(Child { position, name: name.to_string(), inode }).filter(wanted);
            }
        });
        found
    }

    fn visit(self, child: &mut dyn FnMut(u32, &dyn Display, Inode)) {
        let mut count = 0;
        let mut next = |name: &str, inode| {
            child(count, &name, inode);
            count += 1;
        };
        match self {
            Self::Dev => {
                for device in Device::ALL {
                    next(device.name(), Inode::Device(device));
                }
                for (name, fd) in [("stdin", 0), ("stdout", 1), ("stderr", 2)] {
                    next(name, Inode::Link(Link::Descriptor(fd)));
                }
                next("fd", Inode::Folder(Self::Descriptors));
                next("shm", Inode::Folder(Self::Shm));
            }
            Self::Shm => super::shm::visit(child),
            Self::Proc => {
                for report in SystemReport::ALL {
                    next(report.name(), Inode::Report(Report::System(report)));
                }
                next("self", Inode::Link(Link::OwnTask));
                next("sys", Inode::Folder(Self::Sys));
                for Pid(pid) in task::pids() {
                    child(count + pid, &pid, Inode::Folder(Self::Task(pid)));
                }
            }
            Self::Task(pid) => {
                for report in TaskReport::ALL {
                    next(report.name(), Inode::Report(Report::Task(pid, report)));
                }
                next("exe", Inode::Link(Link::Program(pid)));
                if Pid(pid) == task::pid() {
                    next("fd", Inode::Folder(Self::Descriptors));
                }
            }
            Self::Descriptors => {
                for fd in (0..MAX_DESCRIPTORS as i32).filter(|&fd| super::get(fd).is_ok()) {
                    child(fd as u32, &fd, Inode::Link(Link::Descriptor(fd)));
                }
            }
            Self::Sys => {
                for (index, (group, ..)) in proc::controls().enumerate() {
                    if proc::controls().position(|(other, ..)| other == group) == Some(index) {
                        next(group, Inode::Folder(Self::Options(group)));
                    }
                }
            }
            Self::Options(group) => {
                for (_, name, report) in proc::controls().filter(|(other, ..)| *other == group) {
                    next(name, Inode::Report(report));
                }
            }
        }
    }

    pub fn parent(self) -> Result<Inode> {
        Ok(Inode::Folder(match self {
            Self::Dev | Self::Proc => return Inode::root(),
            Self::Task(_) | Self::Sys => Self::Proc,
            Self::Descriptors | Self::Shm => Self::Dev,
            Self::Options(_) => Self::Sys,
        }))
    }

    pub fn path(self) -> String {
        match self {
            Self::Dev => "/dev".into(),
            Self::Shm => "/dev/shm".into(),
            Self::Proc => "/proc".into(),
            Self::Task(pid) => format!("/proc/{pid}"),
            Self::Descriptors => "/dev/fd".into(),
            Self::Sys => "/proc/sys".into(),
            Self::Options(group) => format!("/proc/sys/{group}"),
        }
    }
}

impl Link {
    /// What the link leads to, which is never another link.
    pub fn follow(self) -> Result<Inode> {
        let target = match self {
            Self::OwnTask => Inode::Folder(Folder::Task(task::pid().0)),
            // This follows no link on the way, so no path can lead back here.
            Self::Program(_) => {
                let step = |above: Inode, name: &str| above.child(name.as_bytes());
                self.text()?.split('/').skip(1).try_fold(Inode::root()?, step)?
            }
            Self::Descriptor(fd) => super::get(fd).map_err(|_| Errno::ENOENT)?.inode.clone(),
        };
        if let Inode::Link(_) = target { Err(Errno::ELOOP) } else { Ok(target) }
    }

    /// What `readlink` gives.
    pub fn text(self) -> Result<String> {
        match self {
            Self::OwnTask => Ok(task::pid().to_string()),
            Self::Program(pid) => Ok(task::info(Pid(pid)).ok_or(Errno::ENOENT)?.program),
            Self::Descriptor(_) => self.follow()?.path(),
        }
    }
}

//! The directories and links that the kernel makes up: `/dev`, `/proc`, `/sys` and all below them.
//!
//! A folder's `visit` is the one description of it. Looking up and listing both search it.

mod info;
mod maps;
mod process;
mod report;
mod sysfs;
mod system;

use alloc::format;
use alloc::rc::Rc;
use alloc::string::{String, ToString};

use logic::Errno;
use logic::path::step;

use self::process::ProcessReport;
use self::report::Report;
use self::sysfs::SysFolder;
use self::system::SystemReport;
use super::Pid;
use super::descriptors;
use crate::files::made_up::{self, Visitor, number_of};
use crate::files::{self, Device, Graft, Inode, Kind, shm};

type Result<T> = core::result::Result<T, Errno>;

/// Call it once the card is mounted. Earlier releases had no `/sys`, so a card may have files of its
/// own there, which must not be hidden.
pub fn graft_folders() {
    static GRAFTS: [Graft; 3] = [
        ("dev", || Rc::new(Folder::Dev)),
        ("proc", || Rc::new(Folder::Proc)),
        ("sys", || Rc::new(SysFolder::Root)),
    ];
    let is_taken = files::root_has_contents_at("sys");
    files::graft(&GRAFTS[..GRAFTS.len() - usize::from(is_taken)]);
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Folder {
    Dev,
    /// `/dev/shm`.
    Shm,
    Proc,
    /// `/proc/PID`, or the folder of one of its threads.
    Process(Pid, Option<Pid>),
    /// `/proc/PID/task`.
    Threads(Pid),
    /// The descriptors of the process that looks: `/dev/fd` and `/proc/self/fd`.
    Descriptors,
    Pressure,
    Sys,
    /// The options whose keys start with this word.
    Options(&'static str),
}

#[derive(Clone, Copy, Hash)]
enum Link {
    OwnProcess,
    Program(Pid),
    Descriptor(i32),
}

impl made_up::Folder for Folder {
    fn number(&self) -> u64 {
        number_of(self)
    }

    fn is_shm(&self) -> bool {
        *self == Self::Shm
    }

    fn visit(&self, near: u32, child: Visitor) {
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
                next("pressure", Inode::Folder(Rc::new(Self::Pressure)));
                next("sys", Inode::Folder(Rc::new(Self::Sys)));
                for pid in super::pids() {
                    child(count + pid.0, &pid, Inode::Folder(Rc::new(Self::Process(pid, None))));
                }
            }
            Self::Pressure => {
                let report = SystemReport::MemoryPressure;
                next(report.name(), Inode::Report(Rc::new(Report::System(report))));
            }
            Self::Threads(pid) => {
                if let Some(tid) = first_thread_from(pid, near) {
                    child(tid.0, &tid, Inode::Folder(Rc::new(Self::Process(pid, Some(tid)))));
                }
            }
            Self::Process(pid, thread) => {
                for report in ProcessReport::ALL {
                    next(
                        report.name(),
                        Inode::Report(Rc::new(Report::Process(pid, thread, report))),
                    );
                }
                next("exe", Inode::Link(Rc::new(Link::Program(pid))));
                if thread.is_none() {
                    next("task", Inode::Folder(Rc::new(Self::Threads(pid))));
                }
                if pid == super::pid() {
                    next("fd", Inode::Folder(Rc::new(Self::Descriptors)));
                }
            }
            Self::Descriptors => {
                let mut rest = near.try_into().unwrap_or(i32::MAX)..descriptors::end() as i32;
                if let Some(fd) = rest.find(|&fd| descriptors::get_any(fd).is_ok()) {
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
            Self::Process(_, None) | Self::Pressure | Self::Sys => Self::Proc,
            &Self::Process(pid, Some(_)) => Self::Threads(pid),
            &Self::Threads(pid) => Self::Process(pid, None),
            Self::Descriptors | Self::Shm => Self::Dev,
            Self::Options(_) => Self::Sys,
        })))
    }

    fn path(&self) -> String {
        match self {
            Self::Dev => "/dev".into(),
            Self::Shm => "/dev/shm".into(),
            Self::Proc => "/proc".into(),
            Self::Process(pid, None) => format!("/proc/{pid}"),
            Self::Process(pid, Some(tid)) => format!("/proc/{pid}/task/{tid}"),
            Self::Threads(pid) => format!("/proc/{pid}/task"),
            Self::Descriptors => "/dev/fd".into(),
            Self::Pressure => "/proc/pressure".into(),
            Self::Sys => "/proc/sys".into(),
            Self::Options(group) => format!("/proc/sys/{group}"),
        }
    }
}

fn first_thread_from(pid: Pid, least: u32) -> Option<Pid> {
    super::with_table(|table| {
        let threads = &table.find(pid)?.threads;
        threads.get(threads.partition_point(|thread| thread.tid.0 < least)).map(|it| it.tid)
    })
}

impl made_up::Link for Link {
    fn number(&self) -> u64 {
        number_of(self)
    }

    fn follow(&self) -> Result<Inode> {
        let target = match *self {
            Self::OwnProcess => Inode::Folder(Rc::new(Folder::Process(super::pid(), None))),
            // This follows no link on the way, so no path can lead back here.
            Self::Program(_) => {
                let down = |above: Inode, name: &str| step(&above, name.as_bytes());
                self.text()?.split('/').skip(1).try_fold(Inode::root()?, down)?
            }
            Self::Descriptor(fd) => {
                descriptors::get_any(fd).map_err(|_| Errno::ENOENT)?.inode.clone()
            }
        };
        if target.kind() == Kind::Link { Err(Errno::ELOOP) } else { Ok(target) }
    }

    fn text(&self) -> Result<String> {
        match *self {
            Self::OwnProcess => Ok(super::pid().to_string()),
            Self::Program(pid) => {
                Ok(info::of(pid, None).ok_or(Errno::ENOENT)?.command.path.clone())
            }
            Self::Descriptor(_) => self.follow()?.path(),
        }
    }
}

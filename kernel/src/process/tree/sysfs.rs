//! `/sys`, which has only the cores: Linux's `/sys/devices/system/cpu`.

use alloc::format;
use alloc::rc::Rc;
use alloc::string::String;
use core::fmt::Write;

use logic::Errno;

use super::Result;
use crate::board;
use crate::cores::{self, CoreId, CoreSet, MAX_CORES};
use crate::files::Inode;
use crate::files::made_up::{self, Text, Visitor, number_of};

#[derive(Clone, Copy, Hash)]
pub enum SysFolder {
    Root,
    Devices,
    System,
    Cores,
    Core(CoreId),
    Topology(CoreId),
}

/// A file of one line, with the folder that it is in.
struct Attribute(SysFolder, &'static str, String);

impl SysFolder {
    fn above(self) -> Option<Self> {
        Some(match self {
            Self::Root => return None,
            Self::Devices => Self::Root,
            Self::System => Self::Devices,
            Self::Cores => Self::System,
            Self::Core(_) => Self::Cores,
            Self::Topology(core) => Self::Core(core),
        })
    }

    fn name(self) -> String {
        match self {
            Self::Root => "sys".into(),
            Self::Devices => "devices".into(),
            Self::System => "system".into(),
            Self::Cores => "cpu".into(),
            Self::Core(core) => format!("cpu{core}"),
            Self::Topology(_) => "topology".into(),
        }
    }

    /// Passes the name and the text of each of its files to `file`.
    fn visit_files(self, file: &mut dyn FnMut(&'static str, String)) {
        let (present, online) = (present(), cores::online());
        match self {
            Self::Cores => {
                file("kernel_max", format!("{}", MAX_CORES - 1));
                file("offline", format!("{}", online.iter().fold(present, CoreSet::without)));
                file("online", format!("{online}"));
                file("possible", format!("{present}"));
                file("present", format!("{present}"));
            }
            Self::Core(core) => file("online", format!("{}", u8::from(online.contains(core)))),
            // One chip, with one thread to a core.
            Self::Topology(core) => {
                let alone = CoreSet::NONE.with(core);
                file("core_id", format!("{core}"));
                file("core_siblings", format!("{:x}", online.bits()));
                file("core_siblings_list", format!("{online}"));
                file("physical_package_id", "0".into());
                file("thread_siblings", format!("{:x}", alone.bits()));
                file("thread_siblings_list", format!("{alone}"));
            }
            Self::Root | Self::Devices | Self::System => {}
        }
    }
}

fn present() -> CoreSet {
    CoreSet::first(board::get().cores().count())
}

impl made_up::Folder for SysFolder {
    fn number(&self) -> u64 {
        number_of(&self.path())
    }

    fn is_shm(&self) -> bool {
        false
    }

    fn visit(&self, _: u32, child: Visitor) {
        let mut count = 0;
        let mut next = |name: &str, inode| {
            child(count, &name, inode);
            count += 1;
        };
        self.visit_files(&mut |name, text| {
            next(name, Inode::Report(Rc::new(Attribute(*self, name, text))))
        });
        let mut folder = |folder: Self| next(&folder.name(), Inode::Folder(Rc::new(folder)));
        match *self {
            Self::Root => folder(Self::Devices),
            Self::Devices => folder(Self::System),
            Self::System => folder(Self::Cores),
            Self::Cores => present().iter().map(Self::Core).for_each(folder),
            Self::Core(core) if cores::online().contains(core) => folder(Self::Topology(core)),
            Self::Core(_) | Self::Topology(_) => {}
        }
    }

    fn parent(&self) -> Result<Inode> {
        self.above().map_or_else(Inode::root, |above| Ok(Inode::Folder(Rc::new(above))))
    }

    fn path(&self) -> String {
        format!("{}/{}", self.above().map(|above| above.path()).unwrap_or_default(), self.name())
    }
}

impl made_up::Report for Attribute {
    fn number(&self) -> u64 {
        number_of(&(self.0, self.1))
    }

    fn is_writable(&self) -> bool {
        false
    }

    fn describe(&self, text: &mut Text) -> Result<()> {
        writeln!(text, "{}", self.2).or(Err(Errno::ENOMEM))
    }

    fn write(&self, _: &[u8]) -> Result<()> {
        Err(Errno::EACCES)
    }
}

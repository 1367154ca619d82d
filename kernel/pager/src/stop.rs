//! How a call that would have to sleep ends instead.

use crate::address::{FileId, Span};

/// Why a call did not finish. After the first three, call again with the same arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// Sleep until any swap request completes.
    Disk,
    /// The call has made progress, and has more to do. Let interrupts and other tasks in.
    Busy,
    /// Read this page of the file, and hand it to
    /// [`Pager::supply_file`](crate::Pager::supply_file).
    File { file: FileId, page: u32 },
    /// Nothing is mapped at the address.
    Unmapped,
    /// The mapping does not allow the access.
    Forbidden,
    /// The page was damaged or could not be read back.
    Lost,
    /// RAM and swap are full: end the task with the greatest
    /// [`Pager::footprint_bytes`](crate::Pager::footprint_bytes) and call again.
    Exhausted,
    /// A stated limit is in the way (`vm.limit`, mappings, locked pages, address spaces or files),
    /// or the heap has refused to make a list longer.
    Limit,
}

/// How far a long operation has come. Begin with the default, and pass the same one to each retry.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// The number of the first page that is not done.
    pub(crate) next: u32,
    /// Where `mremap` moves the pages. Other calls set it only to show that they have begun.
    pub(crate) target: Option<Span>,
}

impl Progress {
    /// Where [`Pager::remap`](crate::Pager::remap) is moving the pages, once it has chosen.
    pub fn target(&self) -> Option<Span> {
        self.target
    }
}

//! How a call that would have to sleep ends instead.

use crate::address::{FileId, Span};

/// Why a call did not finish. After the first three, call again with the same arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// Sleep until any swap request completes.
    Disk,
    /// A slice of work is done: let interrupts and other tasks in. A store to a shared mapping
    /// also stops like this when a file has come to need write-back.
    Busy,
    /// Read this page of the file, and hand it to [`Pager::supply_file`](crate::Pager::supply_file)
    /// or [`Pager::supply`](crate::Pager::supply).
    File { file: FileId, page: u32 },
    /// Nothing is mapped at the address.
    Unmapped,
    /// The mapping does not allow the access.
    Forbidden,
    /// The page was damaged or could not be read back.
    Lost,
    /// RAM and swap are full: end the task of
    /// [`Pager::largest_space`](crate::Pager::largest_space) and call again.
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
    /// Where the pages are going, once that is settled.
    pub(crate) target: Option<Span>,
}

/// Repeats a call that only ever asks for a pause, without one.
pub(crate) fn at_once(mut call: impl FnMut(&mut Progress) -> Result<(), Stop>) -> Result<(), Stop> {
    let mut progress = Progress::default();
    loop {
        match call(&mut progress) {
            Err(Stop::Busy) => {}
            result => return result,
        }
    }
}

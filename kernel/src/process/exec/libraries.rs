//! Telling the user where a missing library comes from.
//!
//! A loader tries several folders for each library, and gives up with a status of 127. Its message
//! names the library but not the remedy, so the kernel watches for that and adds one.

use logic::Errno;

use crate::log;
use crate::memory::heap;
use crate::process::{Ending, with_current};

const LOADER_GAVE_UP: Ending = Ending::Exited(127);
pub(super) const REMEDY: &str = "add its Debian package with --package, or its files with --root";

/// The running process has tried to open `path`.
pub fn note_open(path: &[u8], error: Option<Errno>) {
    let name = path.rsplit(|&byte| byte == b'/').next().and_then(|name| str::from_utf8(name).ok());
    let Some(name) = name.filter(|name| name.starts_with("lib") && name.contains(".so")) else {
        return;
    };
    with_current(|process| match error {
        None => drop(process.missing_library.take_if(|missing| **missing == *name)),
        Some(Errno::ENOENT) if heap::admit(name.len()).is_ok() => {
            process.missing_library.get_or_insert_with(|| name.into());
        }
        Some(_) => {}
    });
}

/// The running process is ending like this. A runtime that catches `SIGILL` hides its cause too.
pub fn explain(ending: Ending) {
    with_current(|process| {
        if let Some(name) = process.missing_library.take().filter(|_| ending == LOADER_GAVE_UP) {
            log!("{process} needs the library {name}, which is not on the card; {REMEDY}");
        }
        if let Some(cause) = process.lacked.filter(|_| ending != Ending::Exited(0)) {
            log!("{process} failed after it had handled a SIGILL: {cause}");
        }
    });
}

//! The options in force. `formats::options` defines them, and this passes changes on.
#![forbid(unsafe_code)]

use alloc::string::{String, ToString};

pub use formats::options::TABLE;
use formats::options::{Entry, Options};

use crate::errno::Errno;
use crate::sync::Global;
use crate::{console, disk, log, memory, panic};

static OPTIONS: Global<Option<Options>> = Global::new(None);

/// Takes the options from the command line, and names those that are wrong.
pub fn load(line: &str) {
    // How to print a complaint is itself an option, so the line is read twice.
    let options = Options::parse(line, |_| {});
    console::set_link(options.link);
    panic::set_semihosting(options.semihosting);
    *OPTIONS.borrow_mut() = Some(Options::parse(line, |problem| log!("{problem}; it is ignored")));
}

/// The value of every option.
pub fn get() -> Options {
    OPTIONS.borrow_mut().clone().unwrap_or_default()
}

/// The value of one option, as text.
pub fn show(key: &str) -> Option<String> {
    Some(Entry::find(key)?.value(&get()).to_string())
}

/// Changes an option while the kernel runs.
pub fn set(key: &str, value: &str) -> Result<(), Errno> {
    if !Entry::find(key).ok_or(Errno::ENOENT)?.live {
        return Err(Errno::EPERM);
    }
    let mut options = get();
    options.set(key, value).inspect_err(|problem| log!("{problem}")).or(Err(Errno::EINVAL))?;
    memory::with_pager(|pager| pager.configure(options.pager));
    *OPTIONS.borrow_mut() = Some(options);
    disk::advance();
    provoke_failure();
    Ok(())
}

/// Fails if `debug.panic` is set.
pub fn provoke_failure() {
    panic::provoke(get().panic);
}

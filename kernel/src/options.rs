//! The options in force. `formats::options` defines them.

use formats::options::Options;

use crate::global::Global;

static OPTIONS: Global<Option<Options>> = Global::new(None);

pub fn get() -> Options {
    OPTIONS.borrow_mut().clone().unwrap_or_default()
}

/// The caller passes the change on to whatever keeps a copy.
pub fn set(options: Options) {
    *OPTIONS.borrow_mut() = Some(options);
}

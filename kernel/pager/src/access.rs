//! What a program tries to do with a page, and what it is allowed to.

/// What a program tried to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// A load.
    Read,
    /// A store.
    Write,
    /// An instruction fetch.
    Execute,
}

/// What a region allows. As on Linux, a page that allows anything can be read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Protection {
    /// Loads.
    pub read: bool,
    /// Stores.
    pub write: bool,
    /// Instruction fetches.
    pub execute: bool,
}

impl Protection {
    #[inline]
    pub(crate) fn any(self) -> bool {
        self.read || self.write || self.execute
    }

    #[inline]
    pub(crate) fn allows(self, access: Access) -> bool {
        match access {
            Access::Read => self.any(),
            Access::Write => self.write,
            Access::Execute => self.execute,
        }
    }

    /// The same, but with stores only if `writable`.
    #[inline]
    pub(crate) fn writable_if(self, writable: bool) -> Self {
        Self { read: self.any(), write: self.write && writable, ..self }
    }
}

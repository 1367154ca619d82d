//! Buffered output for `write!`, and the [`report!`](crate::report) macro for standard error.

use crate::{Result, file::Descriptor, text::encode};
use alloc::vec::Vec;
use core::fmt;

const BUFFER_BYTES: usize = 4096;

/// Standard output behind a buffer. Call [`flush`](Self::flush) at the end.
#[derive(Default)]
pub struct Output {
    pending: Vec<u8>,
}

impl Output {
    /// Adds bytes, and writes the buffer out once it is full.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.pending.extend_from_slice(bytes);
        if self.pending.len() < BUFFER_BYTES { Ok(()) } else { self.flush() }
    }

    /// What `write!` and `writeln!` call.
    pub fn write_fmt(&mut self, text: fmt::Arguments) -> Result<()> {
        self.write(&encode(&alloc::fmt::format(text)))
    }

    /// Writes out what is buffered. After an error the rest is dropped.
    pub fn flush(&mut self) -> Result<()> {
        let result = Descriptor::OUTPUT.write_all(&self.pending);
        self.pending.clear();
        result
    }

    /// What `report!` calls. A failure is ignored, as there is nowhere left to report it.
    pub fn report(message: fmt::Arguments) {
        let _ = Descriptor::ERROR.write_all(&encode(&alloc::format!("{message}\n")));
    }
}

/// Writes one formatted line to standard error, in one piece.
#[macro_export]
macro_rules! report {
    ($($message:tt)*) => { $crate::Output::report(format_args!($($message)*)) };
}

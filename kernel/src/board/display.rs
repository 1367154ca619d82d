//! What a board with a screen gives the kernel.

use core::fmt;

pub use formats::options::Resolution;

/// A screen that shows text as a terminal would.
pub trait Display: Send {
    /// Its columns and rows.
    fn text_size(&self) -> (usize, usize);

    /// Takes text and escape sequences, without painting them.
    fn write(&mut self, bytes: &[u8]);

    /// Paints a little of what has changed, or returns false if nothing has.
    fn paint_some(&mut self) -> bool;
}

/// Why there is no screen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DisplayError {
    /// The board has no output for one.
    Unsupported,
    /// Nothing is plugged in.
    NoMonitor,
    /// The firmware gave no usable framebuffer of this size.
    Refused(Resolution),
}

impl fmt::Display for DisplayError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unsupported => f.write_str("this board has none"),
            Self::NoMonitor => f.write_str("the firmware found no monitor"),
            Self::Refused(size) => write!(f, "the firmware refused a framebuffer of {size}"),
        }
    }
}

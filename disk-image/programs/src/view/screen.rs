//! The live picture on a terminal. Only lines that changed are sent, since a serial line carries
//! few whole screens a second.

use super::Moment;
use super::picture::{self, Ink};
use crate::command::Outcome;
use crate::statistics::Counters;
use alloc::{format, string::String, vec::Vec};
use runtime::{file::Descriptor, terminal::Terminal};

pub const CLEAR: &str = "\x1b[H\x1b[2J";
/// To the alternate screen with the cursor hidden, and back.
const ENTER: &str = "\x1b[?1049h\x1b[?25l";
const LEAVE: &str = "\x1b[?25h\x1b[?1049l";
const CTRL_C: u8 = 3;

/// The terminal, taken over. Dropping it gives the terminal back as it was.
pub struct Screen {
    terminal: Terminal,
    shown: Vec<String>,
    earlier: Counters,
}

impl Screen {
    /// Takes over the terminal, if there is one.
    pub fn open() -> Option<Self> {
        let terminal = super::terminal()?;
        terminal.deliver_keys().ok()?;
        let screen =
            Self { terminal, shown: Vec::new(), earlier: Counters::read().unwrap_or_default() };
        Descriptor::OUTPUT.write_all(format!("{ENTER}{CLEAR}").as_bytes()).ok()?;
        Some(screen)
    }

    /// Draws the present, with `note` in the title and the rates since the last time.
    pub fn refresh(&mut self, note: &str) -> Outcome {
        let now = Moment::now()?;
        let mut lines = picture::draw(&now, &self.earlier, note, Ink::Colour);
        lines.resize(picture::ROWS, String::new());
        let mut update = String::new();
        for (row, line) in lines.iter().enumerate() {
            if self.shown.get(row) != Some(line) {
                update += &format!("\x1b[{}H{line}\x1b[K", row + 1);
            }
        }
        (self.shown, self.earlier) = (lines, now.counters);
        Ok(Descriptor::OUTPUT.write_all(update.as_bytes())?)
    }

    /// Reads a key, and says whether it asks to quit. Any other asks for a whole new picture.
    pub fn read_quit(&mut self) -> Outcome<bool> {
        self.shown.clear();
        Ok(matches!(Descriptor::INPUT.read_byte()?, None | Some(b'q' | b'Q' | CTRL_C)))
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        // A terminal with only one screen is left clear.
        let _ = Descriptor::OUTPUT.write_all(format!("{CLEAR}{LEAVE}").as_bytes());
        let _ = self.terminal.restore();
    }
}

//! The live picture on a terminal. Only lines that changed are sent, since a serial line carries
//! few whole screens a second.

use super::Moment;
use super::picture::{self, Ink, Size};
use crate::command::Outcome;
use crate::statistics::Counters;
use alloc::{format, string::String, vec::Vec};
use runtime::{file::Descriptor, terminal::Terminal};

pub const CLEAR: &str = "\x1b[H\x1b[2J";
/// To the alternate screen with the cursor hidden and no wrapping, and back.
const ENTER: &str = "\x1b[?1049h\x1b[?25l\x1b[?7l";
const LEAVE: &str = "\x1b[?7h\x1b[?25h\x1b[?1049l";
/// A serial line does not know its terminal's size, so ask where the far corner is.
const ASK_SIZE: &str = "\x1b[999;999H\x1b[6n";
const ESCAPE: u8 = 0x1b;
const CTRL_C: u8 = 3;

/// The terminal, taken over. Dropping it gives the terminal back as it was.
pub struct Screen {
    terminal: Terminal,
    shown: Vec<String>,
    earlier: Counters,
    size: Size,
    /// What has come of an escape sequence, which may be the answer.
    sequence: Option<String>,
}

impl Screen {
    /// Takes over the terminal, if there is one, and asks for its size.
    pub fn open() -> Option<Self> {
        let screen = Self::open_silently()?;
        Descriptor::OUTPUT.write_all(ASK_SIZE.as_bytes()).ok().map(|()| screen)
    }

    /// The same without the question, so that all input is keys.
    pub fn open_silently() -> Option<Self> {
        let terminal = super::terminal()?;
        terminal.deliver_keys().ok()?;
        let earlier = Counters::read().unwrap_or_default();
        let size = largest_size(&terminal);
        let screen = Self { terminal, shown: Vec::new(), earlier, size, sequence: None };
        Descriptor::OUTPUT.write_all(format!("{ENTER}{CLEAR}").as_bytes()).ok()?;
        Some(screen)
    }

    pub fn size(&self) -> Size {
        self.size
    }

    /// Draws the present, with `note` in the title and the rates since the last time.
    pub fn refresh(&mut self, note: &str) -> Outcome {
        let now = Moment::now()?;
        let mut lines = picture::draw(&now, &self.earlier, note, Ink::Colour, self.size);
        lines.resize(self.size.rows, String::new());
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
        match (Descriptor::INPUT.read_byte()?, self.sequence.take()) {
            (None | Some(b'q' | b'Q' | CTRL_C), _) => return Ok(true),
            (Some(ESCAPE), _) => self.sequence = Some(String::new()),
            (Some(byte @ (b'[' | b';' | b'0'..=b'9')), Some(mut sequence))
                if sequence.len() < 16 =>
            {
                sequence.push(byte.into());
                self.sequence = Some(sequence);
            }
            (Some(b'R'), Some(answer)) => {
                self.size = size_in(&answer, largest_size(&self.terminal)).unwrap_or(self.size);
                self.shown.clear();
            }
            _ => {
                self.shown.clear();
                Descriptor::OUTPUT.write_all(ASK_SIZE.as_bytes())?;
            }
        }
        Ok(false)
    }
}

/// The kernel knows the size of a small screen, which shows the same as the serial line.
fn largest_size(terminal: &Terminal) -> Size {
    Size {
        rows: terminal.rows().min(Size::FULL.rows),
        columns: terminal.columns().min(Size::FULL.columns),
    }
}

/// Reads `[ROW;COLUMN`.
fn size_in(answer: &str, largest: Size) -> Option<Size> {
    let (rows, columns) = answer.strip_prefix('[')?.split_once(';')?;
    let within = |number: &str, most| Some(number.parse::<usize>().ok()?.min(most));
    Some(Size { rows: within(rows, largest.rows)?, columns: within(columns, largest.columns)? })
}

impl Drop for Screen {
    fn drop(&mut self) {
        // A terminal with only one screen is left clear.
        let _ = Descriptor::OUTPUT.write_all(format!("{CLEAR}{LEAVE}").as_bytes());
        let _ = self.terminal.restore();
    }
}

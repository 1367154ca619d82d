//! The line discipline: editing, echo, and the keys that send signals.
//!
//! ```text
//! | finished: programs can read this | the line being edited | room |
//! ```
//!
//! Outside canonical mode every byte is finished as it arrives. An end-of-file key is kept as its
//! own byte, so that what is typed ahead means the same whichever mode the next program reads in.

use linux_raw_sys::general::{
    ECHO, ECHOCTL, ECHONL, ICANON, IEXTEN, ISIG, NOFLSH, VEOF, VEOL, VERASE, VINTR, VKILL, VQUIT,
    VSUSP, VWERASE,
};

use super::settings::{DELETE, Settings, control};

/// The longest line, with its end, as on Linux.
const CAPACITY_BYTES: usize = 4096;

/// A key that stands for a signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    Interrupt,
    Quit,
    Suspend,
}

const SIGNAL_KEYS: [(u32, Key); 3] =
    [(VINTR, Key::Interrupt), (VQUIT, Key::Quit), (VSUSP, Key::Suspend)];

/// Where echoes go.
type Screen<'a> = &'a dyn Fn(&[u8]);

/// Many serial terminals send this for Backspace, whatever the erase character is.
const BACKSPACE: u8 = control(b'H');

pub struct Typed {
    bytes: [u8; CAPACITY_BYTES],
    finished: usize,
    len: usize,
}

impl Typed {
    pub const EMPTY: Self = Self { bytes: [0; CAPACITY_BYTES], finished: 0, len: 0 };

    pub fn readable(&self) -> usize {
        self.finished
    }

    /// Whether [`Self::accept`] may be called. A line that fills everything can still be ended.
    pub fn has_room(&self) -> bool {
        self.len < CAPACITY_BYTES - 1 || self.finished == 0
    }

    pub fn clear(&mut self) {
        (self.finished, self.len) = (0, 0);
    }

    pub fn finish_line(&mut self) {
        self.finished = self.len;
    }

    /// Handles one typed byte, and says if it stands for a signal.
    pub fn accept(&mut self, byte: u8, settings: &Settings, screen: Screen) -> Option<Key> {
        let byte = settings.map_input(byte)?;
        let key =
            SIGNAL_KEYS.iter().find(|(role, _)| settings.has(ISIG) && settings.is(*role, byte));
        if let Some(&(_, key)) = key {
            if !settings.has(NOFLSH) {
                self.clear();
            }
            echo(byte, settings, screen);
            return Some(key);
        }
        if !settings.has(ICANON) || ends_line(byte, settings) {
            self.push(byte, settings, screen);
            self.finish_line();
        } else if settings.is(VERASE, byte) || byte == BACKSPACE {
            self.erase(settings, screen);
        } else if settings.is(VKILL, byte) {
            self.erase_while(settings, screen, |_| true);
        } else if settings.is(VWERASE, byte) && settings.has(IEXTEN) {
            self.erase_while(settings, screen, |byte| byte.is_ascii_whitespace());
            self.erase_while(settings, screen, |byte| !byte.is_ascii_whitespace());
        } else if self.len < CAPACITY_BYTES - 1 {
            self.push(byte, settings, screen);
        }
        None
    }

    /// Gives a program what it may read now: in canonical mode, one line at most.
    pub fn take(&mut self, out: &mut [u8], settings: &Settings) -> Option<usize> {
        let finished = Some(&self.bytes[..self.finished]).filter(|bytes| !bytes.is_empty())?;
        let end =
            finished.iter().position(|&byte| settings.has(ICANON) && ends_line(byte, settings));
        let (given, used) = match end {
            Some(end) if settings.is(VEOF, finished[end]) && end <= out.len() => (end, end + 1),
            _ => {
                let len = end.map_or(finished.len(), |end| end + 1).min(out.len());
                (len, len)
            }
        };
        out[..given].copy_from_slice(&finished[..given]);
        self.bytes.copy_within(used..self.len, 0);
        (self.finished, self.len) = (self.finished - used, self.len - used);
        Some(given)
    }

    fn push(&mut self, byte: u8, settings: &Settings, screen: Screen) {
        self.bytes[self.len] = byte;
        self.len += 1;
        if !(settings.has(ICANON) && settings.is(VEOF, byte)) {
            echo(byte, settings, screen);
        }
    }

    fn last_edited(&self) -> Option<u8> {
        self.bytes[self.finished..self.len].last().copied()
    }

    /// Takes back one character, which in UTF-8 may be several bytes.
    fn erase(&mut self, settings: &Settings, screen: Screen) {
        while let Some(byte) = self.last_edited() {
            self.len -= 1;
            if byte & 0xC0 != 0x80 {
                let columns = if is_spelled_out(byte, settings) { 2 } else { 1 };
                (0..columns).filter(|_| settings.has(ECHO)).for_each(|_| screen(b"\x08 \x08"));
                return;
            }
        }
    }

    fn erase_while(&mut self, settings: &Settings, screen: Screen, unwanted: fn(u8) -> bool) {
        while self.last_edited().is_some_and(unwanted) {
            self.erase(settings, screen);
        }
    }
}

fn ends_line(byte: u8, settings: &Settings) -> bool {
    byte == b'\n' || settings.is(VEOL, byte) || settings.is(VEOF, byte)
}

/// Whether it is echoed in the form `^C`.
fn is_spelled_out(byte: u8, settings: &Settings) -> bool {
    settings.has(ECHOCTL) && (byte < b' ' || byte == DELETE) && byte != b'\n' && byte != b'\t'
}

fn echo(byte: u8, settings: &Settings, screen: Screen) {
    if settings.has(ECHO) && is_spelled_out(byte, settings) {
        screen(&[b'^', control(byte)]);
    } else if settings.has(ECHO) || (byte == b'\n' && settings.has(ECHONL)) {
        settings.translate(&[byte], screen);
    }
}

//! From lines of input to jobs that are run: scripts as people save them, and lines that go on.

use super::syntax::{self, Mistake};
use super::{LONGEST_LINE_BYTES, NOT_FOUND, Shell};
use crate::command::MISUSED;
use alloc::{format, string::String, vec::Vec};
use runtime::file::{Descriptor, File};
use runtime::{Errno, report, text};

/// Lines that are not a whole command yet, and what to say if no more come.
pub struct Unfinished {
    text: String,
    place: String,
    message: String,
}

impl Shell {
    pub(super) fn run_script(&mut self, path: &str) {
        match File::open(path) {
            Ok(script) => self.run_lines(*script, path),
            Err(error) => self.fail(NOT_FOUND, format_args!("{path}: {error}")),
        }
    }

    /// Runs lines until the input ends, or `exit` or Ctrl-C says to stop.
    pub(super) fn run_lines(&mut self, input: Descriptor, name: &str) {
        let mut lines = Lines { input, end: None, ahead: None };
        for number in 1.. {
            let place = format!("{name}: line {number}");
            match lines.read() {
                Ok(Some(line)) if is_utf16(&line) => {
                    return self.refuse(&place, "this is UTF-16 or not text; save it as UTF-8");
                }
                Ok(Some(line)) => {
                    let line = text::decode(&line);
                    let line = line.trim_start_matches('\u{feff}').trim_end_matches('\r');
                    self.run_line(line, &place);
                }
                Ok(None) => return self.end_input(),
                Err(Errno::INTERRUPTED) => return self.unfinished = None,
                Err(error) => return self.refuse(&place, &format!("{error}")),
            }
            if self.is_stopping() {
                return;
            }
        }
    }

    /// Runs a line, unless it needs the next one too.
    pub(super) fn run_line(&mut self, line: &str, place: &str) {
        let earlier = self.unfinished.take().map(|earlier| earlier.text + "\n");
        let text = earlier.unwrap_or_default() + line;
        match syntax::parse(&text) {
            Ok(jobs) => jobs.iter().for_each(|job| self.run_job(job)),
            Err(Mistake::Unfinished(message)) if text.len() < LONGEST_LINE_BYTES => {
                self.unfinished = Some(Unfinished { text, place: place.into(), message });
            }
            Err(Mistake::Unfinished(message) | Mistake::Wrong(message)) => {
                self.refuse(place, &message);
            }
        }
    }

    pub(super) fn end_input(&mut self) {
        if let Some(Unfinished { place, message, .. }) = self.unfinished.take() {
            self.refuse(&place, &message);
        }
    }

    fn refuse(&mut self, place: &str, message: &str) {
        report!("{place}: {message}");
        (self.status, self.unfinished) = (MISUSED, None);
        // The lines that follow in a script may depend on this one.
        self.leaving |= self.terminal.is_none();
    }
}

/// Whether the file at `path` was meant as a script, and will be refused as UTF-16.
pub fn starts_as_utf16(path: &str) -> bool {
    let mut start = [0; 3];
    let is_read = File::open(path).and_then(|file| file.read(&mut start)).is_ok();
    is_read && matches!(start, [0xff, 0xfe, _] | [0xfe, 0xff, _] | [b'#', 0, b'!'])
}

/// No command can have a zero byte, and in UTF-16 every ASCII character has one.
fn is_utf16(line: &[u8]) -> bool {
    matches!(line, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) || line.contains(&0)
}

struct Lines {
    input: Descriptor,
    /// The byte that ends each line. The first line shows whether that is LF, or CR alone.
    end: Option<u8>,
    /// The byte after that CR.
    ahead: Option<u8>,
}

impl Lines {
    /// Reads no further than the line's end, as a command may read what follows.
    fn read(&mut self) -> runtime::Result<Option<Vec<u8>>> {
        let mut bytes = Vec::new();
        loop {
            match self.ahead.take().map_or_else(|| self.input.read_byte(), |byte| Ok(Some(byte)))? {
                None if bytes.is_empty() => return Ok(None),
                None => return Ok(Some(bytes)),
                Some(byte) if byte == b'\n' || Some(byte) == self.end => {
                    self.end.get_or_insert(byte);
                    return Ok(Some(bytes));
                }
                Some(byte)
                    if self.end.is_none() && byte != b'\r' && ends_in_bare_return(&bytes) =>
                {
                    (self.end, self.ahead) = (Some(b'\r'), Some(byte));
                    return Ok(Some(bytes));
                }
                Some(_) if bytes.len() == LONGEST_LINE_BYTES => return Err(Errno::TOO_LONG),
                Some(byte) => bytes.push(byte),
            }
        }
    }
}

/// A CR between quotes is part of a word.
fn ends_in_bare_return(line: &[u8]) -> bool {
    line.ends_with(b"\r")
        && !matches!(syntax::parse(&text::decode(line)), Err(Mistake::Unfinished(_)))
}

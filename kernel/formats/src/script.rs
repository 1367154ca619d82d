//! The `#!` line that names a script's interpreter.

/// The most of a file that the line may take.
pub const MAX_LINE_BYTES: usize = 256;

/// The program that runs a script.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interpreter<'a> {
    /// Its path.
    pub path: &'a [u8],
    /// The rest of the line, which is one argument however many spaces it has, as on Linux.
    pub argument: Option<&'a [u8]>,
}

impl<'a> Interpreter<'a> {
    /// What runs a file without the line whose name says that it is a script. One in UTF-16 goes to
    /// the shell too, which refuses it by that name.
    pub fn implied(path: &[u8], start: &[u8]) -> Option<Self> {
        let is_script = path.ends_with(b".sh") && !start.starts_with(b"\x7fELF");
        let is_utf16 = matches!(start, [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [b'#', 0, b'!', ..]);
        (is_script || is_utf16).then_some(Self { path: b"/bin/sh", argument: None })
    }

    /// Reads the line from the first bytes of a file. It may follow a byte-order mark, and end in CR LF or CR.
    pub fn parse(start: &'a [u8]) -> Option<Self> {
        let start = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(start);
        let line = start.strip_prefix(b"#!")?.split(|byte| b"\n\r\0".contains(byte)).next()?;
        if "#!".len() + line.len() >= MAX_LINE_BYTES {
            return None;
        }
        let mut words = line.trim_ascii().splitn(2, u8::is_ascii_whitespace);
        let path = words.next().filter(|path| !path.is_empty())?;
        Some(Self { path, argument: words.next().map(<[u8]>::trim_ascii) })
    }
}

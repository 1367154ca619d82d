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
    /// What runs a file without the line whose name says that it is a script.
    pub fn implied(path: &[u8], start: &[u8]) -> Option<Self> {
        let is_script = path.ends_with(b".sh") && !start.starts_with(b"\x7fELF");
        is_script.then_some(Self { path: b"/bin/sh", argument: None })
    }

    /// Reads the line from the first bytes of a file. It may follow a byte-order mark, and end in CR LF.
    pub fn parse(start: &'a [u8]) -> Option<Self> {
        let start = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(start);
        let line = start.strip_prefix(b"#!")?.split(|&byte| byte == b'\n' || byte == 0).next()?;
        if "#!".len() + line.len() >= MAX_LINE_BYTES {
            return None;
        }
        let mut words = line.trim_ascii().splitn(2, u8::is_ascii_whitespace);
        let path = words.next().filter(|path| !path.is_empty())?;
        Some(Self { path, argument: words.next().map(<[u8]>::trim_ascii) })
    }
}

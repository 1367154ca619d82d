//! Where programs are found, and what they are told. The kernel tells its first program the same.

use alloc::{format, string::String, vec, vec::Vec};
use runtime::file;

/// The folders of `PATH` before its last, `/`.
pub const FOLDERS: [&str; 8] = [
    "/usr/local/sbin",
    "/usr/local/bin",
    "/bin",
    "/usr/bin",
    "/usr/sbin",
    "/sbin",
    "/usr/local/games",
    "/usr/games",
];
const UTF8_LOCALE: &str = "/usr/lib/locale/C.utf8/LC_CTYPE";

pub fn variables() -> Vec<String> {
    let mut variables = vec![format!("PATH={}:/", FOLDERS.join(":"))];
    variables.extend(is_file(UTF8_LOCALE).then(|| "LANG=C.UTF-8".into()));
    variables.extend(["HOME=/".into(), "TERM=vt100".into()]);
    variables
}

/// Looks for a bare name along `PATH`, with the working folder before its last part.
pub fn locate(name: &str) -> Option<String> {
    if name.contains('/') {
        return None;
    }
    let installed = FOLDERS.iter().map(|folder| format!("{folder}/{name}"));
    installed.chain([name.into(), format!("/{name}")]).find(|path| is_file(path))
}

pub fn is_file(path: &str) -> bool {
    file::metadata(path).is_ok_and(|found| !found.is_folder)
}

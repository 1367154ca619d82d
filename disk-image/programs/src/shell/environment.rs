//! Where programs are found, and what they are told. The kernel tells its first program the same.

use alloc::{format, string::String, vec, vec::Vec};
use runtime::file;

const PATH: &str =
    "/usr/local/sbin:/usr/local/bin:/bin:/usr/bin:/:/usr/sbin:/sbin:/usr/local/games:/usr/games";
const UTF8_LOCALE: &str = "/usr/lib/locale/C.utf8/LC_CTYPE";

pub fn variables() -> Vec<String> {
    let mut variables = vec![format!("PATH={PATH}")];
    variables.extend(is_file(UTF8_LOCALE).then(|| "LANG=C.UTF-8".into()));
    variables.extend(["HOME=/".into(), "TERM=vt100".into()]);
    variables
}

/// The folders of `PATH` that hold only programs.
pub fn folders() -> impl Iterator<Item = &'static str> {
    PATH.split(':').filter(|&folder| folder != "/")
}

/// Looks for a bare name along `PATH`, with the working folder before `/`.
pub fn locate(name: &str) -> Option<String> {
    if name.contains('/') {
        return None;
    }
    let paths = PATH.split(':').flat_map(|folder| match folder {
        "/" => vec![name.into(), format!("/{name}")],
        _ => vec![format!("{folder}/{name}")],
    });
    paths.into_iter().find(|path| is_file(path))
}

pub fn is_file(path: &str) -> bool {
    file::metadata(path).is_ok_and(|found| !found.is_folder)
}

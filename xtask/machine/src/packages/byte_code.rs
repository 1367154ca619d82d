//! Compiles a tree's Python modules, as Debian does when it installs them.
//!
//! Byte code depends on Python's version and not on the processor. So the same Debian package,
//! built for the host, does the work at full speed, with its own loader and C library.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use toolchain::CommandExt;

use crate::Root;

/// Some modules are meant not to compile, such as those that test syntax errors. No link may lead
/// the reading or the writing out of the tree.
const SCRIPT: &str = r#"
import importlib.util, os, py_compile, sys
root, python = sys.argv[1:]
root = os.path.realpath(root)
def is_inside(path: str) -> bool:
    return os.path.realpath(path).startswith(root + "/")
for top in python, "python3":
    for folder, _, names in os.walk(f"{root}/usr/lib/{top}"):
        for path in (f"{folder}/{name}" for name in names if name.endswith(".py")):
            target = os.readlink(path) if os.path.islink(path) else ""
            source = root + target if target.startswith("/") else path
            code = importlib.util.cache_from_source(path)
            if os.path.isfile(source) and is_inside(source) and is_inside(code) and not os.path.islink(code):
                py_compile.compile(source, code, path[len(root):], quiet=2)
"#;

/// The name of the tree's Python, such as `python3.11`.
pub fn python_in(root: &Root) -> Result<Option<String>> {
    let Some(libraries) = root.find("usr/lib") else { return Ok(None) };
    let names = children(&libraries)?.into_iter().filter(|it| it.join("os.py").exists());
    let mut names = names.filter_map(|it| Some(it.file_name()?.to_str()?.to_owned()));
    Ok(names.find(|name| name.starts_with("python3.")))
}

/// Compiles the modules in `root` with the `python` that is unpacked in `host`.
pub fn compile(root: &Path, host: &Path, python: &str) -> Result<()> {
    let has_libc = |folder: &PathBuf| folder.join("libc.so.6").exists();
    let libraries = children(&host.join("lib"))?.into_iter().find(has_libc);
    let libraries = libraries.context("the host's packages have no C library")?;
    let is_loader = |path: &PathBuf| {
        path.file_name().is_some_and(|it| it.as_encoded_bytes().starts_with(b"ld"))
    };
    let loader = children(&libraries)?.into_iter().find(is_loader);

    // Relative paths, since a colon in the cache's own would split these lists.
    let mut command = Command::new(loader.context("the host's packages have no loader")?);
    command.current_dir(host).env_clear().env("PYTHONHOME", "usr");
    let libraries = libraries.strip_prefix(host)?.display();
    command.arg("--library-path").arg(format!("{libraries}:usr/{libraries}"));
    Root::new(host)?.add_file("compile.py", SCRIPT.as_bytes())?;
    command.arg(format!("usr/bin/{python}")).args(["-S", "-Wignore", "-Xutf8", "compile.py"]);
    command.arg(root).arg(python).run()
}

fn children(folder: &Path) -> Result<Vec<PathBuf>> {
    fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect()
}

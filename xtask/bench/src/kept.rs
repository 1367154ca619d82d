//! Files under `target/bench` that take QEMU to make, and so are made only once.

use std::fs;

use anyhow::{Context, Result};
use toolchain::target_dir;

/// The bytes of `target/bench/FOLDER/NAME`. If there is no such file, `make` gives them.
pub fn kept(folder: &str, name: &str, make: impl FnOnce() -> Result<Vec<u8>>) -> Result<Vec<u8>> {
    let folder = target_dir().join("bench").join(folder);
    let path = folder.join(name);
    if !path.exists() {
        let (bytes, partial) = (make()?, folder.join(format!(".{}", std::process::id())));
        let written = fs::create_dir_all(&folder).and_then(|()| fs::write(&partial, bytes));
        let written = written.and_then(|()| fs::rename(&partial, &path));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    fs::read(&path).with_context(|| format!("cannot read {}", path.display()))
}

//! Temporary folders that are never left behind.

use std::fs::DirBuilder;
use std::hash::{BuildHasher, RandomState};
use std::os::unix::fs::DirBuilderExt;
use std::path::{self, Path, PathBuf};
use std::process::Stdio;

use anyhow::{Context, Result};

use crate::Guard;

/// A private folder in `TMPDIR`, removed when this is dropped or the process ends.
#[derive(Debug)]
pub struct Scratch {
    path: PathBuf,
    _remover: Guard,
}

impl Scratch {
    /// Makes an empty folder.
    pub fn new() -> Result<Self> {
        Self::within(&std::env::temp_dir())
    }

    /// Makes it in `folder` instead, so that what it holds can be renamed to there.
    pub(crate) fn within(folder: &Path) -> Result<Self> {
        let name = format!("concertina-{:016x}", RandomState::new().hash_one(()));
        let path = path::absolute(folder.join(name))?;
        let _remover = Guard::new(r#"rm -rf -- "$1""#, &[path.as_os_str()], Stdio::null())?;
        let made = DirBuilder::new().mode(0o700).create(&path);
        made.with_context(|| format!("cannot make the temporary folder {}", path.display()))?;
        Ok(Self { path, _remover })
    }

    /// The folder's absolute path.
    pub fn path(&self) -> &Path {
        &self.path
    }
}

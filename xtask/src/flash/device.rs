//! What is known of the thing to be overwritten, and the reasons for refusing it.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::FileTypeExt;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use indicatif::DecimalBytes;

use super::{linux, macos};

#[derive(Debug, PartialEq)]
pub struct Device {
    /// What to open for writing.
    pub path: PathBuf,
    pub model: String,
    /// `None` for a new or empty file, which grows as it is written.
    pub size_bytes: Option<u64>,
    /// False for a partition.
    pub whole: bool,
    pub removable: bool,
    pub read_only: bool,
    /// What the system is doing with it or with a part of it, such as "mounted on /boot".
    pub uses: Vec<String>,
}

impl Device {
    /// Asks the system about a device, or describes an ordinary file as if it were a card.
    pub fn describe(given: &Path) -> Result<Self> {
        let metadata = match fs::metadata(given) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Self::new_file(given),
            other => other.with_context(|| format!("cannot examine {}", given.display()))?,
        };
        let (path, kind) = (given.canonicalize()?, metadata.file_type());
        if kind.is_file() {
            Ok(Self::file(path, metadata.len()))
        } else if cfg!(target_os = "macos") && (kind.is_block_device() || kind.is_char_device()) {
            macos::describe(&path)
        } else if kind.is_block_device() {
            linux::describe(&path)
        } else {
            bail!("{} is neither a disk nor an ordinary file", given.display())
        }
    }

    /// Fails unless this is a whole card that nothing is using and that can hold `image_bytes`.
    pub fn accept(&self, image_bytes: u64) -> Result<()> {
        let name = format!("{} ({})", self.path.display(), self.summary());
        ensure!(self.whole, "{name} is a partition: name the whole card");
        ensure!(self.removable, "{name} is not removable, so it is not taken for an SD card");
        ensure!(self.uses.is_empty(), "{name} is {}: unmount it first", self.uses.join(" and "));
        ensure!(self.size_bytes != Some(0), "{name} has no card in it");
        ensure!(!self.read_only, "{name} is write-protected: look at the switch on the adapter");
        let fits = self.size_bytes.is_none_or(|size| size >= image_bytes);
        ensure!(fits, "{name} is too small for an image of {}", DecimalBytes(image_bytes));
        Ok(())
    }

    /// The model and the size, the latter in the decimal units that are printed on cards.
    pub fn summary(&self) -> String {
        let size = self.size_bytes.map(|bytes| DecimalBytes(bytes).to_string());
        format!("{}, {}", self.model, size.as_deref().unwrap_or("empty"))
    }

    fn new_file(given: &Path) -> Result<Self> {
        let path = path::absolute(given)?;
        let folder = path.parent().and_then(|folder| folder.canonicalize().ok());
        // A mistyped device must not become a file, least of all one that is kept in RAM.
        let plausible = folder.is_some_and(|folder| !folder.starts_with("/dev"));
        ensure!(plausible, "{} does not exist: is the card in its reader?", given.display());
        Ok(Self::file(path, 0))
    }

    fn file(path: PathBuf, len_bytes: u64) -> Self {
        Self {
            path,
            model: "an ordinary file".into(),
            size_bytes: (len_bytes > 0).then_some(len_bytes),
            whole: true,
            removable: true,
            read_only: false,
            uses: Vec::new(),
        }
    }
}

//! A card: an image in a file of the host, or a device.

mod partitions;

use std::collections::BTreeMap;
use std::fs::{File, OpenOptions, TryLockError};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use fs::fat::Kind;
use fs::growth::Mark;
use fs::{SECTOR_BYTES, Sector};

use crate::files::{Files, Progress};
use crate::guest_path::GuestPath;
use crate::refresh::{self, Refresh};
use crate::{Contents, Layout, Plan, Update, format, mbr, update};

/// An open image. It is locked, so nobody else can open it until this is dropped.
///
/// Nothing is cached, so a machine may run on the image between any two calls.
#[derive(Debug)]
pub struct Card {
    file: File,
    path: PathBuf,
    size_bytes: u64,
    fat: Range<u64>,
    swap: Option<Range<u64>>,
    /// It has had a [`Mark`], so a machine may have moved its partitions.
    may_grow: bool,
    /// It cannot be made longer.
    is_device: bool,
}

impl Card {
    /// Makes an image with no files on it, in place of whatever file is at `path`.
    pub fn create(path: &Path, layout: &Layout) -> Result<Self> {
        layout.check()?;
        let create = || -> Result<Self> {
            let mut card = Self {
                file: open_locked(path, OpenOptions::new().create(true))?,
                path: path.into(),
                size_bytes: 0,
                fat: layout.fat(),
                swap: None,
                may_grow: false,
                is_device: false,
            };
            card.file.set_len(0)?;
            card.grow_to(layout.size_bytes())?;
            format::format(&card.file, card.fat())?;
            card.write_at(0, &mbr::new(card.fat()))?;
            card.set_swap(layout.swap_bytes)?;
            card.advance_time(0)?;
            Ok(card)
        };
        create().with_context(|| format!("cannot make the card image {}", path.display()))
    }

    /// Opens an image that has a FAT32 volume, in a partition of any kind or in none, and changes nothing.
    pub fn open(path: &Path) -> Result<Self> {
        let open = || -> Result<Self> {
            let file = open_locked(path, &mut OpenOptions::new())?;
            let size_bytes = file.metadata()?.len();
            Self::locate(file, path, size_bytes)
        };
        open().with_context(|| format!("cannot use {} as a card image", path.display()))
    }

    /// The same for a device of this size that the caller has opened, perhaps only for reading.
    pub fn on_device(file: File, path: &Path, size_bytes: u64) -> Result<Self> {
        let card = lock(file).and_then(|file| Self::locate(file, path, size_bytes));
        let mut card = card.with_context(|| format!("cannot use {} as a card", path.display()))?;
        card.is_device = true;
        Ok(card)
    }

    fn locate(file: File, path: &Path, size_bytes: u64) -> Result<Self> {
        let (fat, swap) = partitions::find(&file, size_bytes)?;
        let may_grow = Mark::parse(&read_sector(&file, 0)?).is_some();
        Ok(Self { file, path: path.into(), size_bytes, fat, swap, may_grow, is_device: false })
    }

    /// The image's file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The size of the whole card.
    pub fn size_bytes(&self) -> u64 {
        self.size_bytes
    }

    /// Copies `contents` to the card, replacing files of the same names.
    pub fn write(&self, contents: &Contents) -> Result<()> {
        self.write_with_progress(contents, |_| {})
    }

    /// The same, and calls `progress` with each step's share of [`Contents::size_bytes`].
    pub fn write_with_progress(
        &self,
        contents: &Contents,
        mut progress: impl FnMut(u64),
    ) -> Result<()> {
        self.write_until_stopped(contents, |bytes| {
            progress(bytes);
            Ok(())
        })
    }

    /// The same, and stops if `progress` fails. Each file is then the old one or the new one.
    pub fn write_until_stopped(
        &self,
        contents: &Contents,
        mut progress: impl FnMut(u64) -> Result<()>,
    ) -> Result<()> {
        self.files_with(&mut progress, |files| files.add_all(contents))
    }

    /// Like [`Card::write`], but spares any file that the user has put there or changed. Files
    /// that an earlier call brought and this one does not are removed. If the card is too full for
    /// all that is new, nothing changes, and the error is [`NoRoom`](crate::NoRoom).
    pub fn refresh(&self, bundled: &Contents) -> Result<()> {
        self.files(|files| Refresh::plan(files, bundled)?.apply(files))
    }

    /// Works out what `update` would change, and fails if that would not fit. It writes nothing.
    pub fn plan<'a>(&'a self, update: &Update<'a>) -> Result<Plan<'a>> {
        self.files(|files| Plan::new(self, files, update))
    }

    /// Whether tools that listed nothing have put a file at this path, and nobody has changed it.
    pub fn is_left_by_a_release(&self, guest: &str) -> bool {
        let is_left =
            |files: &mut Files| update::is_left_by_a_release(files, &GuestPath::parse(guest)?);
        self.files(is_left).unwrap_or(false)
    }

    /// Sees to it that a board without a clock starts no earlier than so many seconds since 1970,
    /// and than the card's newest file.
    pub fn advance_time(&self, seconds: u64) -> Result<()> {
        self.files(|files| files.advance_time(seconds))
    }

    /// The files that [`Card::refresh`] has brought and nobody has changed, by their paths.
    pub fn bundled(&self) -> Result<BTreeMap<String, Vec<u8>>> {
        self.files(refresh::unchanged)
    }

    /// Removes a file or a link.
    pub fn remove(&self, guest: &str) -> Result<()> {
        let removed = self.files(|files| files.remove(&GuestPath::parse(guest)?));
        removed.with_context(|| format!("cannot remove {guest}"))
    }

    /// The path without links that leads where this one does.
    pub fn real_path(&self, guest: &str) -> Result<String> {
        self.files(|files| files.real_path(&GuestPath::parse(guest)?))
    }

    /// Whether the card has a file at this path, or links that lead to one.
    pub fn contains(&self, guest: &str) -> bool {
        let kind = self.files(|files| Ok(files.kind(&GuestPath::parse(guest)?)));
        matches!(kind, Ok(Some(Kind::File)))
    }

    /// Whether the path leads to a file or a folder.
    pub fn exists(&self, guest: &str) -> bool {
        self.files(|files| Ok(files.kind(&GuestPath::parse(guest)?)))
            .is_ok_and(|kind| kind.is_some())
    }

    /// The bytes of a file on the card.
    pub fn read(&self, guest: &str) -> Result<Vec<u8>> {
        let bytes = self.files(|files| files.read(&GuestPath::parse(guest)?));
        bytes.with_context(|| format!("cannot read {guest}"))
    }

    /// The first bytes of a file on the card, or all of a shorter one.
    pub fn read_start(&self, guest: &str, len_bytes: usize) -> Result<Vec<u8>> {
        let bytes = self.files(|files| files.read_start(&GuestPath::parse(guest)?, len_bytes));
        bytes.with_context(|| format!("cannot read {guest}"))
    }

    /// Copies a file, or a folder with all that it holds, from the card to the path `host`. Links
    /// inside a folder stay links.
    pub fn get(&self, guest: &str, host: &Path) -> Result<()> {
        let copied = self.files(|files| files.get(&GuestPath::parse(guest)?, host));
        copied.with_context(|| format!("cannot get {guest}"))
    }

    /// Reads raw bytes of the image.
    pub fn read_at(&self, offset_bytes: u64, buffer: &mut [u8]) -> Result<()> {
        Ok(self.file.read_exact_at(buffer, offset_bytes)?)
    }

    /// Overwrites raw bytes of the image.
    pub fn write_at(&self, offset_bytes: u64, bytes: &[u8]) -> Result<()> {
        Ok(self.file.write_all_at(bytes, offset_bytes)?)
    }

    fn files<T>(&self, work: impl FnOnce(&mut Files) -> Result<T>) -> Result<T> {
        self.files_with(&mut |_| Ok(()), work)
    }

    pub(crate) fn files_with<T>(
        &self,
        progress: Progress,
        work: impl FnOnce(&mut Files) -> Result<T>,
    ) -> Result<T> {
        Files::with(&self.file, self.fat(), progress, |files| work(files))
    }
}

impl Drop for Card {
    fn drop(&mut self) {
        // Closing is not enough while another thread is starting a process, which shares the file.
        let _ = self.file.unlock();
    }
}

fn open_locked(path: &Path, options: &mut OpenOptions) -> Result<File> {
    let is_special = path.metadata().is_ok_and(|metadata| !metadata.is_file());
    ensure!(!is_special, "it is not an ordinary file (`cargo xtask flash` works on devices)");
    lock(options.read(true).write(true).open(path)?)
}

fn lock(file: File) -> Result<File> {
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => bail!("another run is using it"),
        // Some network file systems have no locks.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(file),
    }
}

fn read_sector(file: &File, offset_bytes: u64) -> Result<Sector> {
    let mut sector = [0; SECTOR_BYTES];
    file.read_exact_at(&mut sector, offset_bytes)?;
    Ok(sector)
}

//! Reads the values of the flags that describe a machine or a card.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use disk_image::{Card, Contents};
use formats::options::Entry;
use toolchain::announce;

pub const DEFAULT_SWAP: Swap = Swap(Some(512 << 20));

/// The size of the swap partition, if there is to be one.
#[derive(Clone, Copy, PartialEq)]
pub struct Swap(pub Option<u64>);

#[derive(Clone)]
pub struct Get {
    pub guest: String,
    pub host: PathBuf,
    /// Otherwise the last name of `host` is the card's.
    pub is_users_name: bool,
}

impl Get {
    /// Fails if the copy could not be made, or would replace the card itself.
    pub fn check(&self, card: Option<&Path>) -> Result<()> {
        check_output(&self.host, card)
    }

    pub fn copy_from(&self, card: &Card) -> Result<()> {
        // An earlier copy may have left a link there, which means something else on the host.
        if !self.is_users_name && self.host.is_symlink() && card.exists(&self.guest) {
            fs::remove_file(&self.host)?;
        }
        card.get(&self.guest, &self.host)
    }
}

/// The same check for any file that is to be written.
pub fn check_output(host: &Path, card: Option<&Path>) -> Result<()> {
    let check = || {
        let host = path::absolute(host)?;
        let folder = host.parent().unwrap_or(&host);
        ensure!(folder.is_dir(), "there is no folder {}", folder.display());
        ensure!(card.is_none_or(|card| !is_same_file(card, &host)), "it is the card image itself");
        Ok(())
    };
    check().with_context(|| format!("cannot write {}", host.display()))
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    match (a.metadata(), b.metadata()) {
        (Ok(a), Ok(b)) => (a.dev(), a.ino()) == (b.dev(), b.ino()),
        _ => path::absolute(a).ok() == path::absolute(b).ok(),
    }
}

/// What `--add` names.
#[derive(Default)]
pub struct Added {
    pub contents: Contents,
    /// The path of each on the host, and on the card.
    pub places: Vec<(PathBuf, String)>,
}

/// `is_folder` knows of further folders on the card.
pub fn added(words: &[String], is_folder: impl Fn(&str) -> bool) -> Result<Added> {
    let mut added = Added::default();
    for word in words {
        let (host, guest) = split_add(word);
        let is_bundled_folder = matches!(guest.trim_start_matches('/'), "bin" | "etc" | "tmp");
        let into_folder = guest.ends_with('/')
            || (host.is_file()
                && (is_bundled_folder || is_folder(guest) || added.contents.has_folder(guest)));
        let guest = if into_folder { format!("{guest}/{}", name_of(host)?) } else { guest.into() };
        added.contents.add_path(host, &guest)?;
        added.places.push((host.into(), guest));
    }
    Ok(added)
}

/// The last name in `host`, even if that is written as `.` or `..`.
pub fn name_of(host: &Path) -> Result<String> {
    let cannot_add = || format!("cannot add {}", host.display());
    let path = match host.file_name() {
        Some(_) => host.to_owned(),
        None => fs::canonicalize(host).with_context(cannot_add)?,
    };
    let name = path.file_name().and_then(|name| name.to_str());
    Ok(name.context("it has no name in UTF-8").with_context(cannot_add)?.into())
}

/// FAT has no colons, so only the last one can separate, and not if it is part of a host's name.
fn split_add(word: &str) -> (&Path, &str) {
    match word.rsplit_once(':') {
        Some((host, guest)) if !Path::new(word).exists() => {
            (Path::new(host), if guest.is_empty() { "/" } else { guest })
        }
        _ => (Path::new(word), "/"),
    }
}

pub fn get(word: &str) -> Result<Get, &'static str> {
    let (guest, host) = word.split_once(':').unwrap_or((word, ""));
    let name = Path::new(guest).file_name();
    let is_folder = host.is_empty() || host.ends_with('/') || Path::new(host).is_dir();
    let host = match name {
        _ if guest.is_empty() => return Err("expected a path on the card"),
        None if host.is_empty() => return Err("say where to put it, as in /:results"),
        Some(name) if is_folder => Path::new(host).join(name),
        _ => host.into(),
    };
    Ok(Get { guest: guest.into(), host, is_users_name: !is_folder })
}

pub fn memory(text: &str) -> Result<u64, &'static str> {
    match formats::size::parse(text) {
        Some(bytes) if bytes >= 1 << 20 => Ok(bytes),
        Some(_) => Err("that is too little RAM; sizes take a unit, as in 32M"),
        None => Err("expected a size, such as 32M or 1G"),
    }
}

pub fn card_size(text: &str) -> Result<u64, &'static str> {
    formats::size::parse(text).ok_or("expected a size, such as 4G")
}

pub fn swap(text: &str) -> Result<Swap, &'static str> {
    match formats::size::parse(text) {
        Some(bytes) => Ok(Swap((bytes > 0).then_some(bytes))),
        None if text.eq_ignore_ascii_case("none") => Ok(Swap(None)),
        None => Err("expected a size, such as 512M, or none"),
    }
}

pub fn assignment(text: &str) -> Result<String, &'static str> {
    match text.split_once('=') {
        Some((key, _)) if !key.trim().is_empty() => Ok(text.into()),
        _ => Err("expected KEY=VALUE, such as vm.cache=off"),
    }
}

/// The kernel names a mistake in its own keys, but takes any other word for the firmware's.
pub fn warn_of_unknown_keys(options: &[String]) {
    for (key, _) in options.iter().filter_map(|option| option.split_once('=')) {
        let mut kernel_objects = false;
        formats::options::Options::parse(&format!("{key}=0"), |_| kernel_objects = true);
        if !kernel_objects && Entry::find(key.trim()).is_none() {
            announce("Warning", format_args!("unknown option {key}; see docs/options.md"));
        }
    }
}

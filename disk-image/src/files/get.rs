//! Takes files from a card. A link that is named is followed, and one inside a folder stays a link.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{ErrorKind, Write};
use std::os::unix::{self, ffi::OsStrExt};
use std::path::Path;

use anyhow::{Context, Error, Result, bail};
use fs::fat::{Entry, Kind, Node};

use super::{DRAFT_NAME, Files, explain};
use crate::guest_path::GuestPath;
use crate::hash::Hash;

/// How many of a folder's failures its error names.
const NAMED_FAILURES: usize = 10;

impl Files<'_> {
    pub fn read(&mut self, path: &GuestPath) -> Result<Vec<u8>> {
        let node = self.open(path)?;
        self.bytes_of(&node)
    }

    pub fn read_start(&mut self, path: &GuestPath, len_bytes: usize) -> Result<Vec<u8>> {
        let (node, mut bytes) = (self.open(path)?, vec![0; len_bytes]);
        let read_bytes = self.volume.read(&node, 0, &mut bytes).map_err(explain)?;
        bytes.truncate(read_bytes);
        Ok(bytes)
    }

    /// Copies a file, or a folder with all that it holds, to the path `host`.
    pub fn get(&mut self, path: &GuestPath, host: &Path) -> Result<()> {
        let node = self.open(path)?;
        self.get_node(&node, path, host)
    }

    pub fn bytes_of(&mut self, file: &Node) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.copy_out(file, &mut bytes)?;
        Ok(bytes)
    }

    pub fn hash_of(&mut self, node: &Node) -> Result<Hash> {
        if node.is_link() {
            return Ok(Hash::of_link(&self.volume.read_link(node).map_err(explain)?));
        }
        let mut hash = Hash::EMPTY;
        self.copy_out(node, &mut hash).map(|()| hash)
    }

    fn get_node(&mut self, node: &Node, path: &GuestPath, host: &Path) -> Result<()> {
        let cannot_write = || format!("cannot write {}", host.display());
        if node.is_link() {
            let target = self
                .volume
                .read_link(node)
                .ok()
                .with_context(|| format!("the link {path} is damaged"))?;
            // What has the name is replaced only once the link exists.
            let draft = host.with_file_name(DRAFT_NAME);
            unix::fs::symlink(OsStr::from_bytes(&target), &draft).with_context(cannot_write)?;
            let renamed =
                std::fs::rename(&draft, host).inspect_err(|_| _ = std::fs::remove_file(&draft));
            return renamed.with_context(cannot_write);
        }
        if node.kind() == Kind::File {
            // Reading nothing checks the file's clusters, before the host's file is overwritten.
            self.volume.read(node, 0, &mut []).map_err(explain)?;
            let mut file = File::create(host).with_context(cannot_write)?;
            return self.copy_out(node, &mut file).with_context(cannot_write);
        }
        std::fs::create_dir_all(host).with_context(cannot_write)?;
        // One that fails does not keep the rest on a card that may be about to go.
        let entries = self.list(node)?;
        let failures = entries.iter().filter_map(|it| self.get_child(node, it, path, host).err());
        all_of(failures.collect())
    }

    fn get_child(
        &mut self,
        folder: &Node,
        entry: &Entry,
        path: &GuestPath,
        host: &Path,
    ) -> Result<()> {
        let text = String::from_iter(entry.name.chars());
        let path = path.join(&text)?;
        let child = self.volume.lookup(folder, &entry.name).map_err(explain)?;
        // FAT allows 255 characters, and most hosts 255 bytes.
        if host
            .join(&text)
            .symlink_metadata()
            .is_err_and(|it| it.kind() == ErrorKind::InvalidFilename)
        {
            let short = String::from_iter(entry.short_name().chars());
            // Damage may have left something there that is no name.
            path.join(&short)?;
            let host = host.join(short);
            self.get_inside(&child, &path, &host)?;
            bail!("the name of {path} is too long for the host, so it is in {}", host.display());
        }
        self.get_inside(&child, &path, &host.join(text))
    }

    fn get_inside(&mut self, node: &Node, path: &GuestPath, host: &Path) -> Result<()> {
        // An earlier copy may have left a link here, which means something else on the host.
        if host.is_symlink() {
            std::fs::remove_file(host)
                .with_context(|| format!("cannot write {}", host.display()))?;
        }
        self.get_node(node, path, host)
    }

    fn copy_out(&mut self, file: &Node, out: &mut dyn Write) -> Result<()> {
        let mut offset = 0;
        loop {
            let len_bytes = self.volume.read(file, offset, &mut self.buffer).map_err(explain)?;
            if len_bytes == 0 {
                return Ok(());
            }
            out.write_all(&self.buffer[..len_bytes])?;
            offset += len_bytes as u64;
        }
    }
}

/// One error that names these, if there are any.
fn all_of(failures: Vec<Error>) -> Result<()> {
    let named = Vec::from_iter(failures.iter().take(NAMED_FAILURES).map(|it| format!("{it:#}")));
    match failures.len() - named.len() {
        _ if named.is_empty() => Ok(()),
        0 => bail!(named.join("; ")),
        more => bail!("{}; and {more} more", named.join("; ")),
    }
}

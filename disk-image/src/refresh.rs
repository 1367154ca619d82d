//! Keeps the project's own files up to date on a card that also holds the user's.
//!
//! A list on the card has a checksum of each file that was put there this way. A file is replaced
//! or removed only while it still matches the list. One that the user made or changed is theirs.

use std::collections::BTreeMap;
use std::fmt;
use std::io::Read;

use anyhow::{Result, ensure};

use crate::Contents;
use crate::contents::{Entry, Item};
use crate::files::Files;
use crate::guest_path::GuestPath;
use crate::hash::Hash;
use crate::room::Room;

const LIST: &str = "/etc/bundled";

/// The card is too full to be refreshed. It is as it was, and can be used.
#[derive(Debug)]
pub struct NoRoom;

impl fmt::Display for NoRoom {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("the card is too full to bring the bundled files up to date")
    }
}

impl std::error::Error for NoRoom {}

/// What a refresh would do.
pub struct Refresh<'a> {
    bundled: &'a Contents,
    old_list: String,
    list: String,
    /// Each with the size of the file that it replaces.
    due: Vec<(&'a Entry, Option<u64>)>,
    /// The owner's files that keep a newer bundled one out.
    pub spared: Vec<String>,
}

impl<'a> Refresh<'a> {
    pub fn plan(files: &mut Files, bundled: &'a Contents) -> Result<Self> {
        let (old_list, (list, due, spared)) = (read_list(files)?, Default::default());
        let mut it = Self { bundled, old_list, list, due, spared };
        for entry @ Entry { path, item, .. } in bundled.entries() {
            let is_missing = files.entry(path).is_err();
            it.due.extend(is_missing.then_some((entry, None)));
            let Item::File(source) = item else { continue };
            let mut bytes = Vec::new();
            source.open()?.read_to_end(&mut bytes)?;
            let new_line = line(path, &bytes);
            match bytes_at(files, path).filter(|current| *current != bytes) {
                Some(old) if it.was_bundled(path, &old) => {
                    it.due.push((entry, Some(old.len() as u64)))
                }
                Some(_) if !it.old_list.lines().any(|old| old == new_line) => {
                    it.spared.push(path.to_string())
                }
                _ => {}
            }
            it.list += &(new_line + "\n");
        }
        Ok(it)
    }

    /// Whether these are the bytes that an earlier refresh put there.
    fn was_bundled(&self, path: &GuestPath, bytes: &[u8]) -> bool {
        let line = line(path, bytes);
        self.old_list.lines().any(|old| old == line)
    }

    /// A link such as `/bin -> usr/bin` gives a file a second path, so only its name is compared.
    pub fn lists(&self, path: &GuestPath, hash: Hash) -> bool {
        let (start, end) =
            (format!("{:016x} ", hash.0), path.split().map(|it| format!("/{}", it.1)));
        let is_it = |old: &str| old.starts_with(&start) && end.iter().any(|end| old.ends_with(end));
        self.old_list.lines().any(is_it)
    }

    pub fn add_needs(&self, room: &mut Room) -> Result<()> {
        for &(entry, old_bytes) in &self.due {
            room.put(&entry.path, entry.item.size_bytes(), old_bytes);
        }
        if self.list != self.old_list || !self.due.is_empty() {
            // It is written twice, and its folder may have to be made.
            room.put(&GuestPath::parse(LIST)?, 2 * self.interim_list().len() as u64, None);
        }
        Ok(())
    }

    pub fn apply(&self, files: &mut Files) -> Result<()> {
        let mut room = files.room()?;
        self.add_needs(&mut room)?;
        ensure!(room.is_enough(), NoRoom);
        if !self.due.is_empty() {
            files.put_bytes(LIST, self.interim_list())?;
        }
        self.due.iter().try_for_each(|(entry, _)| files.add(entry))?;
        for (_, name) in self.old_list.lines().filter_map(|old| old.split_once(' ')) {
            if let (Ok(path), false) = (GuestPath::parse(name), self.bundled.contains(name))
                && bytes_at(files, &path).is_some_and(|it| self.was_bundled(&path, &it))
            {
                files.remove(&path)?;
            }
        }
        if self.list != self.old_list || !self.due.is_empty() {
            files.put_bytes(LIST, self.list.clone())?;
        }
        Ok(())
    }

    /// If the refresh is cut short, each file is the old one, the new one, or new and still empty.
    /// None of those must pass for the owner's.
    fn interim_list(&self) -> String {
        let missing = self.due.iter().filter(|(_, old_bytes)| old_bytes.is_none());
        let empty = missing.map(|(entry, _)| line(&entry.path, &[]) + "\n");
        [self.old_list.clone(), self.list.clone()].into_iter().chain(empty).collect()
    }
}

/// The files that still match the list.
pub fn unchanged(files: &mut Files) -> Result<BTreeMap<String, Vec<u8>>> {
    let list = read_list(files)?;
    let matching = list.lines().filter_map(|listed| {
        let path = GuestPath::parse(listed.split_once(' ')?.1).ok()?;
        let bytes = bytes_at(files, &path).filter(|bytes| line(&path, bytes) == listed)?;
        Some((path.to_string(), bytes))
    });
    Ok(matching.collect())
}

fn read_list(files: &mut Files) -> Result<String> {
    let list = files.read(&GuestPath::parse(LIST)?).unwrap_or_default();
    Ok(String::from_utf8_lossy(&list).into())
}

/// A link is not followed: it is the user's, even if it leads to one of our files.
fn bytes_at(files: &mut Files, path: &GuestPath) -> Option<Vec<u8>> {
    files.entry(path).and_then(|node| files.bytes_of(&node)).ok()
}

fn line(path: &GuestPath, bytes: &[u8]) -> String {
    format!("{:016x} {path}", Hash::of(bytes).0)
}

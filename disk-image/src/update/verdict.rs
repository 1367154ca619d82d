//! Whose file is at a path of the card, and so what becomes of it.

use anyhow::{Result, bail};
use fs::fat::{self, Kind, Node};

use super::Origin;
use super::ledger::{FOLDER, Ledger, Line};
use crate::contents::{Entry, Item};
use crate::files::{Files, explain};
use crate::guest_path::GuestPath;
use crate::hash::Hash;
use crate::refresh::Refresh;
use crate::tree::EARLIEST;

/// No kernel has given a file a date before 2026, so an older one is as the tools left it.
pub const FIRST_KERNEL_DATE: u64 = 1_767_225_600;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Missing,
    /// The card has the same, or the same but for its time.
    Same,
    Misdated,
    /// It is what the tools put there earlier.
    Outdated,
    /// It is the owner's, and stays.
    Spared,
    /// It may be the owner's, but has to give way.
    Displaced,
}

pub struct Judge<'a> {
    pub ledger: &'a Ledger,
    pub refresh: &'a Refresh<'a>,
    pub is_strict: bool,
}

impl Judge<'_> {
    /// The `hash` is that of the entry.
    pub fn verdict(
        &self,
        files: &mut Files,
        entry: &Entry,
        hash: Hash,
        origin: Origin,
    ) -> Result<Verdict> {
        let Entry { path, item, modified } = entry;
        let Ok(node) = files.entry(path) else { return Ok(Verdict::Missing) };
        match (item, files.kind(path)) {
            (Item::Folder, Some(Kind::File)) => bail!(explain(fat::Error::NotDirectory)),
            (Item::File(_), Some(Kind::Directory)) => bail!(explain(fat::Error::IsDirectory)),
            (Item::Folder, _) => return Ok(Verdict::Same),
            _ if node.kind() == Kind::Directory => return Ok(Verdict::Outdated),
            _ => {}
        }
        let (lines, on_card) = (self.ledger.lines(path), files.metadata(&node)?);
        let has_its_time = modified.is_none_or(|time| time == on_card.modified);
        // This spares reading most of a card.
        if let ([only], Item::File(source), Some(_)) = (lines, item, modified)
            && (only.hash, source.len_bytes(), has_its_time) == (hash, on_card.size.into(), true)
        {
            return Ok(Verdict::Same);
        }
        // What cannot be read is replaced.
        let Ok(old_hash) = files.hash_of(&node) else { return Ok(Verdict::Outdated) };
        let is_ours = |line: &Line| line.hash == old_hash && line.origin <= origin;
        let (is_undated, name) = (on_card.modified == EARLIEST, path.to_string());
        Ok(match origin {
            _ if old_hash == hash && has_its_time => Verdict::Same,
            _ if old_hash == hash => Verdict::Misdated,
            _ if lines.iter().any(is_ours) || self.refresh.lists(path, old_hash) => {
                Verdict::Outdated
            }
            _ if is_cache(path) => Verdict::Outdated,
            Origin::Record => Verdict::Outdated,
            Origin::Added => Verdict::Displaced,
            // A release wrote it, but perhaps for `--add`.
            Origin::Boot if lines.is_empty() && is_undated && name == "/config.txt" => {
                Verdict::Displaced
            }
            Origin::Boot if lines.is_empty() && is_undated => Verdict::Outdated,
            Origin::Boot if name.ends_with(".txt") => Verdict::Spared,
            Origin::Boot => Verdict::Displaced,
            Origin::Tree if lines.is_empty() && !self.is_strict => Verdict::Displaced,
            // The rest is for cards that had packages before they had a ledger. A new program must not
            // be left with its old library.
            _ if !lines.is_empty() || is_undated || name.starts_with("/etc/") => Verdict::Spared,
            _ if on_card.modified < FIRST_KERNEL_DATE || is_code(files, path, &node) => {
                Verdict::Displaced
            }
            _ => Verdict::Spared,
        })
    }
}

pub fn hash_of(item: &Item) -> Result<Hash> {
    Ok(match item {
        Item::Folder => FOLDER,
        Item::Link(target) => Hash::of_link(target),
        Item::File(source) => {
            let mut hash = Hash::EMPTY;
            std::io::copy(&mut source.open()?, &mut hash)?;
            hash
        }
    })
}

/// Python writes its byte code again by itself.
pub fn is_cache(path: &GuestPath) -> bool {
    matches!(path.names(), [.., folder, _] if folder == "__pycache__")
}

fn is_code(files: &mut Files, path: &GuestPath, node: &Node) -> bool {
    match node.is_link() {
        true => path.split().is_some_and(|(_, name)| name.contains(".so")),
        false => files.read_start(path, 4).is_ok_and(|start| start == b"\x7fELF"),
    }
}

//! A link that an update brings, such as `/bin -> usr/bin`, makes two paths one.
//!
//! The files of a folder that it replaces move to where it leads. An owner's file at either path may
//! then be in the way of a new one at the other.

use anyhow::{Result, ensure};
use fs::fat::Kind;

use super::verdict::{self, Judge, Verdict};
use super::{Origin, Plan, Update};
use crate::contents::{Entry, Item};
use crate::files::{Files, MOST_LINKS};
use crate::guest_path::GuestPath;
use crate::room::Room;

impl Plan<'_> {
    /// Clears away each file that `entry` would meet in that way, and saves the owner's.
    pub(super) fn mind_links(
        &mut self,
        files: &mut Files,
        judge: &Judge,
        (entry, origin, update): (&Entry, Origin, &Update),
        room: &mut Room,
    ) -> Result<()> {
        // Each is a file of the card, and what is going to be written over it.
        let mut meetings = Vec::new();
        match (&entry.item, files.entry(&entry.path)) {
            (Item::Link(_), Ok(node)) if node.kind() == Kind::Directory => {
                for from in files.leaves(&entry.path)? {
                    let to = update.resolve(&from);
                    if to != from && !self.removals.contains(&from) {
                        self.add_move(files, (&from, &to), room)?;
                        meetings.extend(update.entry_at(&to).map(|new| (from, new)));
                    }
                }
            }
            (Item::Folder, _) | (_, Ok(_)) => {}
            (_, Err(_)) => {
                let to = update.resolve(&entry.path);
                meetings.push((self.moves.get(&to.key()).cloned().unwrap_or(to), (origin, entry)));
            }
        }
        for (path, (origin, new)) in meetings {
            if files.entry(&path).is_ok_and(|node| node.kind() == Kind::File) {
                let new = Entry { path, ..new.clone() };
                let verdict = judge.verdict(files, &new, verdict::hash_of(&new.item)?, origin)?;
                if matches!(verdict, Verdict::Spared | Verdict::Displaced) {
                    self.add_save(files, &new.path, room)?;
                }
                self.in_the_way.push(new.path);
            }
        }
        Ok(())
    }

    fn add_move(
        &mut self,
        files: &mut Files,
        (from, to): (&GuestPath, &GuestPath),
        room: &mut Room,
    ) -> Result<()> {
        let node = files.entry(from)?;
        if let (Ok(other), false) = (files.entry(to), self.removals.contains(to)) {
            let is_free = files.is_copy_begun(&node, &other)?;
            ensure!(is_free, "the card has both {from} and {to}; nothing was changed");
        }
        let bytes = files.metadata(&node)?.size.into();
        room.put(to, bytes, Some(bytes));
        self.moves.insert(to.key(), from.clone());
        Ok(())
    }
}

impl Update<'_> {
    /// The file or link that it has there.
    fn entry_at(&self, path: &GuestPath) -> Option<(Origin, &Entry)> {
        let key = path.key();
        let mut entries = self.parts.iter().filter_map(|it| Some((it.0, it.1.get(&key)?)));
        entries.rfind(|(_, entry)| !matches!(entry.item, Item::Folder))
    }

    /// The path after the links that this brings for its folders.
    fn resolve(&self, path: &GuestPath) -> GuestPath {
        let through_a_link = |path: &GuestPath| {
            let mut folder = path.split()?.0;
            loop {
                if let Some((_, Entry { item: Item::Link(target), .. })) = self.entry_at(&folder) {
                    let mut rest = path.names()[folder.names().len()..].iter();
                    let start = folder.follow(&String::from_utf8_lossy(target))?;
                    return rest.try_fold(start, |path, name| path.join(name).ok());
                }
                folder = folder.split()?.0;
            }
        };
        let steps = std::iter::successors(Some(path.clone()), through_a_link);
        steps.take(MOST_LINKS as usize).last().unwrap_or_default()
    }
}

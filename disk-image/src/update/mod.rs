//! Changing a card that also holds its owner's files.
//!
//! A [`Plan`] only reads, and refuses what will not fit. Applying it removes what is no longer wanted,
//! lists all that it is about to write, writes that, and lists the result. So if it is cut short at any
//! point, the next update still knows which files are the owner's.

mod ledger;
mod links;
mod verdict;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result};
use fs::fat::Kind;

use self::ledger::{FOLDER, Ledger, Line, PATH as LEDGER};
use self::verdict::{FIRST_KERNEL_DATE, Judge, Verdict};
use crate::contents::{Entry, Item};
use crate::files::Files;
use crate::guest_path::GuestPath;
use crate::hash::Hash;
use crate::refresh::{NoRoom, Refresh};
use crate::room::Room;
use crate::tree::{EARLIEST, remark};
use crate::{Card, Contents};

/// Where a file that may be the owner's is kept when it has to give way.
const REPLACED: &str = "/var/replaced";
const SPARED: &str = "left as it is, as it is yours (remove it on the card to get the new one)";

/// Where files come from. One from an earlier origin never replaces one from a later.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Origin {
    /// All the packages that the card is to have. The files of any others are removed.
    Package,
    /// An unpacked system.
    Tree,
    /// What a Pi boots from.
    Boot,
    /// What the owner has named. It also replaces their own files, with a remark.
    Added,
    /// The tools' own notes, which replace whatever is there.
    Record,
}

/// What a card is to get.
#[derive(Default)]
#[non_exhaustive]
pub struct Update<'a> {
    /// As for [`Card::refresh`].
    pub bundled: Option<&'a Contents>,
    /// Of two that have a file at one path, the later wins.
    pub parts: Vec<(Origin, &'a Contents)>,
    /// The files of the packages that are being removed. Even those that the card had before it listed
    /// them may go.
    pub unwanted: Vec<String>,
    /// The files of the card's earlier packages stay, as if they had never been listed.
    pub forgets_packages: bool,
    /// The partition will be so much larger by then. The plan only shows that the update will fit.
    pub growth_bytes: u64,
    /// For an SD card: an owner's file that [`Origin::Added`] replaces is saved, and the bundled files
    /// must fit.
    pub is_strict: bool,
}

/// An update that is known to fit. The card must not change before it is applied.
pub struct Plan<'a> {
    card: &'a Card,
    refresh: Option<Refresh<'a>>,
    /// What a folder holds comes before the folder.
    removals: Vec<GuestPath>,
    /// Each file and the place for its copy, by the file's key.
    saves: BTreeMap<String, (GuestPath, GuestPath)>,
    /// The files that a new link moves, by the keys of their new paths.
    moves: BTreeMap<String, GuestPath>,
    /// A new link puts these in the way of new files. They are removed after the saves.
    in_the_way: Vec<GuestPath>,
    /// By part, each entry that the card is to have, and whether it has yet to be written.
    parts: Vec<Vec<(&'a Entry, bool)>>,
    /// The ledger as it is, during the writing, and afterwards.
    ledgers: [Ledger; 3],
    remarks: BTreeMap<&'static str, Vec<String>>,
}

impl<'a> Plan<'a> {
    pub(crate) fn new(card: &'a Card, files: &mut Files, update: &Update<'a>) -> Result<Self> {
        static NOTHING: Contents = Contents::EMPTY;
        let mut ledger = read_ledger(files)?;
        let before = ledger.clone();
        if update.forgets_packages {
            let lines = ledger.0.values_mut().flat_map(|(_, lines)| lines);
            lines.for_each(|line| line.was_found = line.origin == Origin::Package);
        }
        let mut refresh = Refresh::plan(files, update.bundled.unwrap_or(&NOTHING))?;
        let (removals, saves, moves, in_the_way, parts, mut remarks) = Default::default();
        BTreeMap::insert(&mut remarks, SPARED, std::mem::take(&mut refresh.spared));
        let ledgers = [before, ledger.clone(), ledger.clone()];
        let mut plan = Self {
            card,
            refresh: None,
            removals,
            saves,
            moves,
            in_the_way,
            parts,
            ledgers,
            remarks,
        };

        let mut room = files.room()?;
        room.grow(update.growth_bytes);
        plan.add_removals(files, update, &ledger, &mut room)?;
        let judge = Judge { ledger: &ledger, refresh: &refresh, is_strict: update.is_strict };
        for (index, &(origin, contents)) in update.parts.iter().enumerate() {
            let is_overridden = |entry: &&Entry| {
                let mut later = update.parts[index + 1..].iter();
                let is_leaf = |entry: &Entry| !matches!(entry.item, Item::Folder);
                is_leaf(entry) && later.any(|it| it.1.get(&entry.path.key()).is_some_and(is_leaf))
            };
            plan.parts.push(Vec::new());
            for entry in contents.entries().filter(|entry| !is_overridden(entry)) {
                plan.mind_links(files, &judge, (entry, origin, update), &mut room)
                    .and_then(|()| plan.add_entry(files, &judge, (entry, origin), &mut room))
                    .with_context(|| format!("cannot put {} on the card", entry.path))?;
            }
        }
        room.check()?;

        // A full card can still be used, and `--add` may be what makes room on it.
        let only_adds = update.parts.iter().zip(&plan.parts).all(|(part, entries)| {
            part.0 == Origin::Added || entries.iter().all(|&(_, is_due)| !is_due)
        });
        let interim_bytes = plan.ledgers[1].to_string().len() as u64;
        if plan.ledgers[0] != plan.ledgers[2] {
            room.put(&GuestPath::parse(LEDGER)?, 2 * interim_bytes, None);
        }
        refresh.add_needs(&mut room)?;
        if update.is_strict || !only_adds {
            room.check()?;
        } else if !room.is_enough() && plan.removals.is_empty() {
            plan.ledgers = Default::default();
        }
        Ok(Self { refresh: update.bundled.map(|_| refresh), ..plan })
    }

    fn add_removals(
        &mut self,
        files: &mut Files,
        update: &Update,
        ledger: &Ledger,
        room: &mut Room,
    ) -> Result<()> {
        if !update.parts.iter().any(|&(origin, _)| origin == Origin::Package) {
            return Ok(());
        }
        let unwanted = update.unwanted.iter().filter_map(|path| GuestPath::parse(path).ok());
        let unwanted = BTreeSet::from_iter(unwanted.map(|path| path.key()));
        // The list that names the unwanted files must outlast them, in case this is cut short.
        let mut listed = Vec::from_iter(ledger.0.iter().rev());
        listed.sort_by_key(|(key, (_, lines))| !unwanted.contains(*key) || lines[0].hash == FOLDER);
        for (key, (path, lines)) in listed {
            let may_go = |it: &Line| {
                it.origin == Origin::Package && (!it.was_found || unwanted.contains(key))
            };
            if !lines.iter().all(may_go) || update.parts.iter().any(|it| it.1.get(key).is_some()) {
                continue;
            }
            self.ledgers[1..].iter_mut().for_each(|ledger| _ = ledger.0.remove(key));
            let Ok(node) = files.entry(path) else { continue };
            let hash =
                if node.kind() == Kind::File { files.hash_of(&node).ok() } else { Some(FOLDER) };
            if verdict::is_cache(path) || lines.iter().any(|line| Some(line.hash) == hash) {
                room.free(files.metadata(&node)?.size.into());
                self.removals.push(path.clone());
            } else {
                self.note("not removed with its package, as it was changed on the card", path);
            }
        }
        Ok(())
    }

    fn add_entry(
        &mut self,
        files: &mut Files,
        judge: &Judge,
        (entry, origin): (&'a Entry, Origin),
        room: &mut Room,
    ) -> Result<()> {
        let (path, hash) = (&entry.path, verdict::hash_of(&entry.item)?);
        let verdict = judge.verdict(files, entry, hash, origin)?;
        if verdict == Verdict::Spared {
            self.note(SPARED, path);
            return Ok(());
        }
        if !matches!(verdict, Verdict::Same | Verdict::Misdated) {
            let old = files.entry(path).ok().map(|node| files.metadata(&node)).transpose()?;
            room.put(path, entry.item.size_bytes(), old.map(|old| old.size.into()));
            // An image has no room for copies of all that an earlier release has put there.
            let is_recent = old.is_some_and(|old| old.modified >= FIRST_KERNEL_DATE);
            let saves_it = judge.is_strict || is_recent && origin != Origin::Added;
            if verdict == Verdict::Displaced && saves_it {
                self.add_save(files, path, room)?;
            } else if verdict == Verdict::Displaced {
                self.note("replaced, though it may have been made or changed on the card", path);
            }
        }
        self.parts.last_mut().context("no part")?.push((entry, verdict != Verdict::Same));

        let lines = judge.ledger.lines(path);
        let is_new = matches!(verdict, Verdict::Missing | Verdict::Outdated);
        let was_found = lines.first().map_or(!is_new, |line| line.was_found);
        let line = Line { origin, was_found: was_found && origin == Origin::Package, hash };
        let line = *lines.iter().find(|it| it.hash == hash && it.origin > origin).unwrap_or(&line);
        if origin == Origin::Record {
            return Ok(());
        }
        // Only packages are ever removed, so no other folder matters.
        if hash != FOLDER || origin == Origin::Package {
            self.ledgers[1].add(path, line);
            self.ledgers[2].set(path, line);
        }
        // What a cut leaves there must not pass for the owner's.
        let left = match verdict {
            Verdict::Missing => matches!(entry.item, Item::File(_)).then_some(Hash::EMPTY),
            Verdict::Outdated | Verdict::Displaced => {
                files.entry(path).and_then(|node| files.hash_of(&node)).ok()
            }
            _ => None,
        };
        left.into_iter().for_each(|hash| self.ledgers[1].add(path, Line { hash, ..line }));
        Ok(())
    }

    /// An earlier copy is never replaced.
    fn add_save(&mut self, files: &mut Files, path: &GuestPath, room: &mut Room) -> Result<()> {
        if self.saves.contains_key(&path.key()) {
            return Ok(());
        }
        let bytes = files.entry(path).and_then(|node| files.metadata(&node))?.size.into();
        let mut place = GuestPath::parse(&format!("{REPLACED}{path}"))?;
        for number in 2.. {
            if files.entry(&place).is_err() {
                break;
            }
            place = GuestPath::parse(&format!("{REPLACED}{path}.{number}"))?;
        }
        room.put(&place, bytes, None);
        let folders = std::iter::successors(Some(place.clone()), |it| Some(it.split()?.0)).skip(1);
        for folder in folders.take_while(|folder| files.entry(folder).is_err()) {
            room.put(&folder, 1, None);
        }
        self.note("replaced, and kept in /var/replaced as it may have been yours", path);
        self.saves.insert(path.key(), (path.clone(), place));
        Ok(())
    }

    fn note(&mut self, what: &'static str, path: &GuestPath) {
        self.remarks.entry(what).or_default().push(path.to_string());
    }

    /// A line for each kind of thing that the owner should know of.
    pub fn remarks(&self) -> impl Iterator<Item = String> {
        const EXAMPLES: usize = 20;
        let used = self.remarks.iter().filter(|(_, paths)| !paths.is_empty());
        used.map(|(what, paths)| remark(what, paths, EXAMPLES))
    }

    /// What `progress` will be told of, in all.
    pub fn size_bytes(&self) -> u64 {
        let due = self.parts.iter().flatten().filter(|&&(_, is_due)| is_due);
        due.map(|(entry, _)| entry.item.size_bytes()).sum()
    }

    /// Changes the card, and stops if `progress` fails. It says if the bundled files had no room.
    pub fn apply(self, mut progress: impl FnMut(u64) -> Result<()>) -> Result<Option<NoRoom>> {
        self.card.files_with(&mut progress, |files| {
            for path in &self.removals {
                // A folder stays while it holds anything.
                let is_folder = files.entry(path).is_ok_and(|node| node.kind() == Kind::Directory);
                if files.entry(path).is_ok() && (!is_folder || files.is_empty(path)?) {
                    files.remove(path).with_context(|| format!("cannot remove {path}"))?;
                }
                files.check_for_stop()?;
            }
            for (path, place) in self.saves.values() {
                let saved = files.entry(path).and_then(|node| files.duplicate(&node, place));
                saved.with_context(|| format!("cannot keep {path} as {place}"))?;
            }
            for path in &self.in_the_way {
                if files.entry(path).is_ok() {
                    files.remove(path).with_context(|| format!("cannot remove {path}"))?;
                }
            }
            let [before, during, after] = &self.ledgers;
            if during != before {
                files.put_bytes(LEDGER, during.to_string())?;
            }
            let no_room = match self.refresh.iter().try_for_each(|refresh| refresh.apply(files)) {
                Ok(()) => None,
                Err(error) => Some(error.downcast::<NoRoom>()?),
            };
            for part in &self.parts {
                // What has just been removed may have been the same file, as a bundled one or by
                // another path.
                let is_due = |&&(entry, is_due): &&(&Entry, bool)| {
                    is_due || files.entry(&entry.path).is_err()
                };
                let due = Contents::of(part.iter().filter(is_due).map(|&(entry, _)| entry));
                files.add_all(&due)?;
            }
            if after != during {
                files.put_bytes(LEDGER, after.to_string())?;
            }
            Ok(no_room)
        })
    }
}

fn read_ledger(files: &mut Files) -> Result<Ledger> {
    let text = files.read(&GuestPath::parse(LEDGER)?).unwrap_or_default();
    Ok(Ledger::parse(&String::from_utf8_lossy(&text)))
}

/// See [`Card::is_left_by_a_release`].
pub(crate) fn is_left_by_a_release(files: &mut Files, path: &GuestPath) -> Result<bool> {
    let modified = files.entry(path).and_then(|node| files.metadata(&node))?.modified;
    // It has two lines while an update is about to replace it.
    Ok(modified == EARLIEST && read_ledger(files)?.lines(path).len() != 1)
}

#[cfg(test)]
mod tests;

//! A card's record of its packages.
//!
//! It lists the names that its owner has asked for. A change fetches the tree for the new list, and the
//! card is then made to match that. So removing a package also removes what only that needed.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use disk_image::{Card, Contents};
use machine::Packages;
use toolchain::{Board, announce};

/// It has one name on each line.
const ASKED: &str = "/etc/concertina/packages";
/// This comes before each name that the last change removed, so that it can be repeated.
const REMOVED: &str = "# removed ";

#[derive(Default)]
pub struct Record {
    asked: BTreeSet<String>,
    removed: BTreeSet<String>,
    installed: Packages,
}

/// The packages that a card is to have.
pub struct Change {
    pub tree: PathBuf,
    /// The new list of what was asked for.
    pub record: Contents,
    /// The card's packages are for another processor, so they are neither kept up nor removed.
    pub starts_over: bool,
    pub has_removals: bool,
    /// The files of those that go.
    pub unwanted: Vec<String>,
}

impl Record {
    pub fn read(card: &Card) -> Result<Self> {
        let text = text_of(card, ASKED)?;
        let lines = || text.lines().map(|line| line.trim_matches([' ', '\t', '\u{FEFF}']));
        let installed = Packages::parse(text_of(card, Packages::LIST)?.as_bytes());
        let asked = if card.contains(ASKED) {
            lines().filter(|it| !it.is_empty() && !it.starts_with('#')).map(String::from).collect()
        } else {
            // Without the list, they would all be removed.
            let has_own_list = |name: &&String| card.contains(&Packages::files_of(name));
            installed.versions.keys().filter(has_own_list).cloned().collect()
        };
        let removed = lines().filter_map(|it| it.strip_prefix(REMOVED)).map(String::from).collect();
        Ok(Self { asked, removed, installed })
    }

    /// The Pi that its packages are for.
    pub fn board(&self) -> Option<Board> {
        let mut boards = Board::EVERY.into_iter().filter(|board| board.is_pi());
        boards.find(|board| board.debian_architecture() == self.installed.architecture)
    }

    /// A line for each package: first those that were asked for.
    pub fn list(&self) -> String {
        let (asked, others): (Vec<_>, Vec<_>) =
            self.installed.versions.iter().partition(|(name, _)| self.asked.contains(*name));
        let asked = asked.iter().map(|(name, version)| format!("{name} {version}\n"));
        let others = others.iter().map(|(name, version)| format!("{name} {version} (needed)\n"));
        asked.chain(others).collect()
    }

    /// Fetches what is needed to add and remove these, if anything is to change.
    pub fn change(
        self,
        card: Option<&Card>,
        board: Board,
        (add, remove): (&[String], &[String]),
        upgrades: bool,
    ) -> Result<Option<Change>> {
        if add.is_empty() && remove.is_empty() {
            let has_any = !self.installed.versions.is_empty() || !self.asked.is_empty();
            ensure!(
                has_any || !upgrades,
                "--upgrade: no package is named, or recorded on the card"
            );
            if !upgrades {
                return Ok(None);
            }
        }
        remove.iter().try_for_each(|name| self.check_removal(name, add))?;
        let own = self.board().unwrap_or(board);
        let board = if add.is_empty() { own } else { board };
        let starts_over = own.debian_architecture() != board.debian_architecture();
        let kept = self.asked.iter().filter(|name| !remove.contains(name) && !starts_over);
        let names = Vec::from_iter(BTreeSet::from_iter(kept.chain(add).cloned()));
        let tree = self.installed.next_tree(board, &names, upgrades)?;

        let (after, mut unwanted) = (Packages::of_tree(&tree)?, Vec::new());
        self.report(&after, starts_over);
        for name in remove {
            if after.versions.contains_key(name) {
                announce("Note", format_args!("{name} stays on the card, as others need it"));
            }
            let files = card.map(|card| text_of(card, &Packages::files_of(name))).transpose()?;
            unwanted.extend(files.unwrap_or_default().lines().map(String::from));
        }
        let removed = remove.iter().map(|name| format!("{REMOVED}{name}"));
        let text = String::from_iter(names.into_iter().chain(removed).map(|line| line + "\n"));
        let mut record = Contents::default();
        record.add_bytes(ASKED, text)?;
        Ok(Some(Change { tree, record, starts_over, has_removals: !remove.is_empty(), unwanted }))
    }

    /// Says what becomes of the packages that the card has.
    fn report(&self, after: &Packages, starts_over: bool) {
        let note = |what: &str, names: &mut dyn Iterator<Item = &String>| {
            let names = Vec::from_iter(names.map(String::as_str)).join(", ");
            if !names.is_empty() {
                announce("Note", format_args!("{what}: {names}"));
            }
        };
        let (old, new) = (&self.installed.versions, &after.versions);
        if starts_over {
            let what = format!("for {}, and no longer recorded", self.installed.architecture);
            return note(&what, &mut self.asked.iter());
        }
        note("to be removed", &mut old.keys().filter(|name| !new.contains_key(*name)));
        let is_newer = |name: &&String| new.get(*name).is_some_and(|it| *it != old[*name]);
        note("to get a newer version", &mut old.keys().filter(is_newer));
    }

    fn check_removal(&self, name: &String, add: &[String]) -> Result<()> {
        ensure!(!add.contains(name), "{name} is named by both --package and --remove");
        if self.asked.contains(name) || self.removed.contains(name) {
            Ok(())
        } else if self.installed.versions.contains_key(name) {
            bail!("--remove: {name} was not asked for, and is on the card because others need it")
        } else {
            bail!(
                "--remove: the card has no record of a package {name}. If an earlier release put it there, first name it with --package"
            )
        }
    }
}

fn text_of(card: &Card, path: &str) -> Result<String> {
    let bytes = card.contains(path).then(|| card.read(path)).transpose()?;
    Ok(String::from_utf8_lossy(&bytes.unwrap_or_default()).into())
}

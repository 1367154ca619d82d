//! A card's record of its packages.
//!
//! It lists the names that its owner has asked for. A change fetches the tree for the new list, and the
//! card is then made to match that. So removing a package also removes what only that needed.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use disk_image::Card;
use machine::Packages;
use toolchain::{Board, announce};

/// It has one name on each line.
pub const ASKED: &str = "/etc/packages";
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
    /// The new text of [`ASKED`].
    pub asked: String,
    /// The files of those that go.
    pub unwanted: Vec<String>,
}

impl Record {
    pub fn read(card: &Card) -> Result<Self> {
        let text = text_of(card, ASKED)?;
        let lines = || text.lines().map(|line| line.trim_matches([' ', '\t', '\u{FEFF}']));
        let asked = lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
        Ok(Self {
            asked: asked.map(String::from).collect(),
            removed: lines().filter_map(|it| it.strip_prefix(REMOVED)).map(String::from).collect(),
            installed: Packages::parse(text_of(card, Packages::LIST)?.as_bytes()),
        })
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
            let has_any = !self.installed.versions.is_empty();
            ensure!(
                has_any || !upgrades,
                "--upgrade: no package is named, or recorded on the card"
            );
            if !upgrades {
                return Ok(None);
            }
        }
        remove.iter().try_for_each(|name| self.check_removal(name, add))?;
        let kept = self.asked.iter().filter(|name| !remove.contains(name));
        let names = Vec::from_iter(BTreeSet::from_iter(kept.chain(add).cloned()));
        let tree = self.installed.next_tree(board, &names, upgrades)?;

        let (after, mut unwanted) = (Packages::of_tree(&tree)?, Vec::new());
        for name in remove {
            if after.versions.contains_key(name) {
                announce("Note", format_args!("{name} stays on the card, as others need it"));
            }
            let files = card.map(|card| text_of(card, &Packages::files_of(name))).transpose()?;
            unwanted.extend(files.unwrap_or_default().lines().map(String::from));
        }
        let removed = remove.iter().map(|name| format!("{REMOVED}{name}"));
        let asked = names.into_iter().chain(removed).map(|line| line + "\n").collect();
        Ok(Some(Change { tree, asked, unwanted }))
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

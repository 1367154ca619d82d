//! All that goes on a card, and who wins where two parts have the same path.
//!
//! ```text
//! bundled programs  <  --package  <  --root  <  boot files  <  --add
//! ```
//!
//! A bundled program whose name a system tree takes stays as `/bin/concertina-NAME`. A kept card
//! shows by that file that the name is taken, so refreshing it does not undo the tree.

mod packages;
mod twins;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Result, ensure};
use disk_image::{Card, Contents, Origin, Plan, Tree, Update};
use formats::options::Options;
use formats::system::{DISPLACED_SHELL, OWNERS_SHELLS};
use toolchain::{Arch, Board, announce};

use self::packages::Change;
pub use self::packages::Record;
use self::twins::Programs;
pub use self::twins::foreign_arch;
use crate::{boot, progress};

/// Where a tree's program would hide a bundled one, or be hidden by it.
const PROGRAM_FOLDERS: [&str; 2] = ["/bin", "/usr/bin"];
/// What the name of a bundled program begins with, once a tree has taken its own.
const ASIDE: &str = "concertina-";
/// Copying less than this takes too short a time to mention.
const QUIET_BYTES: u64 = 128 << 20;

/// The flags that name system trees.
#[derive(clap::Args, Default)]
pub struct Trees {
    /// Debian packages to put on the card with all that they need, such as python3,git
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    package: Vec<String>,
    /// Copy an unpacked system to the card's /, with its links as links
    #[arg(long, value_name = "DIR")]
    root: Vec<PathBuf>,
    /// Fetch the newest versions of those packages, and of any that a kept card has
    #[arg(long)]
    upgrade: bool,
}

impl Trees {
    pub fn is_empty(&self) -> bool {
        self.package.is_empty() && self.root.is_empty() && !self.upgrade
    }

    /// The folders on the host, for a new card.
    pub fn folders(&self, board: Board) -> Result<Vec<PathBuf>> {
        let packages = self.packages(board, &Kept::default())?;
        Ok(packages.map(|change| change.tree).into_iter().chain(self.root.clone()).collect())
    }

    fn packages(&self, board: Board, kept: &Kept) -> Result<Option<Change>> {
        for root in &self.root {
            ensure!(root.is_dir(), "--root: there is no folder {}", root.display());
        }
        let record = kept.card.map(Record::read).transpose()?.unwrap_or_default();
        record.change(kept.card, board, (&self.package, kept.remove), self.upgrade)
    }
}

/// A card that has files already, and the packages to take off it.
#[derive(Default)]
pub struct Kept<'a> {
    pub card: Option<&'a Card>,
    pub remove: &'a [String],
}

/// How much care is taken of what a card has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Care {
    /// It is new, and for one run.
    None,
    /// It lists what is put on it, so as to tell that from its owner's files later.
    Disk,
    /// It also saves an owner's file that `--add` replaces, and everything must fit.
    Card,
}

/// The parts of a card.
#[derive(Default)]
pub struct Load {
    programs: Programs,
    /// The project's other files.
    pub bundled: Contents,
    packages: Option<Change>,
    /// That of the packages comes first.
    trees: Vec<Contents>,
    pub boot_files: Contents,
    pub added: Contents,
    /// The number of a signal that is to stop the copying, or zero.
    signal: Arc<AtomicUsize>,
}

/// The signal of this number has stopped the copying.
#[derive(Debug)]
pub struct Interrupted(pub u8);

impl fmt::Display for Interrupted {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("the copying was interrupted")
    }
}

impl std::error::Error for Interrupted {}

impl Load {
    /// Fetches, reads and builds all that the flags name, for a card that serves these boards.
    /// Packages are for the first of them. `add` has the words of `--add`.
    pub fn gather(boards: &[Board], trees: &Trees, add: &[String], kept: &Kept) -> Result<Self> {
        let packages = trees.packages(boards[0], kept)?;
        let read = |folder: &PathBuf| {
            let tree = Tree::read(folder)?;
            tree.remarks().for_each(|remark| announce("Note", remark));
            Ok(tree.contents)
        };
        let folders = packages.iter().map(|change| &change.tree).chain(&trees.root);
        let trees = folders.map(read).collect::<Result<Vec<_>>>()?;
        let is_folder = |guest: &str| {
            let is_on_card = |card: &Card| card.exists(guest) && !card.contains(guest);
            trees.iter().any(|tree| tree.has_folder(guest)) || kept.card.is_some_and(is_on_card)
        };
        let added = boot::added(add, is_folder)?.contents;
        let programs = Programs::build(boards.iter().map(|board| board.arch()))?;
        let mut bundled = Contents::default();
        bundled.add_folder("/tmp")?;
        Ok(Self { programs, bundled, packages, trees, added, ..Self::default() })
    }

    /// Makes this signal stop the copying at a point where the card is consistent.
    pub fn stop_at(&self, signal: i32) -> Result<()> {
        signal_hook::flag::register_usize(signal, self.signal.clone(), signal as usize)?;
        Ok(())
    }

    pub fn size_bytes(&self) -> u64 {
        let parts = self.trees.iter().chain([&self.bundled, &self.boot_files, &self.added]);
        self.programs.size_bytes() + parts.map(Contents::size_bytes).sum::<u64>()
    }

    /// Whether the project or `--add` puts a file at this path.
    pub fn is_bundled_or_added(&self, guest: &str) -> bool {
        guest.strip_prefix("/bin/").is_some_and(|name| self.programs.contains(name))
            || self.bundled.contains(guest)
            || self.added.contains(guest)
    }

    /// One of the user's programs on `card` that `arch` cannot run, and what it is built for.
    pub fn foreign_program(&self, card: &Card, arch: Arch) -> Option<(String, Arch)> {
        let parts = [&self.added].into_iter().chain(self.trees.iter().rev());
        let mut files = parts.flat_map(|part| part.starts(Arch::ELF_BYTES));
        files.find_map(|(path, start)| {
            Arch::of_elf(&start)
                .filter(|&other| other != arch && twins::program_of(&path).is_none())?;
            foreign_arch(card, &path, arch).map(|other| (path, other))
        })
    }

    /// Whether a system tree has a file or a link at this path.
    pub fn is_in_tree(&self, guest: &str) -> bool {
        self.trees.iter().any(|tree| tree.contains(guest))
    }

    /// Puts it all on `card`. If that will not fit, the card is not touched.
    pub fn write(&self, card: &Card, care: Care) -> Result<()> {
        let bundled = self.all_bundled(card, true)?;
        let mut update = self.update(care);
        if care == Care::None {
            let mut parts = [&bundled].into_iter().chain(update.parts.iter().map(|part| part.1));
            let mut progress = self.progress(self.size_bytes())?;
            return parts.try_for_each(|part| card.write_until_stopped(part, &mut progress));
        }
        update.bundled = Some(&bundled);
        self.apply(card.plan(&update)?)?;
        if self.packages.as_ref().is_some_and(|change| change.has_removals) {
            card.refresh(&self.all_bundled(card, false)?)?;
        }
        twins::remove_orphans(card)
    }

    /// Fails unless it will all fit on an SD card, once that has grown by so much.
    pub fn check_room(&self, card: &Card, growth_bytes: u64) -> Result<()> {
        let (bundled, mut update) = (self.all_bundled(card, true)?, self.update(Care::Card));
        (update.bundled, update.growth_bytes) = (Some(&bundled), growth_bytes);
        card.plan(&update).map(drop)
    }

    /// All but the bundled files.
    fn update(&self, care: Care) -> Update<'_> {
        let first_origin = if self.packages.is_some() { Origin::Package } else { Origin::Tree };
        let origins = [first_origin].into_iter().chain(std::iter::repeat(Origin::Tree));
        let mut update = Update::default();
        update.parts.extend(origins.zip(&self.trees));
        update.parts.extend([(Origin::Boot, &self.boot_files), (Origin::Added, &self.added)]);
        if let Some(change) = &self.packages {
            // It comes last, so that an update which is cut short is still due.
            update.parts.push((Origin::Record, &change.record));
            (update.unwanted, update.forgets_packages) =
                (change.unwanted.clone(), change.starts_over);
        }
        update.is_strict = care == Care::Card;
        update
    }

    /// Adds more files to a card that has had the rest, as `--add` would.
    pub fn write_more(&self, card: &Card, contents: &Contents) -> Result<()> {
        let mut update = Update::default();
        update.parts.push((Origin::Added, contents));
        self.apply(card.plan(&update)?)
    }

    fn apply(&self, plan: Plan) -> Result<()> {
        plan.remarks().for_each(|remark| announce("Note", remark));
        let progress = self.progress(plan.size_bytes())?;
        // The run may be the one that makes room.
        plan.apply(progress)?.into_iter().for_each(|no_room| announce("Note", no_room));
        Ok(())
    }

    /// The bundled files with the programs, under the names that they are to have on `card`. Unless they
    /// `stay_aside`, they take back those that nothing else has any more.
    fn all_bundled(&self, card: &Card, stay_aside: bool) -> Result<Contents> {
        let (mut programs, mut bundled) = (self.programs.clone(), self.bundled.clone());
        programs.keep_others_of(card)?;
        programs.add_to(&mut bundled, |name| {
            let aside = format!("/bin/{ASIDE}{name}");
            let paths = PROGRAM_FOLDERS.map(|folder| format!("{folder}/{name}"));
            let is_taken = paths.iter().any(|path| self.is_in_tree(path))
                || card.contains(&aside)
                    && (stay_aside || paths.iter().any(|it| card.contains(it)));
            if is_taken { aside } else { format!("/bin/{name}") }
        })?;
        Ok(bundled)
    }

    fn progress(&self, bytes: u64) -> Result<impl FnMut(u64) -> Result<()>> {
        let bar = (bytes >= QUIET_BYTES).then(|| progress::bar("Copying", bytes)).transpose()?;
        Ok(move |bytes| {
            bar.iter().for_each(|bar| bar.inc(bytes));
            match self.signal.load(Ordering::Relaxed) {
                0 => Ok(()),
                signal => Err(Interrupted(signal as u8).into()),
            }
        })
    }
}

/// The first program and its arguments, as the kernel chooses them for a terminal.
pub fn first_command(card: &Card, command_line: &str) -> Vec<String> {
    let init = Options::parse(command_line, |_| {}).init;
    let is_displaced = init.is_default() && card.contains(DISPLACED_SHELL);
    let is_login = init.is_default() && OWNERS_SHELLS.iter().any(|shell| card.contains(shell));
    let path = if is_displaced { DISPLACED_SHELL } else { init.as_str() };
    [path].into_iter().chain(is_login.then_some("--login")).map(String::from).collect()
}

#[cfg(test)]
mod tests;

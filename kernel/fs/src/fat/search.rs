//! Which directories have an index.
//!
//! The volume holds on to the large directories that were searched last. One gets an index when its
//! searches have cost about as much as making that, so a few look-ups never pay for one, and a
//! directory that cannot have one is no slower for it.

use alloc::vec::Vec;

use super::directory::MAX_SLOTS;
use super::index::Index;
use super::record::{SLOT_BYTES, Slot};
use super::steps::SECTORS_FOR_A_REQUEST;
use super::{Entry, Kind, Name, Node, Result, Volume};
use crate::{BlockDevice, SECTOR_BYTES};

/// A directory is large if a search has passed this many slots.
const LARGE_SLOTS: u32 = 256;
/// One of no more slots than this is read in a few requests.
const SLOTS_IN_A_STEP: u32 = 2048;
/// Caches keep at least this many together.
const SLOTS_IN_A_BLOCK: u32 = 128;
const MAX_DIRECTORIES: usize = 8;
/// Making an index takes about as long as this many searches of the whole directory.
const SEARCHES_FOR_AN_INDEX: u32 = 4;

pub struct Searches {
    /// The latest last, each with the slots that its searches have passed.
    recent: Vec<(Node, u32)>,
    limit_bytes: usize,
    admit: fn(usize) -> bool,
}

impl Searches {
    pub fn new() -> Self {
        let recent = Vec::with_capacity(MAX_DIRECTORIES);
        Self { recent, limit_bytes: usize::MAX, admit: |_| true }
    }

    /// Lets go of `directory`, and gives the slots that its searches have passed.
    pub fn forget(&mut self, directory: &Node) -> Option<u32> {
        let at = self.recent.iter().position(|(node, _)| node == directory)?;
        Some(self.recent.remove(at).1)
    }

    /// Lets go of the directory that was searched longest ago, and says whether there was one.
    pub fn forget_oldest(&mut self) -> bool {
        (!self.recent.is_empty()).then(|| self.recent.remove(0).0.state().drop_index()).is_some()
    }

    fn remember(&mut self, directory: &Node, passed: u32) {
        if self.recent.len() == MAX_DIRECTORIES {
            self.forget_oldest();
        }
        self.recent.push((directory.clone(), passed));
    }

    /// Drops older indexes until one more of `bytes` fits, and says whether it may be made.
    fn make_room(&mut self, bytes: usize) -> bool {
        let Some(for_others) = self.limit_bytes.checked_sub(bytes) else { return false };
        let bytes_of = |(node, _): &(Node, u32)| Some(node.state().index.as_ref()?.bytes());
        while self.recent.iter().filter_map(bytes_of).sum::<usize>() > for_others {
            self.forget_oldest();
        }
        (self.admit)(bytes)
    }
}

impl<D: BlockDevice> Volume<D> {
    /// Keeps all indexes together within `bytes`, and asks `admit` before each is allocated. If it
    /// refuses, it is asked again at the next search. Without this there is no limit.
    pub fn set_index_limit(&mut self, bytes: usize, admit: fn(usize) -> bool) {
        (self.searches.limit_bytes, self.searches.admit) = (bytes, admit);
    }

    /// Gives `directory` at once the index that a few searches would bring it if it is large. That
    /// makes looking up and adding names quick, for as long as it is among the last eight in use.
    pub fn index(&mut self, directory: &Node) -> Result<()> {
        self.within(directory, |_| Ok(()))?;
        self.note_search(directory, u32::MAX)
    }

    /// Has the device cache a directory that is too large to be read in one [step](Self::step),
    /// before it is searched or listed. The `slot` starts as zero, and keeps the progress.
    pub fn read_through(&mut self, directory: &Node, slot: &mut u32) -> Result<()> {
        if directory.kind() != Kind::Directory {
            return Ok(());
        }
        self.load(directory)?;
        let from = *slot;
        let read = self.within(directory, |it| {
            while it.whole_index().is_none() && it.slots() > SLOTS_IN_A_STEP.max(*slot) {
                let position = it.chain.position(it.table, *slot * SLOT_BYTES as u32)?;
                let is_cached = it.table.medium.device.is_cached(position / SECTOR_BYTES as u64);
                // What cannot be read may never be needed.
                let is_end = !is_cached && matches!(it.slot(*slot), Ok(Slot::End) | Err(_));
                *slot = if is_end { it.slots() } else { *slot + SLOTS_IN_A_BLOCK };
                if !is_cached {
                    it.table.medium.budget.spend(SECTORS_FOR_A_REQUEST);
                    it.table.medium.budget.pause_if_spent()?;
                }
            }
            Ok(())
        });
        // An index spares this too.
        if read.is_ok() && *slot > from {
            _ = self.note_search(directory, *slot);
        }
        read
    }

    /// The entry that `directory` has under `name`.
    pub(super) fn find(&mut self, directory: &Node, name: &Name) -> Result<Option<Entry>> {
        let mut passed = 0;
        let found =
            self.within(directory, |it| it.find(name).inspect(|_| passed = it.passed_slots));
        // The search has its answer, even if another part of the directory cannot be read.
        _ = self.note_search(directory, passed);
        found
    }

    /// Counts `passed` slots against `directory`, and makes its index if that is due.
    #[inline(never)]
    fn note_search(&mut self, directory: &Node, passed: u32) -> Result<()> {
        let Some(before) = self.searches.forget(directory).or((passed >= LARGE_SLOTS).then_some(0))
        else {
            return Ok(());
        };
        let passed = passed.saturating_add(before);
        let built = self.index_if_due(directory, passed);
        self.searches.remember(directory, if built.is_ok() { passed } else { 0 });
        built
    }

    fn index_if_due(&mut self, directory: &Node, passed: u32) -> Result<()> {
        let (slots, has_one) = self.within(directory, |it| Ok((it.slots(), it.index.is_some())))?;
        // With room to grow. One that is outgrown is made anew.
        let wanted = (slots + slots / 2).min(MAX_SLOTS);
        if !has_one
            && passed / SEARCHES_FOR_AN_INDEX >= slots
            && self.searches.make_room(Index::bytes_for(wanted))
            && let Some(index) = Index::new(wanted)
        {
            self.within(directory, |it| it.begin_index(index))?;
        }
        self.within(directory, |it| it.fill_index())
    }
}

//! Freeing the private copies of the pages that a file has lost, as Linux does.
//!
//! That takes many steps. Meanwhile `fork` or `mremap` could carry a copy to where those have already
//! been, so each of them first finishes the work in its own space.

use super::Pager;
use crate::address::{FileId, SpaceId, Span};
use crate::machine::Machine;
use crate::mmu::Format;
use crate::space::{Backing, Region};
use crate::stop::{Progress, Stop};

/// A file, and its first page that is gone.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Cut {
    file: FileId,
    first_page: u32,
}

impl Cut {
    /// The part of `region` that may have such copies.
    fn within(self, region: Region) -> Option<Span> {
        match region.backing {
            Backing::File { file, first_page } if file == self.file && !region.is_shared() => {
                let kept = self.first_page.saturating_sub(first_page);
                region.span.from(region.span.start.saturating_add(kept))
            }
            _ => None,
        }
    }
}

impl<M: Machine, F: Format> Pager<M, F> {
    /// Frees every space's private copies of a file's pages from `first_page` on. There is one such
    /// cut at a time, so it first helps to finish any other.
    pub fn truncate_copies(
        &mut self,
        file: FileId,
        first_page: u32,
        progress: &mut Progress,
    ) -> Result<(), Stop> {
        let (cut, has_begun) = (Some(Cut { file, first_page }), progress.target.is_some());
        let uncut = self.spaces.iter().find(|(_, it)| it.uncut_from.is_some()).map(|it| it.0);
        match uncut {
            _ if has_begun && self.cut != cut => return Ok(()),
            Some(space) => self.finish_cut(space)?,
            None if has_begun => return Ok(()),
            None => {
                for space in self.spaces.iter_mut().filter(|space| space.views().has(file)) {
                    space.uncut_from = Some(0);
                }
                (self.cut, progress.target) = (cut, Some(Span::ALL));
            }
        }
        Err(Stop::Busy)
    }

    /// Gives up a cut of `file` that has failed. Later it could free copies of pages that the file
    /// has gained since.
    pub fn abandon_cut(&mut self, file: FileId) {
        if self.cut.take_if(|cut| cut.file == file).is_some() {
            self.spaces.iter_mut().for_each(|space| space.uncut_from = None);
        }
    }

    /// Stops with `Busy` after each region that the space still owes to the cut.
    pub(super) fn finish_cut(&mut self, space: SpaceId) -> Result<(), Stop> {
        let Some((cut, from)) = self.cut.zip(self.spaces[space].uncut_from) else { return Ok(()) };
        self.unlock_released_frames(space)?;
        let next = |rest| self.regions_in(space, rest).find_map(|region| cut.within(region));
        let Some(span) = Span::ALL.from(from).and_then(next) else {
            self.spaces[space].uncut_from = None;
            return Ok(());
        };
        self.discard(space, span)?;
        self.note_unlocking(space, self.may_lock_shared_frames(space, span));
        self.spaces[space].uncut_from = Some(span.end);
        Err(Stop::Busy)
    }
}

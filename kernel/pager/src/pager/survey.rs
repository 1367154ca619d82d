//! Going through a space's pages to count them by kind, as Linux's `smaps` does.

use super::Pager;
use crate::address::{SpaceId, Span, VirtPage};
use crate::frames::Entry;
use crate::machine::Machine;
use crate::mmu::Format;
use crate::name::ObjectId;
use crate::object::{Seen, Source, Tier};
use crate::policy::limits::FRAME_BYTES;
use crate::policy::replacement::Lru;

/// Each may take a search through a family.
const PAGES_IN_A_STEP: u32 = 64;

/// Counts of pages. All but the last two are of resident ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Survey {
    /// A program's own.
    pub anonymous: u32,
    /// Those of files on the card.
    pub file: u32,
    /// Those of files in memory.
    pub shared_memory: u32,
    /// Those that another space has too: the clean ones, and the others.
    pub shared: [u32; 2],
    /// Those that no other has, in the same order.
    pub private: [u32; 2],
    /// The size of all, each divided among those that have it.
    pub proportional_bytes: u64,
    /// Those whose access flag is set.
    pub referenced: u32,
    /// Those that cannot be evicted.
    pub locked: u32,
    /// A program's own pages in the ring.
    pub ring: u32,
    /// The same in swap. Those whose leaf is itself stored are left out.
    pub disk: u32,
}

impl<M: Machine, F: Format> Pager<M, F> {
    /// Adds the first few pages of `span` to `survey`, and gives what is left of the span.
    pub fn survey(&self, space: SpaceId, span: Span, survey: &mut Survey) -> Option<Span> {
        let object = self.spaces[space].object();
        let (_, part) = self.objects.next_leaf(&self.ram, object, span)?;
        let part = Span { end: part.end.min(part.start + PAGES_IN_A_STEP), ..part };
        part.iter().for_each(|page| _ = self.survey_page(object, page, survey));
        span.from(part.end)
    }

    fn survey_page(&self, object: ObjectId, page: VirtPage, survey: &mut Survey) -> Option<()> {
        let (objects, ram) = (&self.objects, &self.ram);
        let mapping = objects.entry(ram, object, page).and_then(|it| objects.mapping(ram, it));
        let frame = match (mapping, objects.resolve(ram, object, page)) {
            (Some(mapping), _) => mapping.frame,
            (None, Source::Home(home)) => objects.frame(ram, home).or_else(|| {
                let tier = Tier::of(None, self.location(home));
                survey.ring += u32::from(tier == Some(Tier::Ring));
                survey.disk += u32::from(tier == Some(Tier::Disk));
                None
            })?,
            (None, _) => return None,
        };
        let (info, holder) = (ram.frames.page(frame), self.holder_of(frame));
        let (kind, sharers) = match objects.file(holder) {
            Some(_) if objects.is_memory(holder) => {
                (&mut survey.shared_memory, info.shared_mappings())
            }
            Some(_) => (&mut survey.file, info.shared_mappings()),
            None => {
                let home = Entry::home_of(&ram.frames, frame);
                let is_alone =
                    holder == object || objects.seen(ram, home, Some(object)) == Seen::No;
                (&mut survey.anonymous, if is_alone { 1 } else { objects.sharers(holder) })
            }
        };
        *kind += 1;
        let counts = if sharers > 1 { &mut survey.shared } else { &mut survey.private };
        counts[usize::from(!info.is_clean())] += 1;
        survey.proportional_bytes += u64::from(FRAME_BYTES / sharers.max(1));
        survey.referenced += u32::from(mapping.is_some_and(|mapping| mapping.accessed));
        survey.locked += u32::from(info.lru() == Lru::Locked);
        Some(())
    }
}

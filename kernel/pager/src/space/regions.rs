//! The regions of one address space: sorted, disjoint, and merged where neighbours agree.
//!
//! They are one array, so a look-up is a binary search. A change moves the regions on whichever
//! side of it has fewer. It calls [`Regions::reserve`] first, which is the only step that can fail.

use alloc::vec::Vec;
use core::cell::Cell;
use core::ops::Range;

use super::region::{Backing, Region};
use crate::address::{Span, VirtPage};
use crate::stop::Stop;

/// The most regions that a space may have, as on Linux.
pub const MAX_REGIONS: usize = 65_530;

/// The pages of some regions.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub mapped: u32,
    /// Those that count towards `vm.limit`.
    pub limited: u32,
    pub data: u32,
    pub locked: u32,
    pub reserved: u32,
}

impl Totals {
    pub fn of(regions: impl Iterator<Item = Region>) -> Self {
        regions.fold(Self::default(), |totals, region| totals.with(region, u32::wrapping_add))
    }

    fn with(self, region: Region, combine: fn(u32, u32) -> u32) -> Self {
        let pages_if = |applies| if applies { region.span.pages() } else { 0 };
        Self {
            mapped: combine(self.mapped, pages_if(true)),
            limited: combine(self.limited, pages_if(region.backing != Backing::Stack)),
            data: combine(self.data, pages_if(region.is_data())),
            locked: combine(self.locked, pages_if(region.locked)),
            reserved: combine(self.reserved, pages_if(region.is_reserved())),
        }
    }
}

/// What the last search for a gap found out: below page number `below`, none is over `most_pages`.
#[derive(Clone, Copy, Default)]
struct GapHint {
    below: u32,
    most_pages: u32,
}

#[derive(Default)]
pub struct Regions {
    /// The first `unused` are not in use.
    array: Vec<Region>,
    unused: usize,
    totals: Totals,
    hint: Cell<GapHint>,
    /// Most faults are in the same region as the last.
    last_found: Cell<usize>,
}

impl Regions {
    #[inline(always)]
    pub fn all(&self) -> &[Region] {
        &self.array[self.unused..]
    }

    pub fn totals(&self) -> Totals {
        self.totals
    }

    #[inline(always)]
    pub fn at(&self, page: VirtPage) -> Option<&Region> {
        let holding =
            |index| self.all().get(index).filter(|region: &&Region| region.span.contains(page));
        holding(self.last_found.get()).or_else(|| {
            self.last_found.set(self.index_of(page.number()));
            holding(self.last_found.get())
        })
    }

    /// The regions that touch `span`, cut down to it.
    pub fn within(&self, span: Span) -> impl Iterator<Item = Region> {
        let later = self.all()[self.index_of(span.start)..].iter();
        later.map_while(move |region| Some(region.over(region.span.overlap(span)?)))
    }

    /// The totals of `span`, which must have no hole in it.
    pub fn require(&self, span: Span) -> Result<Totals, Stop> {
        Some(Totals::of(self.within(span)))
            .filter(|totals| totals.mapped == span.pages())
            .ok_or(Stop::Unmapped)
    }

    /// The lowest unmapped span of `pages` in `within`, which is always the same.
    pub fn lowest_gap(&self, pages: u32, within: Span) -> Option<Span> {
        let mut hint =
            Some(self.hint.get()).filter(|hint| pages > hint.most_pages).unwrap_or_default();
        for gap in self.gaps_from(self.index_of(hint.below), within) {
            if gap.pages() >= pages {
                self.hint.set(GapHint { below: gap.start, ..hint });
                return Span::new(gap.start, pages);
            }
            hint.most_pages = hint.most_pages.max(gap.pages());
        }
        None
    }

    /// The highest such gap that has at least `pages`, whole.
    pub fn highest_gap(&self, pages: u32, within: Span) -> Option<Span> {
        self.gaps_from(0, within).rfind(|gap| gap.pages() >= pages)
    }

    /// Makes sure that the regions can become `more` more.
    pub fn reserve(&mut self, more: usize) -> Result<(), Stop> {
        let wanted = self.all().len() + more;
        if wanted > MAX_REGIONS {
            return Err(Stop::Limit);
        }
        if self.unused + wanted > self.array.capacity() {
            self.array.drain(..core::mem::take(&mut self.unused));
        }
        if wanted > self.array.capacity() {
            let capacity = wanted.next_power_of_two().min(MAX_REGIONS);
            self.array.try_reserve_exact(capacity - self.array.len()).or(Err(Stop::Limit))?;
        }
        Ok(())
    }

    /// How many more regions there are after removing `span`, and adding `added` in its place.
    pub fn growth(&self, span: Span, added: usize) -> usize {
        let range = self.touching(span);
        let kept = self.outer_parts(range.clone(), span).into_iter().flatten().count();
        (kept + added).saturating_sub(range.len())
    }

    /// Adds a region where there is none.
    pub fn insert(&mut self, region: Region) {
        let index = self.index_of(region.span.start);
        self.totals = self.totals.with(region, u32::wrapping_add);
        self.splice(index..index, [region]);
        self.merge(index..index + 1);
    }

    pub fn remove(&mut self, span: Span) {
        self.totals =
            self.within(span).fold(self.totals, |all, gone| all.with(gone, u32::wrapping_sub));
        let range = self.touching(span);
        self.splice(range.clone(), self.outer_parts(range, span).into_iter().flatten());
        let below =
            self.index_of(span.start).checked_sub(1).map_or(0, |index| self.all()[index].span.end);
        self.hint.update(|hint| GapHint { below: hint.below.min(below), ..hint });
    }

    /// Applies `change` to every page of `span`, or refuses it whole.
    pub fn change(&mut self, span: Span, change: impl Fn(Region) -> Region) -> Result<(), Stop> {
        self.require(span)?;
        let needs_cut = |regions: &Self, edge| {
            let region = VirtPage::new(edge).and_then(|page| regions.at(page).copied());
            region.is_some_and(|region| region.span.start < edge && change(region) != region)
        };
        let edges = [span.start, span.end].map(|edge| needs_cut(self, edge).then_some(edge));
        self.reserve(edges.iter().flatten().count())?;
        for edge in edges.into_iter().flatten() {
            let index = self.index_of(edge);
            let whole = self.all()[index];
            let halves = [Span { end: edge, ..whole.span }, Span { start: edge, ..whole.span }];
            self.splice(index..index + 1, halves.map(|half| whole.over(half)));
        }
        let range = self.touching(span);
        for region in &mut self.array[self.unused..][range.clone()] {
            let old = core::mem::replace(region, change(*region));
            self.totals = self.totals.with(old, u32::wrapping_sub).with(*region, u32::wrapping_add);
        }
        self.merge(range);
        Ok(())
    }

    /// The index of the first region that ends after page number `page`.
    #[inline(always)]
    fn index_of(&self, page: u32) -> usize {
        self.all().partition_point(|region| region.span.end <= page)
    }

    fn touching(&self, span: Span) -> Range<usize> {
        self.index_of(span.start)..self.all().partition_point(|region| region.span.start < span.end)
    }

    /// What the regions in `range` have below `span` and above it.
    fn outer_parts(&self, range: Range<usize>, span: Span) -> [Option<Region>; 2] {
        let part =
            |region: Option<&Region>, outside| Some(region?.over(region?.span.overlap(outside)?));
        let regions = &self.all()[range];
        let (below, above) =
            (Span { start: 0, end: span.start }, Span { start: span.end, ..Span::ALL });
        [part(regions.first(), below), part(regions.last(), above)]
    }

    /// The gap below each region from `first` on, and above the last.
    fn gaps_from(&self, first: usize, within: Span) -> impl DoubleEndedIterator<Item = Span> {
        (first..self.all().len() + 1).filter_map(move |index| {
            let start = index.checked_sub(1).map_or(0, |below| self.all()[below].span.end);
            let end = self.all().get(index).map_or(VirtPage::COUNT, |above| above.span.start);
            within.overlap(Span { start, end })
        })
    }

    /// Joins what can be joined among the regions in `range` and their two neighbours.
    fn merge(&mut self, range: Range<usize>) {
        let range = range.start.saturating_sub(1)..self.all().len().min(range.end + 1);
        let regions = &mut self.array[self.unused..];
        let mut last = range.start;
        for index in range.start + 1..range.end {
            if regions[last].joins(regions[index]) {
                regions[last].span.end = regions[index].span.end;
            } else {
                last += 1;
                regions[last] = regions[index];
            }
        }
        self.splice(last + 1..range.end, []);
    }

    /// Replaces the regions in `range` with `new`.
    fn splice(&mut self, mut range: Range<usize>, new: impl IntoIterator<Item = Region>) {
        for region in new {
            if range.is_empty() {
                self.open_up(range.start, region);
                range.end += 1;
            }
            self.array[self.unused + range.start] = region;
            range.start += 1;
        }
        let (start, end) = (self.unused + range.start, self.unused + range.end);
        if range.is_empty() || range.start >= self.all().len() - range.end {
            self.array.drain(start..end);
        } else {
            self.array.copy_within(self.unused..start, self.unused + range.len());
            self.unused += range.len();
        }
    }

    /// Makes a place at `index`.
    fn open_up(&mut self, index: usize, filler: Region) {
        let is_full = self.array.len() == self.array.capacity();
        if self.unused > 0 && (index < self.all().len() / 2 || is_full) {
            self.array.copy_within(self.unused..self.unused + index, self.unused - 1);
            self.unused -= 1;
        } else {
            self.array.insert(self.unused + index, filler);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::access::Protection;
    use crate::space::Sharing;

    const GAPS: Span = Span { start: 1 << 24, ..Span::ALL };

    #[test]
    fn random_changes_agree_with_an_array_of_pages() {
        const PAGES: usize = 200;
        let (mut rng, mut regions) = (fastrand::Rng::with_seed(1), Regions::default());
        let mut model = [None::<bool>; PAGES];
        for _ in 0..20_000 {
            let first = rng.usize(..PAGES - 12);
            let (pages, write) = (first..first + rng.usize(1..12), rng.bool());
            let span = Span::new(GAPS.start + first as u32, pages.len() as u32).unwrap();
            let protection = Protection { write, ..Protection::default() };
            let (choice, before) = (rng.u32(..3), regions.all().len());
            if choice == 0 {
                let changed = regions.change(span, |region| Region { protection, ..region });
                assert_eq!(changed.is_ok(), !model[pages.clone()].contains(&None));
                changed.iter().for_each(|()| model[pages.clone()].fill(Some(write)));
            } else {
                let growth = regions.growth(span, usize::from(choice == 1));
                regions.reserve(growth).unwrap();
                let capacity = regions.array.capacity();
                regions.remove(span);
                model[pages.clone()].fill((choice == 1).then_some(write));
                if choice == 1 {
                    regions.insert(Region::new(span, protection, Backing::Zero, Sharing::Private));
                }
                assert!(
                    regions.all().len() <= before + growth && regions.array.capacity() == capacity
                );
            }

            let at = |index| regions.at(VirtPage::new(GAPS.start + index as u32).unwrap());
            assert_eq!(core::array::from_fn(|index| at(index).map(|r| r.protection.write)), model);
            let runs = model.chunk_by(PartialEq::eq).filter(|run| run[0].is_some());
            assert_eq!(regions.all().len(), runs.count());
            assert_eq!(regions.totals().mapped as usize, model.iter().flatten().count());
            let is_free = |first| model.iter().skip(first).take(pages.len()).all(Option::is_none);
            let lowest = GAPS.start + (0..).position(is_free).unwrap() as u32;
            assert_eq!(regions.lowest_gap(pages.len() as u32, GAPS).unwrap().start, lowest);
        }
    }
}

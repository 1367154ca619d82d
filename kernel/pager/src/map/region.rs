//! The regions of one address space: sorted, disjoint, and merged where neighbours agree.
//!
//! A change calls [`Regions::reserve`] first, which is the only step that can fail.

use alloc::vec::Vec;

use crate::{FileId, Span, Stop, VirtPage};

/// The most regions that a space may have.
pub const MAX_REGIONS: usize = 1024;

/// Mappings without an address go between 64 GiB and the stack's last gigabyte.
const GAPS: Span = Span { start: 1 << 24, end: VirtPage::COUNT - (1 << 18) };

/// What a program tried to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// A load.
    Read,
    /// A store.
    Write,
    /// An instruction fetch.
    Execute,
}

/// What a region allows. As on Linux, a page that allows anything can be read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Protection {
    /// Loads.
    pub read: bool,
    /// Stores.
    pub write: bool,
    /// Instruction fetches.
    pub execute: bool,
}

impl Protection {
    pub(crate) fn any(self) -> bool {
        self.read || self.write || self.execute
    }

    pub(crate) fn allows(self, access: Access) -> bool {
        match access {
            Access::Read => self.any(),
            Access::Write => self.write,
            Access::Execute => self.execute,
        }
    }
}

/// What a page holds before it is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backing {
    /// Zeros.
    Zero,
    /// Zeros, and it does not count towards `vm.limit`.
    Stack,
    /// A private copy of a file, from its page `first_page` on.
    File { file: FileId, first_page: u32 },
}

impl Backing {
    /// The backing of what lies `pages` further on.
    pub(crate) fn skip(self, pages: u32) -> Self {
        match self {
            Self::File { file, first_page } => {
                Self::File { file, first_page: first_page.saturating_add(pages) }
            }
            zeros => zeros,
        }
    }
}

/// The order in which the program said that it will use a region.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pattern {
    Unknown,
    Sequential,
    Random,
}

/// A run of pages that are mapped alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Region {
    /// The pages.
    pub span: Span,
    /// What they allow.
    pub protection: Protection,
    /// What they start as.
    pub backing: Backing,
    pub(crate) pattern: Pattern,
    pub(crate) locked: bool,
}

impl Region {
    pub(crate) fn new(span: Span, protection: Protection, backing: Backing) -> Self {
        Self { span, protection, backing, pattern: Pattern::Unknown, locked: false }
    }

    /// The region as it would be over `span`, which starts no lower than it does.
    pub(crate) fn over(self, span: Span) -> Self {
        Self { span, backing: self.backing.skip(span.start - self.span.start), ..self }
    }
}

#[derive(Default)]
pub(crate) struct Regions(Vec<Region>);

impl Regions {
    pub fn all(&self) -> &[Region] {
        &self.0
    }

    #[inline]
    pub fn at(&self, page: VirtPage) -> Option<&Region> {
        self.0.get(self.index_of(page.number())).filter(|region| region.span.start <= page.number())
    }

    /// The regions that touch `span`, cut down to it.
    pub fn within(&self, span: Span) -> impl Iterator<Item = Region> {
        let later = self.0[self.index_of(span.start)..].iter();
        later.map_while(move |region| Some(region.over(region.span.overlap(span)?)))
    }

    /// How many pages of `span` are in regions that satisfy `wanted`.
    pub fn count(&self, span: Span, wanted: impl Fn(&Region) -> bool) -> u32 {
        self.within(span).filter(wanted).map(|region| region.span.pages()).sum()
    }

    /// Refuses a span with a hole in it.
    pub fn require(&self, span: Span) -> Result<(), Stop> {
        if self.count(span, |_| true) == span.pages() { Ok(()) } else { Err(Stop::Unmapped) }
    }

    /// The unmapped spans that mappings without an address may use, lowest first.
    pub fn gaps(&self) -> impl DoubleEndedIterator<Item = Span> {
        (0..=self.0.len()).filter_map(|index| {
            let start = index.checked_sub(1).map_or(0, |below| self.0[below].span.end);
            let end = self.0.get(index).map_or(VirtPage::COUNT, |above| above.span.start);
            GAPS.overlap(Span { start, end })
        })
    }

    /// Makes sure that `more` regions can be added.
    pub fn reserve(&mut self, more: usize) -> Result<(), Stop> {
        if self.0.len() + more > MAX_REGIONS {
            return Err(Stop::Limit);
        }
        self.0.try_reserve(more).map_err(|_| Stop::Limit)
    }

    /// How many regions a change to `span` cuts in two.
    pub fn cuts(&self, span: Span) -> usize {
        [span.start, span.end].into_iter().filter_map(|edge| self.straddling(edge)).count()
    }

    /// Adds a region where there is none.
    pub fn insert(&mut self, region: Region) {
        self.0.insert(self.index_of(region.span.start), region);
        self.merge();
    }

    /// Removes `span`. It adds a region only if `span` is strictly inside one.
    pub fn remove(&mut self, span: Span) {
        if let Some(index) = self.straddling(span.start) {
            if self.0[index].span.end > span.end {
                self.cut(span.end);
            }
            self.0[index].span.end = span.start;
        }
        self.0.retain_mut(|region| {
            if region.span.overlap(span).is_none() {
                return true;
            }
            region.span.from(span.end).map(|rest| *region = region.over(rest)).is_some()
        });
    }

    /// Applies `change` to every page of `span`, or refuses it whole.
    pub fn change(&mut self, span: Span, change: impl Fn(&mut Region)) -> Result<(), Stop> {
        self.require(span)?;
        self.reserve(self.cuts(span))?;
        self.cut(span.start);
        self.cut(span.end);
        let inside = self.index_of(span.start)..self.index_of(span.end);
        self.0[inside].iter_mut().for_each(change);
        self.merge();
        Ok(())
    }

    /// The index of the first region that ends after page number `page`.
    #[inline]
    fn index_of(&self, page: u32) -> usize {
        self.0.partition_point(|region| region.span.end <= page)
    }

    fn straddling(&self, edge: u32) -> Option<usize> {
        let index = self.index_of(edge);
        (self.0.get(index)?.span.start < edge).then_some(index)
    }

    fn cut(&mut self, edge: u32) {
        if let Some(index) = self.straddling(edge) {
            let whole = self.0[index];
            self.0[index].span.end = edge;
            self.0.insert(index + 1, whole.over(Span { start: edge, end: whole.span.end }));
        }
    }

    fn merge(&mut self) {
        self.0.dedup_by(|upper, lower| {
            let joins = lower.span.end == upper.span.start && lower.over(upper.span) == *upper;
            if joins {
                lower.span.end = upper.span.end;
            }
            joins
        });
    }
}

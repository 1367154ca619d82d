//! A region: a run of addresses that show the same thing in the same way.

use crate::access::Protection;
use crate::address::{FileId, Span, VirtPage};
use crate::policy::read_ahead::Pattern;

/// What a page holds before it is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backing {
    /// Zeros.
    Zero,
    /// Zeros, and it does not count towards `vm.limit`.
    Stack,
    /// A file, from its page `first_page` on.
    File { file: FileId, first_page: u32 },
}

/// Where the stores to a mapping of a file go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sharing {
    /// To the space's own copy of each page.
    Private,
    /// To the file.
    Shared,
    /// Nowhere: it is shared, and may never be made writable.
    SharedReadOnly,
}

/// What else a program may have said about a region.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mark {
    /// A child has a hole in its place.
    OmittedFromForks,
    /// A child has zeros in its place.
    WipedInForks,
    /// [`Pager::grow_down`](crate::Pager::grow_down) may extend it.
    GrowsDown,
    /// It is a thread's stack, most of which will never be used.
    Stack,
    /// It is locked, but no room is set aside for its pages.
    LockedOnFault,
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
    pub(crate) sharing: Sharing,
    pub(crate) pattern: Pattern,
    pub(crate) locked: bool,
    /// A bit for each [`Mark`].
    pub(crate) marks: u8,
}

impl Region {
    pub(crate) fn new(
        span: Span,
        protection: Protection,
        backing: Backing,
        sharing: Sharing,
    ) -> Self {
        let pattern = Pattern::Unknown;
        Self { span, protection, backing, sharing, pattern, locked: false, marks: 0 }
    }

    /// Whether it has this mark.
    #[inline]
    pub fn has(&self, mark: Mark) -> bool {
        self.marks >> mark as u8 & 1 != 0
    }

    pub(crate) fn marked(self, mark: Mark, is_set: bool) -> Self {
        Self { marks: self.marks & !(1 << mark as u8) | u8::from(is_set) << mark as u8, ..self }
    }

    /// Whether room is set aside for all its pages.
    pub(crate) fn is_reserved(&self) -> bool {
        self.locked && !self.has(Mark::LockedOnFault)
    }

    /// Whether it counts towards `RLIMIT_DATA`: it is private and writable, and does not grow down.
    pub(crate) fn is_data(&self) -> bool {
        let grows = self.backing == Backing::Stack || self.has(Mark::GrowsDown);
        self.protection.write && !self.is_shared() && !grows
    }

    /// Whether its stores reach its file.
    #[inline]
    pub fn is_shared(&self) -> bool {
        self.sharing != Sharing::Private
    }

    /// Whether its pages are kept resident.
    pub fn is_locked(&self) -> bool {
        self.locked
    }

    /// The file, and the page of it, that the region has at `page`.
    #[inline]
    pub(crate) fn file_page(&self, page: VirtPage) -> Option<(FileId, u32)> {
        let Backing::File { file, first_page } = self.backing else { return None };
        Some((file, first_page.wrapping_add(page.number() - self.span.start)))
    }

    /// Whether the number of its last page in the file fits in 32 bits.
    pub(crate) fn is_in_range(&self) -> bool {
        self.file_page(self.span.start())
            .is_none_or(|(_, first)| first.checked_add(self.span.pages()).is_some())
    }

    /// The region as it would be over `span`, which starts no lower than it does.
    pub(crate) fn over(self, span: Span) -> Self {
        let file = self
            .file_page(span.start())
            .map(|(file, first_page)| Backing::File { file, first_page });
        Self { span, backing: file.unwrap_or(self.backing), ..self }
    }

    /// Whether `upper` goes on where this ends, in the same way.
    pub(crate) fn joins(self, upper: Self) -> bool {
        self.span.end == upper.span.start && self.over(upper.span) == upper
    }
}

//! Files: one object for each, whoever reads, writes or maps it.
//!
//! A tree takes four frames, which is too much for a small file. So the first pages of all files,
//! their *heads*, lie side by side in one common tree, and only the rest is in the file's own.

use core::ops::Range;

use super::{Cleanup, HEADS, Kind, Objects};
use crate::address::{FileId, Span, VirtPage};
use crate::frames::{Entry, Frames};
use crate::name::ObjectId;

/// Eight heads share a leaf.
const HEAD_PAGES: u32 = 64;

/// The most pages that are written back in one request.
pub const MAX_WRITE_BACK_PAGES: u32 = u64::BITS;

/// What stands behind a file's pages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// The card. Changed pages are written back to it, and the others can be dropped.
    OnCard,
    /// Nothing: it is shared memory. Changed pages are compressed and swapped like a program's.
    InMemory,
}

pub struct File {
    id: FileId,
    kind: FileKind,
    /// It lasts while the kernel has it open or anything maps it.
    is_open: bool,
    mappers: u32,
    /// One more than the highest page that it has ever had.
    high_water: u32,
    /// Every changed page is in here, unless it is being written back.
    dirty: Option<Span>,
    /// The first page of the write-back that is under way, and a bit for each page from there on
    /// that has not been changed since it began.
    writing_from: u32,
    writing: u64,
    /// About how many requests its changed pages would take, if a request could be of any length.
    dirty_runs: u32,
    /// Its place in the list of open files that have lost their last mapping.
    is_listed_as_unmapped: bool,
    next_unmapped: Option<ObjectId>,
    /// The same for those that are to be freed.
    next_dead: Option<ObjectId>,
}

impl File {
    pub fn id(&self) -> FileId {
        self.id
    }

    pub fn kind(&self) -> FileKind {
        self.kind
    }

    pub fn mappers(&self) -> u32 {
        self.mappers
    }

    pub fn dirty(&self) -> Option<Span> {
        self.dirty
    }

    /// Notes that a page has come in, and says whether that is certainly for the first time.
    pub fn note_arrival(&mut self, page: VirtPage) -> bool {
        let is_new = page.number() >= self.high_water;
        self.high_water = self.high_water.max(page.number() + 1);
        is_new
    }

    pub fn note_truncation(&mut self, pages: u32) {
        self.high_water = self.high_water.min(pages);
        self.dirty = self.dirty.and_then(|dirty| dirty.overlap(Span { start: 0, end: pages }));
    }

    pub fn note_change(&mut self, page: VirtPage) {
        self.dirty = Some(Span::of(page).hull(self.dirty));
        self.writing &= !self.bit(page);
    }

    /// Notes that no changed page among `pages` is left out of a write-back.
    pub fn note_scanned(&mut self, pages: Range<u32>) {
        if let Some(dirty) = self.dirty.filter(|dirty| pages.start <= dirty.start) {
            self.dirty = dirty.from(pages.end);
        }
    }

    pub fn begin_write_back(&mut self, pages: Span) {
        self.writing_from = pages.start;
        self.writing = u64::MAX >> (MAX_WRITE_BACK_PAGES - pages.pages());
    }

    /// Takes the next page that the write-back holds the latest contents of.
    pub fn take_written(&mut self) -> Option<VirtPage> {
        let lowest = core::num::NonZero::new(self.writing)?.trailing_zeros();
        self.writing &= self.writing - 1;
        VirtPage::new(self.writing_from + lowest)
    }

    /// Whether a write-back will look at the page.
    pub(super) fn will_write_back(&self, page: VirtPage) -> bool {
        self.dirty.is_some_and(|dirty| dirty.contains(page)) || self.writing & self.bit(page) != 0
    }

    fn bit(&self, page: VirtPage) -> u64 {
        1u64.checked_shl(page.number().wrapping_sub(self.writing_from)).unwrap_or(0)
    }
}

impl<F> Objects<F> {
    pub fn file_object(&self, file: FileId) -> Option<ObjectId> {
        self.file_index(file).ok().map(|index| self.files[index].1)
    }

    #[inline]
    pub fn file(&self, object: ObjectId) -> Option<&File> {
        if let Kind::File(file) = &self.get(object).kind { Some(file) } else { None }
    }

    #[inline]
    pub fn file_mut(&mut self, object: ObjectId) -> Option<&mut File> {
        if let Kind::File(file) = &mut self.get_mut(object).kind { Some(file) } else { None }
    }

    /// Keeps a file until it is closed, adding it if it is new. There is room for it.
    pub fn open_file(&mut self, id: FileId, kind: FileKind) {
        self.file_or_new(id, kind).is_open = true;
    }

    pub fn close_file(&mut self, id: FileId) {
        self.change_users(id, |file| file.is_open = false);
    }

    /// Counts one more view of a file. One that was never opened is taken to be on the card.
    pub fn add_mapper(&mut self, id: FileId) {
        self.file_or_new(id, FileKind::OnCard).mappers += 1;
    }

    pub fn remove_mapper(&mut self, id: FileId) {
        self.change_users(id, |file| file.mappers -= 1);
    }

    pub fn is_mapped(&self, id: FileId) -> bool {
        self.file_object(id)
            .and_then(|object| self.file(object))
            .is_some_and(|file| file.mappers > 0)
    }

    /// The object that a page of a tree belongs to, and which of its pages that is.
    #[inline(always)]
    pub fn holder(&self, frames: &Frames, entry: Entry) -> (ObjectId, VirtPage) {
        let leaf = frames.leaf(entry.words);
        let page = leaf.key.key(entry.index() as u32, false).page();
        if leaf.object != HEADS {
            return (leaf.object, page);
        }
        let number = page.number();
        (ObjectId((number / HEAD_PAGES) as u16), VirtPage::truncating((number % HEAD_PAGES).into()))
    }

    /// The reverse: in which tree, and where in it, a page of an object is.
    pub fn place_of(&self, object: ObjectId, page: VirtPage) -> (ObjectId, VirtPage) {
        let (tree, span) =
            self.parts(object, Span::of(page)).next().expect("a page is in one part");
        (tree, span.start())
    }

    /// The same for a span, which may lie in two trees. The lower pages come first.
    pub fn parts(
        &self,
        object: ObjectId,
        span: Span,
    ) -> impl Iterator<Item = (ObjectId, Span)> + use<F> {
        let head_pages = if self.file(object).is_some() { HEAD_PAGES } else { 0 };
        let base = u32::from(object.0) * HEAD_PAGES;
        let head = span.overlap(Span { start: 0, end: head_pages });
        let head =
            head.map(|head| (HEADS, Span { start: base + head.start, end: base + head.end }));
        head.into_iter().chain(span.from(head_pages).map(|rest| (object, rest)))
    }

    /// The sum of all files' runs of changed pages.
    pub fn dirty_runs(&self) -> u32 {
        self.dirty_runs
    }

    /// Changes a file's count of those, which is right again whenever it has no changed page.
    pub fn count_dirty_runs(&mut self, object: ObjectId, change: i32) {
        let file = self.file_mut(object).expect("it is a file");
        let new = file.dirty.map_or(0, |_| file.dirty_runs.saturating_add_signed(change));
        let old = core::mem::replace(&mut file.dirty_runs, new);
        self.dirty_runs = self.dirty_runs + new - old;
    }

    pub fn take_unmapped_file(&mut self) -> Option<FileId> {
        let file = self.file_mut(self.first_unmapped?).expect("it is a file");
        let (id, next) = (file.id, file.next_unmapped.take());
        file.is_listed_as_unmapped = false;
        self.first_unmapped = next;
        Some(id)
    }

    pub fn next_file_cleanup(&self) -> Option<Cleanup> {
        self.first_dead.map(Cleanup::Free)
    }

    /// Forgets the file of the last cleanup, whose row has gone.
    pub(super) fn forget_file(&mut self, object: ObjectId, file: &File) {
        assert_eq!(core::mem::replace(&mut self.first_dead, file.next_dead), Some(object));
        self.dirty_runs -= file.dirty_runs;
    }

    fn unlist_unmapped(&mut self, object: ObjectId) {
        let next_of = |it: &ObjectId| self.file(*it)?.next_unmapped;
        let after = next_of(&object);
        let before = core::iter::successors(self.first_unmapped, next_of)
            .find(|it| next_of(it) == Some(object));
        match before.and_then(|before| self.file_mut(before)) {
            Some(before) => before.next_unmapped = after,
            None => self.first_unmapped = after,
        }
    }

    fn file_index(&self, file: FileId) -> Result<usize, usize> {
        self.files.binary_search_by_key(&file, |&(id, _)| id)
    }

    fn file_or_new(&mut self, id: FileId, kind: FileKind) -> &mut File {
        let index = self.file_index(id).unwrap_or_else(|index| {
            let file = File {
                id,
                kind,
                is_open: false,
                mappers: 0,
                high_water: 0,
                dirty: None,
                writing_from: 0,
                writing: 0,
                dirty_runs: 0,
                is_listed_as_unmapped: false,
                next_unmapped: None,
                next_dead: None,
            };
            let object = self.add(Kind::File(file), None);
            self.files.insert(index, (id, object));
            index
        });
        self.file_mut(self.files[index].1).expect("it is a file")
    }

    /// A file that has lost its last user gives up its id at once, and its pages in a cleanup.
    fn change_users(&mut self, id: FileId, change: impl FnOnce(&mut File)) {
        let Ok(index) = self.file_index(id) else { return };
        let (object, first_dead, first_unmapped) =
            (self.files[index].1, self.first_dead, self.first_unmapped);
        let file = self.file_mut(object).expect("it is a file");
        change(file);
        match (file.mappers, file.is_open, file.is_listed_as_unmapped) {
            (0, true, false) => {
                (file.is_listed_as_unmapped, file.next_unmapped) = (true, first_unmapped);
                self.first_unmapped = Some(object);
            }
            (0, false, is_listed) => {
                file.next_dead = first_dead;
                self.first_dead = Some(object);
                self.files.remove(index);
                if is_listed {
                    self.unlist_unmapped(object);
                }
            }
            _ => {}
        }
    }
}

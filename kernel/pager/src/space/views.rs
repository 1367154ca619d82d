//! Where a space may show the pages of other objects, so that evicting one finds every entry.
//!
//! A *view* is a distance: an object's page *n* may be mapped at page *n* plus that distance.
//! Splitting or merging regions changes no view, and a view that names too much does no harm, since
//! the entry itself is then looked at.

use alloc::vec::Vec;

use super::region::Region;
use crate::address::{FileId, VirtPage};
use crate::stop::Stop;

/// A page that spaces can share.
#[derive(Clone, Copy)]
pub enum SharedPage {
    OfFile(FileId, VirtPage),
    OfSnapshot(VirtPage),
}

#[derive(Clone, Copy)]
struct FileView {
    file: FileId,
    /// It wraps.
    distance: u32,
    /// How many pages of the space's regions it stands for.
    pages: u32,
}

/// Each costs a look whenever a snapshot's page is evicted, and few programs move anything.
const MAX_MOVES: usize = 4;

#[derive(Default)]
pub struct Views {
    /// Sorted by file and distance.
    files: Vec<FileView>,
    /// Distances by which `mremap` has moved inherited pages that are mapped; 0 where unused. A
    /// fault adds to these, so they cannot grow: with all taken, the page is copied instead.
    moves: [u32; MAX_MOVES],
}

impl Views {
    /// Makes sure that `more` views can be added.
    pub fn reserve(&mut self, more: usize) -> Result<(), Stop> {
        self.files.try_reserve(more).or(Err(Stop::Limit))
    }

    /// The file of each view.
    pub fn files(&self) -> impl ExactSizeIterator<Item = FileId> {
        self.files.iter().map(|view| view.file)
    }

    pub fn has(&self, file: FileId) -> bool {
        self.files.binary_search_by_key(&file, |view| view.file).is_ok()
    }

    /// Counts a region. Gives its file, if that makes a new view.
    pub fn add(&mut self, region: &Region) -> Option<FileId> {
        let (new, place) = self.find(region)?;
        match place {
            Ok(index) => self.files[index].pages += new.pages,
            Err(index) => self.files.insert(index, new),
        }
        place.is_err().then_some(new.file)
    }

    /// Undoes that, for all of a region or a part. Gives its file, if that ends a view.
    pub fn remove(&mut self, region: &Region) -> Option<FileId> {
        let (gone, place) = self.find(region)?;
        let index = place.expect("the region was counted");
        self.files[index].pages -= gone.pages;
        (self.files[index].pages == 0).then(|| self.files.remove(index).file)
    }

    /// Ends every view, and gives their files.
    pub fn clear(&mut self) -> impl Iterator<Item = FileId> {
        self.files.drain(..).map(|view| view.file)
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.files.extend_from_slice(&other.files);
    }

    /// Notes that a snapshot's page `source` is to be mapped at `page`. Says whether it may be.
    #[inline]
    pub fn track_inherited(&mut self, source: VirtPage, page: VirtPage) -> bool {
        let distance = page.number().wrapping_sub(source.number());
        if distance == 0 {
            return true;
        }
        let place = self.moves.iter_mut().find(|known| **known == distance || **known == 0);
        place.map(|place| *place = distance).is_some()
    }

    /// Notes that no inherited page is mapped any more.
    pub fn forget_inherited(&mut self) {
        self.moves = [0; _];
    }

    /// The pages at which `shared` may be mapped.
    pub fn showing(&self, shared: SharedPage) -> impl Iterator<Item = VirtPage> {
        let (page, files, moves) = match shared {
            SharedPage::OfFile(file, page) => {
                let from = self.files.partition_point(|view| view.file < file);
                let to = self.files.partition_point(|view| view.file <= file);
                (page, &self.files[from..to], None)
            }
            SharedPage::OfSnapshot(page) => (page, &[][..], Some(self.moves)),
        };
        let inherited = moves.into_iter().flat_map(|moves| {
            core::iter::once(0).chain(moves.into_iter().filter(|&distance| distance != 0))
        });
        let distances = files.iter().map(|view| view.distance).chain(inherited);
        distances.filter_map(move |distance| VirtPage::new(page.number().wrapping_add(distance)))
    }

    fn find(&self, region: &Region) -> Option<(FileView, Result<usize, usize>)> {
        let (file, first_page) = region.file_page(region.span.start())?;
        let distance = region.span.start.wrapping_sub(first_page);
        let place =
            self.files.binary_search_by_key(&(file, distance), |view| (view.file, view.distance));
        Some((FileView { file, distance, pages: region.span.pages() }, place))
    }
}

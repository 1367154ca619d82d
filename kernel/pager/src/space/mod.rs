//! Address spaces: which object each address shows, privately or shared.
//!
//! A space's own pages are in its running object, at their addresses. Where that has none, the
//! region says what there is: zeros, or a page of a file.

mod region;
mod regions;
mod views;

use core::ops::{Index, IndexMut};

pub use self::region::{Backing, Mark, Region, Sharing};
pub use self::regions::{MAX_REGIONS, Regions, Totals};
pub use self::views::{SharedPage, Views};
use crate::address::{SpaceId, Span, VirtPage};
use crate::name::ObjectId;
use crate::object::Objects;
use crate::stop::Stop;
use crate::table::Table;

pub struct Space {
    object: ObjectId,
    regions: Regions,
    views: Views,
    /// The most pages that it may map, besides its stack.
    pub limit: u32,
    /// The same for its data, and for what it locks.
    pub data_limit: u32,
    pub lock_limit: u32,
    /// The most pages that it has mapped, and had resident before its object was its own.
    pub peak_mapped: u32,
    pub peak_resident: u32,
    /// How many locked frames have yet to be looked at since it gave up a lock.
    pub locks_to_check: u32,
    /// While a file that it maps is being cut short, the first page that may still be a copy of the rest.
    pub uncut_from: Option<u32>,
}

impl Space {
    #[inline(always)]
    pub fn object(&self) -> ObjectId {
        self.object
    }

    #[inline(always)]
    pub fn regions(&self) -> &Regions {
        &self.regions
    }

    pub fn views(&self) -> &Views {
        &self.views
    }

    /// Gives it another object, in which nothing is mapped.
    pub fn set_object(&mut self, object: ObjectId) {
        self.object = object;
        self.views.forget_inherited();
    }

    /// Makes sure that there can be this many more regions, and as many more views of files.
    pub fn reserve(&mut self, regions: usize, views: usize) -> Result<(), Stop> {
        self.regions.reserve(regions)?;
        self.views.reserve(views)
    }

    /// Adds a region where there is none.
    pub fn insert<F>(&mut self, objects: &mut Objects<F>, region: Region) {
        self.regions.insert(region);
        self.peak_mapped = self.peak_mapped.max(self.regions.totals().mapped);
        if let Some(file) = self.views.add(&region) {
            objects.add_mapper(file);
        }
    }

    pub fn remove<F>(&mut self, objects: &mut Objects<F>, span: Span) {
        if span == Span::ALL {
            self.views.clear().for_each(|file| objects.remove_mapper(file));
        } else {
            let ended = self.regions.within(span).filter_map(|region| self.views.remove(&region));
            ended.for_each(|file| objects.remove_mapper(file));
        }
        self.regions.remove(span);
    }

    /// Changes anything but the span and the backing of every page of `span`, or refuses it whole.
    pub fn change(&mut self, span: Span, change: &dyn Fn(Region) -> Region) -> Result<(), Stop> {
        self.regions.change(span, change)
    }

    /// See [`Views::track_inherited`].
    #[inline]
    pub fn track_inherited(&mut self, source: VirtPage, page: VirtPage) -> bool {
        self.views.track_inherited(source, page)
    }
}

/// The spaces, by id. Using the id of a destroyed space is a bug in the kernel.
#[derive(Default)]
pub struct Spaces(Table<Space>);

/// No space has the id 0, which is the tag that the kernel keeps in the TLB.
#[inline(always)]
fn row_of(id: SpaceId) -> u16 {
    id.0.wrapping_sub(1)
}

fn id_of(row: u16) -> SpaceId {
    SpaceId(row + 1)
}

impl Spaces {
    pub fn iter(&self) -> impl Iterator<Item = (SpaceId, &Space)> {
        self.0.iter_from(0).map(|(row, space)| (id_of(row), space))
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Space> {
        self.0.iter_mut()
    }

    /// Makes sure that a space can be added, of `most` in all, and gives the id that it will have.
    pub fn reserve(&mut self, most: usize) -> Result<SpaceId, Stop> {
        self.0.reserve(1, most)?;
        Ok(id_of(self.0.next_id()))
    }

    pub fn add(&mut self, object: ObjectId) {
        let (regions, views) = Default::default();
        self.0.insert(Space {
            object,
            regions,
            views,
            limit: u32::MAX,
            data_limit: u32::MAX,
            lock_limit: u32::MAX,
            peak_mapped: 0,
            peak_resident: 0,
            locks_to_check: 0,
            uncut_from: None,
        });
    }

    pub fn remove(&mut self, id: SpaceId) {
        self.0.remove(row_of(id));
    }

    /// Gives the empty space `to` the regions of `from`, without their locks.
    pub fn copy_regions<F>(&mut self, objects: &mut Objects<F>, from: SpaceId, to: SpaceId) {
        let [from, to] = self.0.get_pair_mut([from, to].map(row_of));
        for &region in from.regions.all() {
            to.regions
                .insert(Region { locked: false, ..region }.marked(Mark::LockedOnFault, false));
        }
        to.peak_mapped = to.regions.totals().mapped;
        to.views.copy_from(&from.views);
        to.views.files().for_each(|file| objects.add_mapper(file));
    }

    /// Every place where `shared` may be mapped.
    pub fn showing(&self, shared: SharedPage) -> impl Iterator<Item = (&Space, VirtPage)> {
        self.iter()
            .flat_map(move |(_, space)| space.views.showing(shared).map(move |page| (space, page)))
    }
}

impl Index<SpaceId> for Spaces {
    type Output = Space;

    #[inline(always)]
    fn index(&self, id: SpaceId) -> &Space {
        self.0.get(row_of(id))
    }
}

impl IndexMut<SpaceId> for Spaces {
    #[inline(always)]
    fn index_mut(&mut self, id: SpaceId) -> &mut Space {
        self.0.get_mut(row_of(id))
    }
}

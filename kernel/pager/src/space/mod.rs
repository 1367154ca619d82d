//! Address spaces: which object each address shows, privately or shared.
//!
//! A space's own pages are in its running object, at their addresses. Where that has none, the
//! region says what there is: zeros, or a page of a file.

mod region;
mod regions;
mod views;

use alloc::vec::Vec;
use core::ops::{Index, IndexMut};

pub use self::region::{Backing, Pattern, Region, Sharing};
pub use self::regions::{MAX_REGIONS, Regions, Totals};
pub use self::views::{SharedPage, Views};
use crate::address::{SpaceId, Span, VirtPage};
use crate::name::ObjectId;
use crate::object::Objects;
use crate::policy::read_ahead::{Stream, Streams};
use crate::stop::Stop;

pub struct Space {
    object: ObjectId,
    regions: Regions,
    views: Views,
    streams: Streams,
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

    /// See [`Views::admit_inherited`].
    #[inline]
    pub fn admit_inherited(&mut self, source: VirtPage, page: VirtPage) -> bool {
        self.views.admit_inherited(source, page)
    }

    /// Notes a fault on a stored page, and gives the run of faults that it belongs to.
    #[inline]
    pub fn note_refault(&mut self, page: VirtPage) -> Stream {
        self.streams.note(page)
    }
}

/// The spaces, by id. Using the id of a destroyed space is a bug in the kernel.
#[derive(Default)]
pub struct Spaces(Vec<Option<Space>>);

impl Spaces {
    pub fn iter(&self) -> impl Iterator<Item = (SpaceId, &Space)> {
        (0..=u8::MAX).zip(&self.0).filter_map(|(id, space)| Some((SpaceId(id), space.as_ref()?)))
    }

    /// An id that [`Spaces::add`] can be given. None is 0, the tag that the kernel keeps.
    pub fn reserve(&mut self) -> Result<SpaceId, Stop> {
        let is_free = |&id: &u8| self.0.get(usize::from(id)).is_none_or(Option::is_none);
        let id = (1..=u8::MAX).find(is_free).ok_or(Stop::Limit)?;
        let len = self.0.len().max(usize::from(id) + 1);
        self.0.try_reserve(len - self.0.len()).or(Err(Stop::Limit))?;
        self.0.resize_with(len, || None);
        Ok(SpaceId(id))
    }

    pub fn add(&mut self, id: SpaceId, object: ObjectId) {
        let (regions, views, streams) = Default::default();
        self.0[usize::from(id.0)] = Some(Space { object, regions, views, streams });
    }

    pub fn remove(&mut self, id: SpaceId) {
        self.0[usize::from(id.0)] = None;
    }

    /// Gives the empty space `to` the regions of `from`, without their locks.
    pub fn copy_regions<F>(&mut self, objects: &mut Objects<F>, from: SpaceId, to: SpaceId) {
        let Ok([Some(from), Some(to)]) = self.0.get_disjoint_mut([from.0, to.0].map(usize::from))
        else {
            panic!("they are two spaces that exist");
        };
        for &region in from.regions.all() {
            to.regions.insert(Region { locked: false, ..region });
        }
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
        self.0[usize::from(id.0)].as_ref().expect("the space exists")
    }
}

impl IndexMut<SpaceId> for Spaces {
    #[inline(always)]
    fn index_mut(&mut self, id: SpaceId) -> &mut Space {
        self.0[usize::from(id.0)].as_mut().expect("the space exists")
    }
}

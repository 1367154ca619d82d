//! The address spaces, by id. Using the id of a destroyed space is a bug in the kernel.

use alloc::vec::Vec;
use core::ops::{Index, IndexMut};

use super::{entry::Tier, region::Regions};
use crate::policy::streams::Streams;
use crate::{Frame, SpaceId, Stop};

pub struct Space {
    pub root: Frame,
    pub regions: Regions,
    /// How many of its pages each [`Tier`] holds.
    pub pages: [u32; Tier::COUNT],
    /// The frames of its page tables.
    pub table_frames: u32,
    pub streams: Streams,
}

impl Space {
    pub fn new(root: Frame) -> Self {
        let (regions, streams) = Default::default();
        Self { root, regions, pages: [0; Tier::COUNT], table_frames: 1, streams }
    }

    /// Counts a page in another tier. The counts of `Untouched` and `Lost` wrap, and mean nothing.
    #[inline]
    pub fn move_page(&mut self, old: Tier, new: Tier) {
        self.pages[old as usize] = self.pages[old as usize].wrapping_sub(1);
        self.pages[new as usize] = self.pages[new as usize].wrapping_add(1);
    }

    pub fn pages_in(&self, tier: Tier) -> u32 {
        self.pages[tier as usize]
    }
}

#[derive(Default)]
pub struct Spaces(Vec<Option<Space>>);

impl Spaces {
    #[inline]
    pub fn get(&self, id: SpaceId) -> Option<&Space> {
        self.0.get(usize::from(id.0))?.as_ref()
    }

    /// The spaces of programs, which leaves out the file cache.
    pub fn programs(&self) -> impl Iterator<Item = (SpaceId, &Space)> {
        self.ids().skip(1).filter_map(|id| Some((id, self.get(id)?)))
    }

    /// Every id that may be in use.
    pub fn ids(&self) -> impl Iterator<Item = SpaceId> + use<> {
        (0..=u8::MAX).take(self.0.len()).map(SpaceId)
    }

    /// An id for a new program's space.
    pub fn unused_id(&self) -> Result<SpaceId, Stop> {
        (1..=u8::MAX).map(SpaceId).find(|&id| self.get(id).is_none()).ok_or(Stop::Limit)
    }

    /// The place for the space `id`, to fill or to empty.
    pub fn slot(&mut self, id: SpaceId) -> Result<&mut Option<Space>, Stop> {
        let len = self.0.len().max(usize::from(id.0) + 1);
        self.0.try_reserve(len - self.0.len()).map_err(|_| Stop::Limit)?;
        self.0.resize_with(len, || None);
        Ok(&mut self.0[usize::from(id.0)])
    }
}

impl Index<SpaceId> for Spaces {
    type Output = Space;

    #[inline]
    fn index(&self, id: SpaceId) -> &Space {
        self.get(id).expect("the space exists")
    }
}

impl IndexMut<SpaceId> for Spaces {
    #[inline]
    fn index_mut(&mut self, id: SpaceId) -> &mut Space {
        self.0[usize::from(id.0)].as_mut().expect("the space exists")
    }
}

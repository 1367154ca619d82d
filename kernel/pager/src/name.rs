//! The pager's own names for objects, and for the pages in them.

use crate::address::{LEAF_PAGES, VirtPage};

/// An object: a tree of pages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ObjectId(pub u16);

/// A family: the objects that have come from one by `fork`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FamilyId(pub u16);

const FAMILY_BITS: u32 = 12;
const PAGE_BITS: u32 = VirtPage::COUNT.ilog2();

/// The most objects that there can be at once, and so the most families.
pub const MAX_OBJECTS: usize = 1 << FAMILY_BITS;

/// What a record says of whose it is: a family, and a page or the leaf table that covers it.
///
/// It does not name the object, so `fork` and `exit` hand pages from one member of a family to
/// another without touching their records. Keys sort so that neighbouring pages stay together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(u64);

impl Key {
    pub const BITS: u32 = FAMILY_BITS + 1 + PAGE_BITS;

    #[inline]
    pub fn new(family: FamilyId, page: VirtPage, is_table: bool) -> Self {
        let kind = u64::from(family.0) << 1 | u64::from(is_table);
        Self(kind << PAGE_BITS | u64::from(page.number()))
    }

    #[inline]
    pub fn family(self) -> FamilyId {
        FamilyId((self.0 >> (PAGE_BITS + 1)) as u16)
    }

    /// The page, or the first one that the table covers.
    #[inline]
    pub fn page(self) -> VirtPage {
        VirtPage::truncating(self.0)
    }

    #[inline]
    pub fn is_table(self) -> bool {
        self.0 >> PAGE_BITS & 1 != 0
    }

    /// The key of the page `pages` further up, or down.
    pub fn step(self, pages: i32) -> Option<Self> {
        Some(Self::new(self.family(), self.page().step(pages)?, self.is_table()))
    }

    /// The inverse of [`Key::step`].
    pub fn pages_after(self, other: Self) -> i32 {
        self.page().number() as i32 - other.page().number() as i32
    }

    #[inline]
    pub fn bits(self) -> u64 {
        self.0
    }

    /// The key in the low bits of `bits`.
    #[inline]
    pub fn from_bits(bits: u64) -> Self {
        Self(bits % (1 << Self::BITS))
    }
}

/// A family and the first page of a leaf, in the four bytes that the frame table can spare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LeafKey(u32);

impl LeafKey {
    const LEAVES: u32 = VirtPage::COUNT / LEAF_PAGES;

    /// The leaf that covers `page`.
    #[inline]
    pub fn new(family: FamilyId, page: VirtPage) -> Self {
        Self(u32::from(family.0) * Self::LEAVES + page.number() / LEAF_PAGES)
    }

    #[inline]
    pub fn covering(key: Key) -> Self {
        Self::new(key.family(), key.page())
    }

    /// The key of the page, or the table, that starts `pages` after the leaf does.
    #[inline]
    pub fn key(self, pages: u32, is_table: bool) -> Key {
        let page = VirtPage::truncating((self.0 % Self::LEAVES * LEAF_PAGES + pages).into());
        Key::new(FamilyId((self.0 / Self::LEAVES) as u16), page, is_table)
    }
}

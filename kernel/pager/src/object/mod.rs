//! Objects: the trees that give pages their names.
//!
//! Every page has one *home*, an entry in one object's tree. Its location word is there, and the
//! descriptor of its frame while it is resident. Other entries may *borrow* the frame, but never
//! point at its record. So a shared page is resident once, compressed once and written once.
//!
//! | Object | Holds | A processor runs its tables |
//! |---|---|---|
//! | Running | What one space has written | Yes |
//! | Snapshot | What a `fork` froze; see [`family`] | No |
//! | File | A file's pages, or shared memory; see [`mod@file`] | No |
//! | Common | The card's blocks, or the first pages of all files | No |

mod audit;
mod entry;
mod family;
mod file;
mod lookup;
mod moved;
mod tree;
mod walk;

use alloc::vec::Vec;
use core::marker::PhantomData;

pub use self::entry::{PageCounts, Tier};
pub use self::family::{Cleanup, Prune};
pub use self::file::{File, FileKind, MAX_WRITE_BACK_PAGES};
pub use self::lookup::{Seen, Source};
pub use self::tree::Leaf;
pub use self::walk::EntryWalk;
use crate::address::FileId;
use crate::frames::{Link, List};
use crate::mmu::Root;
use crate::name::{FamilyId, MAX_OBJECTS, ObjectId};
use crate::stop::Stop;
use crate::table::Table;

/// The card's blocks, by their numbers.
pub const BLOCKS: ObjectId = ObjectId(0);
/// The first pages of all files.
const HEADS: ObjectId = ObjectId(1);

struct Object {
    kind: Kind,
    /// The top of its tree, while there is anything in that, and how many directories are below
    /// that.
    root: Link,
    directories: u16,
    counts: PageCounts,
    /// The most pages that it has had mapped.
    peak_resident: i32,
    family: FamilyId,
    /// The next member of the family, in no order.
    next_member: Option<ObjectId>,
    /// The snapshot that it inherits from.
    parent: Option<ObjectId>,
}

enum Kind {
    Running(Root),
    Snapshot(family::Snapshot),
    File(File),
    Common,
}

/// All objects, and their page tables in the format `F`.
pub struct Objects<F> {
    objects: Table<Object>,
    families: Table<family::Family>,
    /// Sorted.
    files: Vec<(FileId, ObjectId)>,
    /// Leaves none of whose pages is in RAM: the empty ones, and then by their last use.
    idle_leaves: List,
    leaves_pinned_by_ring: u32,
    stored_leaves: u32,
    snapshots: u32,
    dirty_runs: u32,
    /// The heads of two lists of files.
    first_unmapped: Option<ObjectId>,
    first_dead: Option<ObjectId>,
    format: PhantomData<F>,
}

impl<F> Objects<F> {
    pub fn new() -> Self {
        let mut objects = Self {
            objects: Table::default(),
            families: Table::default(),
            files: Vec::new(),
            idle_leaves: List::default(),
            leaves_pinned_by_ring: 0,
            stored_leaves: 0,
            snapshots: 0,
            dirty_runs: 0,
            first_unmapped: None,
            first_dead: None,
            format: PhantomData,
        };
        for id in [BLOCKS, HEADS] {
            assert_eq!(objects.add(Kind::Common, None), id);
        }
        objects
    }

    /// Makes sure that two objects can be added. It is the only step of that which can fail.
    pub fn reserve(&mut self) -> Result<(), Stop> {
        self.objects.reserve(2, MAX_OBJECTS)?;
        self.families.reserve(2, MAX_OBJECTS)?;
        self.files.try_reserve(1).or(Err(Stop::Limit))
    }

    /// An empty object for the space that has `root`.
    pub fn add_running(&mut self, root: Root) -> ObjectId {
        self.add(Kind::Running(root), None)
    }

    /// The tables by which a processor runs the object, if one does.
    #[inline]
    pub fn mmu_root(&self, object: ObjectId) -> Option<Root> {
        if let Kind::Running(root) = self.get(object).kind { Some(root) } else { None }
    }

    pub fn counts(&self, object: ObjectId) -> PageCounts {
        self.get(object).counts
    }

    pub fn peak_resident(&self, object: ObjectId) -> u32 {
        self.get(object).peak_resident as u32
    }

    /// The objects whose id is `first` or higher.
    pub fn ids_from(&self, first: ObjectId) -> impl Iterator<Item = ObjectId> {
        self.objects.iter_from(first.0).map(|(id, _)| ObjectId(id))
    }

    #[inline]
    pub fn exists(&self, object: ObjectId) -> bool {
        self.objects.find(object.0).is_some()
    }

    pub fn ids(&self) -> impl Iterator<Item = ObjectId> {
        self.ids_from(ObjectId(0))
    }

    /// Whether its pages are programs' memory, and not a copy of something on the card.
    pub fn is_memory(&self, object: ObjectId) -> bool {
        match &self.get(object).kind {
            Kind::Running(_) | Kind::Snapshot(_) => true,
            Kind::File(file) => file.kind() == FileKind::InMemory,
            Kind::Common => false,
        }
    }

    pub fn snapshots(&self) -> u32 {
        self.snapshots
    }

    pub fn stored_leaves(&self) -> u32 {
        self.stored_leaves
    }

    #[inline(always)]
    fn get(&self, id: ObjectId) -> &Object {
        self.objects.get(id.0)
    }

    #[inline(always)]
    fn get_mut(&mut self, id: ObjectId) -> &mut Object {
        self.objects.get_mut(id.0)
    }
}

//! RAM: the pool of frames, what each is used for, and the lists that thread through them.
//!
//! A frame is on at most one list. Asking a frame for a role that it does not have is a bug in
//! the pager, and panics.

mod list;
mod lru;
mod role;

use alloc::{vec, vec::Vec};

pub use self::list::{Link, List};
pub use self::lru::{JobId, PageInfo};
pub use self::role::{DirectoryInfo, Entry, LeafInfo, RingInfo, Role, Section};
use crate::address::Frame;
use crate::machine::Machine;
use crate::policy::replacement::Lru;

/// The machine's memory, and the frame table that describes it.
pub struct Ram<M> {
    pub machine: M,
    pub frames: Frames,
    /// The physical address of frame 0.
    pub base: u64,
}

impl<M: Machine> Ram<M> {
    /// A frame of zeros, for any kind of table. The caller has made room for it.
    pub fn new_table(&mut self, role: Role) -> Frame {
        let frame = self.frames.allocate(role);
        self.machine.zero(frame);
        self.frames.tables += 1;
        frame
    }

    pub fn free_table(&mut self, frame: Frame) {
        self.frames.tables -= 1;
        self.frames.free(frame);
    }

    /// The 64-bit words of a frame.
    #[inline(always)]
    pub fn words(&self, frame: Frame) -> &[u64; 512] {
        &self.machine.page(frame).0
    }
}

/// How many of `words` are zero before the first that is not.
pub fn leading_zero_words(words: &[u64]) -> usize {
    let is_zero = |eight: &&[u64; 8]| eight.iter().fold(0, |all, word| all | word) == 0;
    let skipped = 8 * words.as_chunks().0.iter().take_while(is_zero).count();
    skipped + words[skipped..].iter().take_while(|&&word| word == 0).count()
}

#[derive(Clone, Copy)]
struct Row {
    older: Link,
    newer: Link,
    role: Role,
}

const _: () = assert!(size_of::<Row>() == 32, "the frame table takes a 128th of RAM");

/// The frame table.
pub struct Frames {
    rows: Vec<Row>,
    /// Free frames form a stack through `older`, so the one still in the CPU's cache is next.
    free_top: Link,
    free_count: u32,
    /// How many frames the kernel has, and how many hold tables.
    kernel: u32,
    tables: u32,
    /// The resident pages.
    lru: [List; Lru::ALL.len()],
}

macro_rules! role_accessors {
    ($get:ident, $get_mut:ident, $role:ident, $info:ty) => {
        #[inline(always)]
        pub fn $get(&self, frame: Frame) -> &$info {
            match &self.row(frame).role {
                Role::$role(info) => info,
                _ => wrong_role(frame),
            }
        }

        #[inline(always)]
        pub fn $get_mut(&mut self, frame: Frame) -> &mut $info {
            match &mut self.row_mut(frame).role {
                Role::$role(info) => info,
                _ => wrong_role(frame),
            }
        }
    };
}

#[cold]
#[track_caller]
fn wrong_role(frame: Frame) -> ! {
    panic!("frame {} does not have the expected role", frame.index())
}

impl Frames {
    /// A table in which every frame is the kernel's.
    pub fn new(count: u32) -> Self {
        let row = Row { older: Link::NONE, newer: Link::NONE, role: Role::Kernel };
        let (rows, lru) = (vec![row; count as usize], Default::default());
        Self { rows, free_top: Link::NONE, free_count: 0, kernel: count, tables: 0, lru }
    }

    pub fn heap_bytes(count: u32) -> usize {
        count as usize * size_of::<Row>()
    }

    /// Every frame of RAM.
    pub fn all(&self) -> impl Iterator<Item = Frame> + use<> {
        (0..self.rows.len() as u32).map(Frame::new)
    }

    #[inline(always)]
    pub fn free_count(&self) -> u32 {
        self.free_count
    }

    pub fn kernel_count(&self) -> u32 {
        self.kernel
    }

    pub fn table_count(&self) -> u32 {
        self.tables
    }

    /// Takes a free frame. The caller has made room for it.
    #[inline]
    pub fn allocate(&mut self, role: Role) -> Frame {
        let frame = self.free_top.get().expect("room was made");
        self.free_top = self.row(frame).older;
        self.free_count -= 1;
        self.row_mut(frame).role = role;
        frame
    }

    /// Swaps a frame of the kernel's with the free one that would be taken next.
    #[inline]
    pub fn exchange_next(&mut self, frame: &mut Frame) {
        let fresh = self.allocate(Role::Kernel);
        self.free(core::mem::replace(frame, fresh));
    }

    /// Frees a frame that is on no list and that the TLB no longer knows.
    #[inline]
    pub fn free(&mut self, frame: Frame) {
        let older = core::mem::replace(&mut self.free_top, Link::to(frame));
        let row = self.row_mut(frame);
        (row.older, row.role) = (older, Role::Free);
        self.free_count += 1;
    }

    /// Takes a free frame for the kernel.
    pub fn take_for_kernel(&mut self) -> Frame {
        self.kernel += 1;
        self.allocate(Role::Kernel)
    }

    /// Frees a frame that the kernel had.
    pub fn free_kernel_frame(&mut self, frame: Frame) {
        self.kernel -= 1;
        self.free(frame);
    }

    #[inline(always)]
    pub fn role(&self, frame: Frame) -> &Role {
        &self.row(frame).role
    }

    /// The frame after this one on its list.
    #[inline]
    pub fn newer(&self, frame: Frame) -> Option<Frame> {
        self.row(frame).newer.get()
    }

    role_accessors!(directory, directory_mut, Directory, DirectoryInfo);
    role_accessors!(leaf, leaf_mut, Leaf, LeafInfo);
    role_accessors!(ring, ring_mut, Ring, RingInfo);

    #[inline(always)]
    fn row(&self, frame: Frame) -> &Row {
        &self.rows[frame.index() as usize]
    }

    #[inline(always)]
    fn row_mut(&mut self, frame: Frame) -> &mut Row {
        &mut self.rows[frame.index() as usize]
    }
}
